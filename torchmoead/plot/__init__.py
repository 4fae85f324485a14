"""Figures. Each function takes matplotlib axes, or makes them, and returns them."""

from torchmoead.plot.figures import convergence, regions
from torchmoead.plot.fronts import front

__all__ = ["convergence", "front", "regions"]
