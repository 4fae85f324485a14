"""Non-dominated filtering and ranking. Objectives are minimised, and a row with a NaN is padding."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import point_sets

__all__ = ["crowding", "non_dominated", "rank"]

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


def crowding(F: ArrayLike, rank: ArrayLike) -> Tensor:
    """Return each point's crowding distance within its front, as NSGA-II defines it, and NaN for padding.

    It is the sum, over the objectives, of the gap between the point's two neighbours, in ranges of the front.
    The ends of a front have an infinite one. `rank` is what `rank(F)` returns.

    >>> crowding([[0, 4], [1, 2], [4, 0]], [0, 0, 0]).tolist()
    [inf, 2.0, inf]
    """
    sets, leading = point_sets("F", F)
    fronts = torch.as_tensor(rank, device=sets.device)
    if fronts.shape != (*leading, sets.shape[1]) or fronts.is_floating_point():
        raise ValueError(
            f"rank holds {fronts.dtype} in the shape {list(fronts.shape)}; "
            f"pass what rank(F) returns, whole numbers {[*leading, sets.shape[1]]}"
        )
    padding = sets.isnan().any(dim=-1) | (fronts.reshape(sets.shape[:2]) < 0)
    fronts = fronts.reshape(sets.shape[:2]).long().masked_fill(padding, -1)
    # Sorted by front, each front is one stretch of places, whatever the objective.
    in_order, places = fronts.sort(dim=1).values, torch.arange(sets.shape[1], device=sets.device)
    first, last = torch.searchsorted(in_order, in_order), torch.searchsorted(in_order, in_order, right=True) - 1
    is_end = (places == first) | (places == last)
    total = torch.zeros_like(sets[..., 0])
    for values in sets.unbind(-1):
        order = values.argsort(dim=1, stable=True)
        order = order.gather(1, fronts.gather(1, order).argsort(dim=1, stable=True))
        line = values.gather(1, order)
        gaps = (line.roll(-1, 1) - line.roll(1, 1)) / (line.gather(1, last) - line.gather(1, first))
        total.scatter_add_(1, order, gaps.nan_to_num(0, 0, 0).masked_fill(is_end, math.inf))
    return total.masked_fill(padding, math.nan).view(*leading, sets.shape[1])


def _finite(points: np.ndarray) -> np.ndarray:
    """moocore uses infinities as sentinels, so it gets the largest finite values in their place."""
    return points.astype(np.float64).clip(-1e308, 1e308)


def peel(F: Tensor, members: Tensor) -> Tensor:
    """Rank the members by taking off one front after another. The host waits once for each front."""
    return ranking(F)(members)


def ranking(F: Tensor) -> Callable[[Tensor], Tensor]:
    """Return `peel` for any members of these points. They are compared only once, if the table of that is small."""
    table = _beaten(F, F).float() if F.numel() * F.shape[1] <= CHUNK else None

    def ranks_of(members: Tensor) -> Tensor:
        ranks, left, front = torch.full_like(members, -1, dtype=torch.long), members, 0
        while left.any():
            dominated = _dominated(F, left) if table is None else (left[:, None].float() @ table.mT)[:, 0] > 0
            ranks, left, front = torch.where(left, front, ranks), left & dominated, front + 1
        return ranks

    return ranks_of


def _beaten(points: Tensor, others: Tensor) -> Tensor:
    """Whether each point is dominated by each of the others, `[sets, points, others]`."""
    points, others = points[:, :, None], others[:, None]
    return (others <= points).all(dim=-1) & (others < points).any(dim=-1)


def _dominated(F: Tensor, by: Tensor) -> Tensor:
    parts = F.split(max(1, CHUNK // max(1, F.numel())), dim=1)
    return torch.cat([(_beaten(part, F) & by[:, None]).any(dim=-1) for part in parts], dim=1)
