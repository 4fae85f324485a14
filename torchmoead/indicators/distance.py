"""Indicators that compare with a reference front. Smaller is better, and an empty set scores infinity.

`reference` is `[points, n_obj]`, or one such set for each set of F. `maximize` is one flag, or one
for each objective.
"""

import math

import torch
from torch import Tensor

from torchmoead.indicators.inputs import Maximize, aligned, is_padding, out_of_reach
from torchmoead.kernels.choice import nearest
from torchmoead.kernels.data import Distance
from torchmoead.support.shapes import ArrayLike, Scores


def _mean_distance(targets: Tensor, points: Tensor, kind: Distance) -> Tensor:
    counted = ~is_padding(targets)
    distances = nearest(targets, out_of_reach(points), kind)[0].sqrt()
    mean = torch.where(counted, distances, 0).sum(dim=-1) / counted.sum(dim=-1)
    return torch.where(counted.any(dim=-1), mean, math.inf)


def igd(F: ArrayLike, reference: ArrayLike, maximize: Maximize = False) -> Scores:
    """Inverted generational distance: the mean distance from each reference point to its nearest point of F.

    >>> igd([[0, 3], [4, 0]], [[0, 0]]).item()
    3.0
    """
    points, targets, leading = aligned(F, "reference", reference, maximize)
    return _mean_distance(targets, points, Distance.SQUARED).view(leading)


def igd_plus(F: ArrayLike, reference: ArrayLike, maximize: Maximize = False) -> Scores:
    """IGD+, which counts only the objectives in which a point is worse than the reference point."""
    points, targets, leading = aligned(F, "reference", reference, maximize)
    return _mean_distance(targets, points, Distance.SQUARED_EXCESS).view(leading)


def gd(F: ArrayLike, reference: ArrayLike, maximize: Maximize = False) -> Scores:
    """Generational distance: the mean distance from each point of F to its nearest reference point."""
    points, targets, leading = aligned(F, "reference", reference, maximize)
    return _mean_distance(points, targets, Distance.SQUARED).view(leading)


def epsilon_additive(F: ArrayLike, reference: ArrayLike, maximize: Maximize = False) -> Scores:
    """The least amount to take off every objective of F so that it weakly dominates the whole reference."""
    points, targets, leading = aligned(F, "reference", reference, maximize)
    excess = nearest(targets, out_of_reach(points), Distance.LARGEST_EXCESS)[0]
    return torch.where(is_padding(targets), -math.inf, excess).amax(dim=-1).view(leading)
