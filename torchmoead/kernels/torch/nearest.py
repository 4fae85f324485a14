"""The search behind the distance indicators, R2 and NSGA-III's niches."""

import torch
from torch import Tensor

from torchmoead.kernels.data import Distance

CHUNK = 2**21  # pairs held at once


def nearest(targets: Tensor, points: Tensor, kind: Distance) -> tuple[Tensor, Tensor]:
    """For each target, return the least value over the points, and that point's index.

    Both are `[sets or 1, count, n_obj]`. Differences are taken directly, never through a
    matrix product, so they stay right far from the origin.
    """
    sets = max(len(targets), len(points))
    values, indices = [], []
    for part in targets.split(max(1, CHUNK // (sets * points.shape[1])), dim=1):
        total = None
        for target, point in zip(part[:, :, None].unbind(-1), points[:, None].unbind(-1), strict=True):
            term = point * target if kind == Distance.LARGEST_PRODUCT else point - target
            if kind in (Distance.SQUARED, Distance.SQUARED_EXCESS):
                term = (term.clamp_(min=0) if kind == Distance.SQUARED_EXCESS else term).square_()
                total = term if total is None else total.add_(term)
            else:
                total = term if total is None else torch.maximum(total, term)
        assert total is not None
        value, index = total.min(dim=-1)
        values.append(value)
        indices.append(index)
    return (values[0], indices[0]) if len(values) == 1 else (torch.cat(values, dim=1), torch.cat(indices, dim=1))
