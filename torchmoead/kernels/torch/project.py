"""Move points onto the region that linear rules and bounds leave, by Newton's method on the dual problem.

Each rule gets a slack variable, so all rules are equations A z = 0 within a box. The nearest point is then
clamp(y - ease · Aᵀλ) for some λ. A variable at a bound has little ease, so a point on a face stays on it.
"""

from typing import NamedTuple

import torch
from torch import Tensor

EASE_AT_A_BOUND, EASE_OF_A_SLACK, LEAST_SLOPE = 1e-3, 10.0, 1e-6
MOST_ITERATIONS, ITERATIONS_UNWATCHED = 60, 20
STEP_LENGTHS = (*(4.0**-power for power in range(12)), 0.0)


class Region(NamedTuple):
    columns: Tensor  # of X, that the rules use
    lower: Tensor  # of those
    upper: Tensor
    A: Tensor  # [rules, columns + rules], for variables scaled to [0, 1] and rows of unit length
    low: Tensor  # of z: for all points, or for each
    high: Tensor
    tolerance: Tensor  # [rules]
    lengths: Tensor  # STEP_LENGTHS


def holds(region: Region, X: Tensor) -> Tensor:
    """Mark the points, as `[points, 1]`, that hold the rules to within a few times the tolerance."""
    count = len(region.columns)
    y = ((X.index_select(-1, region.columns) - region.lower) / (region.upper - region.lower)).nan_to_num(0)
    values = (y[:, None] * region.A[:, :count]).sum(dim=-1)
    excess = (values - values.clamp(region.low[count:], region.high[count:])).abs()
    return (excess <= 4 * region.tolerance).all(dim=-1, keepdim=True)


def projected(region: Region, X: Tensor, fallback: Tensor) -> Tensor:
    """X is `[points, n_var]`. A point that holds the rules stays, and one that cannot be moved takes `fallback`."""
    A, low, high, count = region.A, region.low, region.high, len(region.columns)
    given, width = X.index_select(-1, region.columns), region.upper - region.lower
    y = ((given - region.lower) / width).nan_to_num(0)
    ease = torch.where((y > 0) & (y < 1), 1, torch.full_like(y, EASE_AT_A_BOUND))
    slack = (y[:, None] * A[:, :count]).sum(dim=-1).clamp(low[..., count:], high[..., count:])
    free = torch.cat([y, slack], dim=-1)  # before the clamp
    ease = torch.cat([ease, torch.full_like(slack, EASE_OF_A_SLACK)], dim=-1)

    def residuals() -> tuple[Tensor, Tensor]:
        residual = (free.clamp(low, high)[:, None] * A).sum(dim=-1)
        return residual, (residual.abs() <= region.tolerance).all(dim=-1, keepdim=True)

    residual, done = residuals()
    untouched = done
    for _ in range(MOST_ITERATIONS if X.is_cpu else ITERATIONS_UNWATCHED):
        if X.is_cpu and done.all():
            break
        slopes = ease * torch.where((free > low) & (free < high), 1, torch.full_like(free, LEAST_SLOPE))
        hessian = torch.stack([((slopes * row)[:, None] * A).sum(dim=-1) for row in A], dim=1)
        along = (torch.linalg.solve_ex(hessian, residual[..., None])[0].mT * A.T).sum(dim=-1)
        # The dual's slope falls along the step. Find where it passes zero.
        trials = (free[:, None] - region.lengths[:, None] * (ease * along)[:, None]).clamp(
            low[..., None, :], high[..., None, :]
        )
        slope = (trials * along[:, None]).sum(dim=-1)
        rising = (slope < 0).sum(dim=-1, keepdim=True).clamp(max=len(region.lengths) - 1)
        falling = (rising - 1).clamp(min=0)
        near, far = slope.gather(-1, rising), slope.gather(-1, falling)
        length = torch.lerp(
            region.lengths[rising], region.lengths[falling], (near / (near - far)).nan_to_num(0).clamp(0, 1)
        )
        length = torch.where(residual.abs().amax(dim=-1, keepdim=True) < 1e-7, 1, length)  # the slopes are rounding
        free = torch.where(done, free, free - length * ease * along)
        residual, done = residuals()
    moved = torch.lerp(region.lower, region.upper, free[:, :count].clamp(0, 1)).clamp(region.lower, region.upper)
    chosen = torch.where(untouched, given, torch.where(done, moved, fallback.index_select(-1, region.columns)))
    return X.index_copy(-1, region.columns, chosen)


def projected_with_fixed(region: Region, X: Tensor, fixed: Tensor) -> Tensor:
    """Move only the region's columns that are not `fixed`. A point for which that is not enough stays."""
    given = X.index_select(-1, region.columns)
    y = ((given - region.lower) / (region.upper - region.lower)).nan_to_num(0)
    y, held = (torch.nn.functional.pad(each, (0, len(region.A))) for each in (y, fixed))
    narrowed = region._replace(low=torch.where(held, y, region.low), high=torch.where(held, y, region.high))
    moved = projected(narrowed, X, X).index_select(-1, region.columns)
    return X.index_copy(-1, region.columns, torch.where(fixed, given, moved))
