"""Tuned CPU twins of the `torch` back end. They work in place on the same tensors."""
