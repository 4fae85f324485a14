"""Indicators that compare with a reference front. Smaller is better, and an empty set scores infinity.

`reference` is `[points, n_obj]`, or one such set for each set of F. `maximize` is one flag, or one
for each objective. Gradients pass through to F and to the reference, where those require them.
"""

import math

import torch
from torch import Tensor

from torchmoead.indicators.inputs import Maximize, PointSets, aligned, is_padding, out_of_reach
from torchmoead.kernels.choice import nearest
from torchmoead.kernels.data import Distance
from torchmoead.kernels.torch import nearest as in_torch
from torchmoead.support.shapes import Scores
from torchmoead.support.tensors import root, rows_at


def _least(targets: Tensor, points: Tensor, kind: Distance) -> Tensor:
    """Return each target's value at its nearest point. Where gradients are wanted, it is computed again for them."""
    if not (targets.requires_grad or points.requires_grad):
        return nearest(targets, out_of_reach(points), kind)[0]
    least, index = in_torch.nearest(targets.detach(), out_of_reach(points.detach()), kind)
    offsets = rows_at(points.expand(len(index), -1, -1), index) - targets
    offsets = torch.where(least.isfinite()[..., None], offsets, 0)
    if kind == Distance.LARGEST_EXCESS:
        return torch.where(least.isfinite(), offsets.amax(dim=-1), least)
    offsets = offsets.clamp(min=0) if kind == Distance.SQUARED_EXCESS else offsets
    return torch.where(least.isfinite(), offsets.square().sum(dim=-1), least)


def _mean_distance(targets: Tensor, points: Tensor, kind: Distance) -> Tensor:
    counted = ~is_padding(targets)
    distances = root(_least(targets, points, kind))
    mean = torch.where(counted, distances, 0).sum(dim=-1) / counted.sum(dim=-1)
    return torch.where(counted.any(dim=-1), mean, math.inf)


def igd(F: PointSets, reference: PointSets, maximize: Maximize = False) -> Scores:
    """Inverted generational distance: the mean distance from each reference point to its nearest point of F.

    >>> igd([[0, 3], [4, 0]], [[0, 0]]).item()
    3.0
    """
    points, targets, leading = aligned(F, "reference", reference, maximize, keep_graph=True)
    return _mean_distance(targets, points, Distance.SQUARED).view(leading)


def igd_plus(F: PointSets, reference: PointSets, maximize: Maximize = False) -> Scores:
    """IGD+, which counts only the objectives in which a point is worse than the reference point."""
    points, targets, leading = aligned(F, "reference", reference, maximize, keep_graph=True)
    return _mean_distance(targets, points, Distance.SQUARED_EXCESS).view(leading)


def gd(F: PointSets, reference: PointSets, maximize: Maximize = False) -> Scores:
    """Generational distance: the mean distance from each point of F to its nearest reference point."""
    points, targets, leading = aligned(F, "reference", reference, maximize, keep_graph=True)
    return _mean_distance(points, targets, Distance.SQUARED).view(leading)


def epsilon_additive(F: PointSets, reference: PointSets, maximize: Maximize = False) -> Scores:
    """The least amount to take off every objective of F so that it weakly dominates the whole reference."""
    points, targets, leading = aligned(F, "reference", reference, maximize, keep_graph=True)
    excess = _least(targets, points, Distance.LARGEST_EXCESS)
    return torch.where(is_padding(targets), -math.inf, excess).amax(dim=-1).view(leading)
