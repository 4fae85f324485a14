"""Turn an objective into a graph of scalar operations for one point. The back ends print it."""
