"""Each algorithm is frozen settings, which resolve to a recipe of components or build a search of their own."""
