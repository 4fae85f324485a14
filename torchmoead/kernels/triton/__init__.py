"""The engine and the helpers for CUDA kernels, which draw the same random numbers as torch."""
