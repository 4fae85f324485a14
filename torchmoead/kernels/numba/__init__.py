"""The engine and the helpers for CPU kernels, which work in place on the tensors of a search."""
