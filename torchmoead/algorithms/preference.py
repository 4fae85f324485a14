"""Concentrate the directions near an aspiration point."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead import checks
from torchmoead.tensors import host_floats
from torchmoead.types import ArrayLike

ANCHOR_FACTOR = 0.01  # c(w) of the axes, which must not outbid the region for offspring


@dataclass(frozen=True)
class Preference:
    """Where on the front you want the solutions.

    The directions shrink toward the one from the ideal point to `point`. Only the axes stay, as
    they locate the ideal point and the ranges.

    Args:
        point: The objective values you hope for, in your signs and units. They need not be attainable.
        width: The region's size across, as a share of the whole simplex of directions.
    """

    point: ArrayLike
    width: float = 0.2

    def __post_init__(self) -> None:
        point = host_floats("point", self.point)
        if point.ndim != 1 or not point.isfinite().all():
            raise ValueError(f"the preference's point is {self.point!r}; give one finite value for each objective")
        object.__setattr__(self, "point", tuple(point.tolist()))
        object.__setattr__(self, "width", checks.real("width", self.width, 0, 1, above=True))


def focused(weights: Tensor, aspiration: Tensor, width: float) -> tuple[Tensor, Tensor]:
    """Return each run's weights and their c(w), for aspirations `[runs, n_obj]` measured from the ideal point."""
    # An aspiration beyond the ideal point in every objective is approached along the diagonal.
    shortfall = (-aspiration.amax(dim=-1, keepdim=True)).clamp(min=0)
    toward = (aspiration + 2 * shortfall).nan_to_num(1, 1, 1).clamp(min=1e-9)
    centre = (toward / toward.sum(dim=-1, keepdim=True))[:, None]
    anchor = weights.amax(dim=-1) == 1
    shrunk = torch.where(anchor[:, None], weights, centre + width * (weights - centre))
    return shrunk, torch.where(anchor, ANCHOR_FACTOR, torch.ones_like(shrunk[..., 0]))
