"""Evaluate a compiled objective, and reduce the constraints to one violation in which each counts alike."""

import math

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, Constraints, Mapping, State


def evaluate(state: State, plan: Breeding, mapping: Mapping, step: int) -> None:
    F, G = mapping.function(mapping.inputs.flatten(0, 1))
    torch.mul(F.view_as(mapping.outputs), mapping.signs, out=mapping.outputs)
    if G is not None:
        mapping.G.copy_(G.view_as(mapping.G))


def weigh(state: State, plan: Breeding, constraints: Constraints, step: int) -> None:
    state.new_violation.copy_(violation_of(constraints, constraints.G))


def excess_of(constraints: Constraints, G: Tensor) -> Tensor:
    return torch.where(constraints.equality > 0, G.abs() - constraints.tolerance, G)


def calibrate(constraints: Constraints, G: Tensor) -> None:
    """Weigh each constraint by its median size in the first population, in the units of the first one."""
    size = excess_of(constraints, G).abs()
    typical = torch.where(size.isfinite() & (size > 0), size, math.nan).sort(dim=1).values
    middle = (~typical.isnan()).sum(dim=1, keepdim=True) // 2
    median = typical.gather(1, middle.clamp(max=G.shape[1] - 1)).nan_to_num(1)
    constraints.weights.copy_((median[..., :1] / median).clamp(1e-30, 1e30))


def violation_of(constraints: Constraints, G: Tensor) -> Tensor:
    """Map `[runs, points, n_con]` to `[runs, points]`, which is NaN where a constraint is NaN or infinitely broken."""
    excess, limits = excess_of(constraints, G).clamp(min=0), torch.finfo(G.dtype)
    weighted = (excess * constraints.weights).clamp(limits.tiny, limits.max / (2 * G.shape[-1]))
    return torch.where(excess > 0, weighted + (excess - excess), excess).contiguous().sum(dim=-1)
