"""The two-objective problems of Zitzler, Deb and Thiele (2000)."""

import math

import torch
from torch import Tensor

from torchmoead.problems.benchmarks.common import CURVE_POINTS, Benchmark, record_lows, span, thinned
from torchmoead.support import checks


class ZDT(Benchmark):
    _default_size = 30
    _tail_bounds = (0, 1)

    def __init__(self, n_var: int | None = None, *, differentiable: bool = False) -> None:
        tail = checks.whole("n_var", self._default_size if n_var is None else n_var, 2) - 1
        super().__init__(
            [0] + [self._tail_bounds[0]] * tail, [1] + [self._tail_bounds[1]] * tail, 2, differentiable=differentiable
        )

    def _objectives(self, X: Tensor) -> Tensor:
        f1, g = X[:, 0], self._distance(X[:, 1:])
        return torch.stack([f1, self._second(f1, g)], dim=-1)

    def _distance(self, tail: Tensor) -> Tensor:
        return 1 + 9 * tail.mean(dim=-1)

    def _second(self, f1: Tensor, g: Tensor) -> Tensor:
        return g * (1 - (f1 / g).sqrt())

    def _curve(self, f1: Tensor) -> Tensor:
        return torch.stack([f1, self._second(f1, torch.ones_like(f1))], dim=-1)

    def _front(self) -> Tensor:
        return self._curve(span(0, 1))


class ZDT1(ZDT):
    """A convex front; 30 variables by default."""


class ZDT2(ZDT):
    """A concave front; 30 variables by default."""

    def _second(self, f1: Tensor, g: Tensor) -> Tensor:
        return g * (1 - (f1 / g) ** 2)


class ZDT3(ZDT):
    """A front in five pieces; 30 variables by default."""

    def _second(self, f1: Tensor, g: Tensor) -> Tensor:
        return super()._second(f1, g) - f1 * (f1 * (10 * math.pi)).sin()

    def _front(self) -> Tensor:
        curve = self._curve(span(0, 1, 200_001))
        return thinned(curve[record_lows(curve[:, 1])], CURVE_POINTS)


class ZDT4(ZDT):
    """ZDT1's front behind many local ones; 10 variables by default."""

    _default_size = 10
    _tail_bounds = (-5, 5)

    def _distance(self, tail: Tensor) -> Tensor:
        return 1 + (tail**2 + 10 - 10 * (4 * math.pi * tail).cos()).sum(dim=-1)


class ZDT6(ZDT2):
    """A concave front that is sampled unevenly; 10 variables by default."""

    _default_size = 10

    def _objectives(self, X: Tensor) -> Tensor:
        f1 = self._first(X[:, 0])
        return torch.stack([f1, self._second(f1, 1 + 9 * X[:, 1:].mean(dim=1).sqrt().sqrt())], dim=1)

    def _first(self, x: Tensor) -> Tensor:
        wave = (x * (6 * math.pi)).sin().square()
        return 1 - (x * -4.0).exp() * wave * wave * wave

    def _front(self) -> Tensor:
        peak = torch.tensor(math.atan(9 * math.pi) / (6 * math.pi), dtype=torch.float64)
        return self._curve(span(self._first(peak).item(), 1))
