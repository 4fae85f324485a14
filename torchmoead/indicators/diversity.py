"""How evenly a set is spread. Smaller is better, and a set of fewer than two points scores infinity."""

import math

import torch
from torch import Tensor

from torchmoead.indicators.inputs import Maximize, PointSets, aligned, is_padding
from torchmoead.support.shapes import Scores

CHUNK = 2**22  # distances held at once


def _nearest(targets: Tensor, points: Tensor, norm: int, *, others_only: bool = False) -> Tensor:
    """Return each target's distance to its nearest point. With `others_only`, the targets are the points themselves."""
    found, absent = [], is_padding(points)[:, None]
    for part in targets.nan_to_num(0).split(max(1, CHUNK // max(1, points[..., 0].numel())), dim=1):
        distances = torch.cdist(part, points.nan_to_num(0), norm, compute_mode="donot_use_mm_for_euclid_dist")
        nearest = distances.masked_fill(absent, math.inf).topk(min(1 + others_only, points.shape[1]), largest=False)
        found.append(nearest.values[..., -1])
    return torch.cat(found, dim=1)


def _gaps(points: Tensor, norm: int) -> tuple[Tensor, Tensor, Tensor]:
    """Return how far each point's gap to its neighbour is from the mean gap, the gaps' sum, and their number."""
    counted = ~is_padding(points)
    gaps = torch.where(counted, _nearest(points, points, norm, others_only=True), 0)
    count, total = counted.sum(dim=-1), gaps.sum(dim=-1)
    return torch.where(counted, gaps - (total / count)[:, None], 0), total, count


def spacing(F: PointSets) -> Scores:
    """Schott's spacing: the sample standard deviation of each point's Manhattan distance to its nearest neighbour.

    >>> spacing([[0, 2], [1, 1], [2, 0]]).item()
    0.0
    """
    points, _, leading = aligned(F, "origin", 0.0, False, single=True)
    deviations, _, count = _gaps(points, 1)
    return torch.where(count > 1, (deviations.square().sum(dim=-1) / (count - 1)).sqrt(), math.inf).view(leading)


def spread(F: PointSets, reference: PointSets, maximize: Maximize = False) -> Scores:
    """The generalised spread of Zhou and others (2006). It is 0 for even gaps that reach the reference's extremes.

    >>> spread([[0, 2], [1, 1], [2, 0]], [[0, 2], [2, 0]]).item()
    0.0
    """
    points, targets, leading = aligned(F, "reference", reference, maximize)
    worst = targets.masked_fill(is_padding(targets)[..., None], -math.inf).argmax(dim=1)
    extremes = targets.take_along_dim(worst[..., None], dim=1).expand(len(points), -1, -1)
    shortfall = _nearest(extremes, points, 2).sum(dim=-1)
    deviations, total, count = _gaps(points, 2)
    scores = (shortfall + deviations.abs().sum(dim=-1)) / (shortfall + total)
    return torch.where(count > 1, scores.nan_to_num(1), math.inf).view(leading)
