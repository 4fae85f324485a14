"""Evaluate a compiled objective, and judge a batch: its violations, its failures and the ideal point."""

import math

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, Constraints, Mapping, State
from torchmoead.support.shapes import Objectives, Violations


def evaluate(state: State, plan: Breeding, mapping: Mapping, step: int) -> None:
    F, G = mapping.function(mapping.inputs.flatten(0, 1))
    torch.mul(F.view_as(mapping.outputs), mapping.signs, out=mapping.outputs)
    if G is not None:
        mapping.G.copy_(G.view_as(mapping.G))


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


def mark_failures(F: Objectives, violation: Violations) -> Violations:
    """Give a failed evaluation an infinite violation, which makes it worse than any other point.

    A point that breaks a constraint needs no objectives.
    """
    counts = (F.abs().amax(dim=-1) < math.inf) | (violation > 0)
    return torch.where(counts, violation.nan_to_num(math.inf, math.inf, math.inf), math.inf)


def take_in(state: State, F: Objectives, violation: Violations) -> Violations:
    """Step 3.2: count a batch's failures, and let its feasible points move the ideal point."""
    violation = mark_failures(F, violation)
    state.failures += violation.isinf().sum(dim=-1)
    torch.minimum(state.ideal, F.masked_fill(violation.bool()[..., None], math.inf).amin(dim=1), out=state.ideal)
    return violation
