"""Estimate the range of each objective on the front."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record


@dataclass
class Ranges(Record):
    first_range: Tensor  # [runs, n_obj]: the first range of each objective that was not zero
    inertia: float
    outlier_from: int = 0  # a member that is far out in so many objectives is an outlier; 0 knows none


MOST_SHRINKAGE = 1e-3  # of one objective's range, against the others'
FAR_OUT = 1.25  # ranges
MEMBERS_FOR_AN_OUTLIER = 8  # where outliers are more frequent, it is the ranges that are wrong


def update_scale(state: State, plan: Breeding, ranges: Ranges, step: int) -> None:
    """Set each objective's scale to one over the range of the feasible population, without its outliers."""
    first_range = ranges.first_range
    excess = torch.where(state.violation[:, None] == 0, state.F - state.ideal[..., None], 0)
    known = first_range > 0
    if ranges.outlier_from:
        outlier = ((excess * state.scale[..., None] > FAR_OUT) & known[..., None]).sum(dim=1) >= ranges.outlier_from
        outlier &= outlier.sum(dim=1, keepdim=True) * MEMBERS_FOR_AN_OUTLIER <= outlier.shape[1]
        excess = torch.where(outlier[:, None], 0, excess)
    extent = excess.amax(dim=-1)
    torch.where(known, first_range, extent, out=first_range)
    # A population that collapses in one objective must not make that objective so steep that it cannot return.
    least_shrunk = torch.where(known, extent * state.scale, 0).amax(dim=-1, keepdim=True).clamp(max=1)
    extent = torch.where(known, torch.maximum(extent, ranges.inertia * least_shrunk / state.scale), extent)
    shrunk = torch.where(first_range > 0, extent / first_range, 0).amax(dim=-1, keepdim=True).clamp(max=1)
    scale = 1 / torch.maximum(extent, first_range * shrunk * MOST_SHRINKAGE)
    torch.where((scale > 0) & (scale < math.sqrt(torch.finfo(scale.dtype).max)), scale, state.scale, out=state.scale)
