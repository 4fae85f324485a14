"""The constrained DTLZ problems of Jain and Deb (2014), at pymoo's sizes."""

import math

import torch
from torch import Tensor

from torchmoead.problems.benchmarks.common import simplex, sphere
from torchmoead.problems.benchmarks.dtlz import DTLZ, DTLZ1, DTLZ2, DTLZ3, DTLZ4


class Constrained(DTLZ):
    _distance_variables = 10
    _one_for_each_objective = False

    def __init__(self, n_obj: int = 3, n_var: int | None = None, *, differentiable: bool = False) -> None:
        super().__init__(n_obj, n_var, differentiable=differentiable)
        self.n_con = self.n_obj if self._one_for_each_objective else 1

    def _objectives(self, X: Tensor) -> tuple[Tensor, Tensor]:
        F = super()._objectives(X)
        return F, self._constraints(F)

    def _constraints(self, F: Tensor) -> Tensor:
        raise TypeError(f"{type(self).__name__} must define _constraints")


class C1DTLZ1(Constrained, DTLZ1):
    """DTLZ1, feasible only just behind its front."""

    def _constraints(self, F: Tensor) -> Tensor:
        return F[:, -1] / 0.6 + F[:, :-1].sum(dim=1) / 0.5 - 1


class C1DTLZ3(Constrained, DTLZ3):
    """DTLZ3 behind an infeasible shell."""

    def _constraints(self, F: Tensor) -> Tensor:
        size, radius = F.square().sum(dim=1), 9 if self.n_obj < 5 else 12.5 if self.n_obj <= 12 else 15
        return -(size - 16) * (size - radius**2)


class C2DTLZ2(Constrained, DTLZ2):
    """DTLZ2, feasible only around its corners and its middle."""

    def _constraints(self, F: Tensor) -> Tensor:
        to_corner = F.square().sum(dim=1) - 2 * F.amax(dim=1) + 1
        to_middle = (F - 1 / math.sqrt(self.n_obj)).square().sum(dim=1)
        return torch.minimum(to_corner, to_middle) - {2: 0.2, 3: 0.4}.get(self.n_obj, 0.5) ** 2

    def _front(self) -> Tensor:
        points = sphere(self.n_obj)
        return points[self._constraints(points) <= 0]


class C3DTLZ1(Constrained, DTLZ1):
    """DTLZ1 with a front of planes, which its constraints make."""

    _one_for_each_objective = True

    def _constraints(self, F: Tensor) -> Tensor:
        return 1 - F - F.sum(dim=1, keepdim=True)

    def _front(self) -> Tensor:
        weights = simplex(self.n_obj)
        return weights / (1 + weights.amin(dim=1, keepdim=True))


class C3DTLZ4(Constrained, DTLZ4):
    """DTLZ4 with a front of ellipsoids, which its constraints make; n_obj + 4 variables by default."""

    _distance_variables = 5
    _one_for_each_objective = True

    def _constraints(self, F: Tensor) -> Tensor:
        return 1 + 0.75 * F.square() - F.square().sum(dim=1, keepdim=True)

    def _front(self) -> Tensor:
        points = sphere(self.n_obj)
        return points / (1 - 0.75 * points.square().amax(dim=1, keepdim=True)).sqrt()
