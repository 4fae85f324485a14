"""Parts that any algorithm gets from its problem: kinds of variable, linear rules and repair."""
