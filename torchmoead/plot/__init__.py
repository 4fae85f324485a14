"""Figures. Each function takes matplotlib axes, or makes them, and returns them."""

from torchmoead.plot.figures import convergence, front, regions

__all__ = ["convergence", "front", "regions"]
