"""Reduce the constraints to one violation, in which each counts alike whatever its scale."""

import math

import torch
from torch import Tensor

from torchmoead.problems.problem import Problem


class Constraints:
    def __init__(self, problem: Problem, weights: Tensor) -> None:
        """`weights` is `[runs, 1, n_con]`, and carries the device and the dtype."""
        tolerances = dict(zip(problem.equalities, problem.tolerance, strict=True))
        self._has_equalities, self.weights = bool(tolerances), weights
        self._equality = weights.new_tensor([index in tolerances for index in range(problem.n_con)], dtype=torch.bool)
        self._tolerance = weights.new_tensor([tolerances.get(index, 0) for index in range(problem.n_con)])

    def _excess(self, G: Tensor) -> Tensor:
        return torch.where(self._equality, G.abs() - self._tolerance, G) if self._has_equalities else G

    def calibrate(self, G: Tensor) -> None:
        """Weigh each constraint by its median size in the first population, in the units of the first one."""
        size = self._excess(G).abs()
        typical = torch.where(size.isfinite() & (size > 0), size, math.nan).sort(dim=1).values
        middle = (~typical.isnan()).sum(dim=1, keepdim=True) // 2
        median = typical.gather(1, middle.clamp(max=G.shape[1] - 1)).nan_to_num(1)
        self.weights.copy_((median[..., :1] / median).clamp(1e-30, 1e30))

    def violation(self, G: Tensor) -> Tensor:
        """Map `[runs, points, n_con]` to `[runs, points]`, which is NaN where G is not finite."""
        excess, limits = self._excess(G), torch.finfo(G.dtype)
        weighted = torch.where(
            excess > 0, (excess * self.weights).clamp(limits.tiny, limits.max / (2 * G.shape[-1])), 0
        )
        return (weighted + (G - G)).contiguous().sum(dim=-1)
