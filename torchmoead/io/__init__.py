"""Read fronts from other tools, and write ours for them."""

from torchmoead.io.fronts import read_fronts, write_csv, write_moocore

__all__ = ["read_fronts", "write_csv", "write_moocore"]
