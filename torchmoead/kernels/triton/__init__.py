"""CUDA twins of the stages in `kernels/torch`. They draw the same random numbers."""
