"""The regions of section III, for two objectives and the ideal point at the origin.

The feasible set is the part of a ring, `radii[0]` ≤ ‖F‖ ≤ `radii[1]`, in the positive quadrant.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoead.scalarization import OwnScalarization, PTch, Scalarization, as_scalarization
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import host_floats

__all__ = ["Regions", "improvement_regions", "preference_regions"]


class Regions(NamedTuple):
    """Which subproblem each part of the ring belongs to. `plot.regions` draws it.

    Attributes:
        shares: Each subproblem's share of the ring's area.
        owner: The subproblem of each cell of a polar grid, or -1 for none.
        corners: The objectives at the cells' corners.
        weights: The subproblems' weight vectors.
        incumbents: Their current objectives, for improvement regions.
    """

    shares: Tensor
    owner: Tensor
    corners: Tensor
    weights: Tensor
    incumbents: Tensor | None


def preference_regions(
    weights: ArrayLike,
    scalarization: Scalarization | OwnScalarization = PTch(2),
    *,
    radii: tuple[float, float] = (1, 2),
    resolution: int = 1000,
) -> Regions:
    """Give each point to the subproblem on which its fitness is least (eq. 14)."""
    return _regions(_pairs("weights", weights), None, scalarization, radii, resolution)


def improvement_regions(
    weights: ArrayLike,
    scalarization: Scalarization | OwnScalarization = PTch(2),
    *,
    incumbents: ArrayLike | None = None,
    radii: tuple[float, float] = (0.8, 2),
    resolution: int = 1000,
) -> Regions:
    """Give each point to the subproblem that it improves most (eq. 15).

    By default each incumbent lies on the outer edge, along its weight vector, as in Fig. 4.
    """
    w = _pairs("weights", weights)
    held = radii[1] * w / w.norm(dim=-1, keepdim=True) if incumbents is None else _pairs("incumbents", incumbents)
    if held.shape != w.shape:
        raise ValueError(f"there are {len(w)} weights and {len(held)} incumbents; give one incumbent for each weight")
    return _regions(w, held, scalarization, radii, resolution)


def _pairs(name: str, values: ArrayLike) -> Tensor:
    pairs = host_floats(name, values)
    if (
        pairs.ndim != 2
        or pairs.shape[1] != 2
        or not len(pairs)
        or not (pairs.isfinite().all() and pairs.min() >= 0 and pairs.any(dim=1).all())
    ):
        raise ValueError(f"{name} must be rows of two finite values, none negative and not both zero")
    return pairs


def _regions(
    weights: Tensor,
    incumbents: Tensor | None,
    scalarization: Scalarization | OwnScalarization,
    radii: tuple[float, float],
    resolution: int,
) -> Regions:
    g, weights = as_scalarization(scalarization), weights / weights.sum(dim=-1, keepdim=True)
    inner = checks.real("the inner radius", radii[0], 0)
    outer = checks.real("the outer radius", radii[1], inner, above=True)
    resolution = checks.whole("resolution", resolution, 10, 4000)
    # Even steps in the squared radius make cells of equal area; odd points are the cells' centres.
    radius = torch.linspace(inner**2, outer**2, 2 * (resolution // 4) + 1, dtype=torch.float64, device="cpu").sqrt()
    angle = torch.linspace(0, math.pi / 2, 2 * resolution + 1, dtype=torch.float64, device="cpu")
    grid = radius[:, None, None] * torch.stack([angle.cos(), angle.sin()], dim=-1)
    owners = []
    for ring in grid[1::2, 1::2]:
        fitness = g(ring[:, None], weights)
        gain, best = (-fitness if incumbents is None else g(incumbents, weights) - fitness).max(dim=-1)
        owners.append(best if incumbents is None else torch.where(gain > 0, best, -1))
    owner = torch.stack(owners)
    shares = torch.bincount(owner.flatten() + 1, minlength=len(weights) + 1)[1:].double() / owner.numel()
    return Regions(shares, owner, grid[::2, ::2], weights, incumbents)
