"""Each algorithm is a frozen description, and a search that holds its state as plain tensors."""
