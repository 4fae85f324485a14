"""Non-dominated filtering and ranking. Objectives are minimised, and a row with a NaN is padding."""

import numpy as np
import torch
from torch import Tensor

from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import point_sets

__all__ = ["non_dominated", "rank"]

CHUNK = 2**24  # comparisons held at once


def non_dominated(F: ArrayLike) -> Tensor:
    """Mark the points of `[..., points, n_obj]` that no other point of their set dominates.

    >>> non_dominated([[0, 1], [1, 0], [1, 1]]).tolist()
    [True, True, False]
    """
    sets, leading = point_sets("F", F)
    members = ~sets.isnan().any(dim=-1)
    if not sets.is_cpu:
        return (members & ~_dominated(sets, members)).view(*leading, -1)
    import moocore

    for points, member in zip(sets.numpy(), members.numpy(), strict=True):
        if member.any():
            member[member.copy()] = moocore.is_nondominated(_finite(points[member]), keep_weakly=True)
    return members.view(*leading, sets.shape[1])


def rank(F: ArrayLike) -> Tensor:
    """Return each point's front, counted from 0, and -1 for padding."""
    sets, leading = point_sets("F", F)
    members = ~sets.isnan().any(dim=-1)
    if not sets.is_cpu:
        return peel(sets, members).view(*leading, -1)
    import moocore

    ranks = np.full(members.shape, -1)
    for points, member, fronts in zip(sets.numpy(), members.numpy(), ranks, strict=True):
        if member.any():
            fronts[member] = moocore.pareto_rank(_finite(points[member]))
    return torch.from_numpy(ranks).view(*leading, sets.shape[1])


def _finite(points: np.ndarray) -> np.ndarray:
    """moocore uses infinities as sentinels, so it gets the largest finite values in their place."""
    return points.astype(np.float64).clip(-1e308, 1e308)


def peel(F: Tensor, members: Tensor) -> Tensor:
    """Rank the members by taking off one front after another. The host waits once for each front."""
    ranks, left, front = torch.full_like(members, -1, dtype=torch.long), members, 0
    while left.any():
        ranks = torch.where(left, front, ranks)
        left, front = left & _dominated(F, left), front + 1
    return ranks


def _dominated(F: Tensor, by: Tensor) -> Tensor:
    found = []
    for part in F.split(max(1, CHUNK // max(1, F.numel())), dim=1):
        others, points = F[:, None], part[:, :, None]
        found.append(((others <= points).all(dim=-1) & (others < points).any(dim=-1) & by[:, None]).any(dim=-1))
    return torch.cat(found, dim=1)
