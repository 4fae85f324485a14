"""CUDA twins of the `torch` back end's breed and replace. They draw the same random numbers."""
