"""Functions of one point: what they return, and how numba compiles those that the tracer cannot follow."""
