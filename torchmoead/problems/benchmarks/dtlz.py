"""The scalable problems of Deb, Thiele, Laumanns and Zitzler (2002), and three common variants."""

import math
from typing import Any

import torch
from torch import Tensor

from torchmoead import directions
from torchmoead.problems.benchmarks.common import (
    Benchmark,
    nested_products,
    power,
    record_lows,
    simplex,
    span,
    sphere,
    thinned,
)
from torchmoead.problems.problem import MAX_OBJECTIVES
from torchmoead.support import checks


def bowl(tail: Tensor) -> Tensor:
    return ((tail - 0.5) ** 2).sum(dim=1)


def ripples(tail: Tensor) -> Tensor:
    return 100 * (tail.shape[1] + ((tail - 0.5) ** 2 - (20 * math.pi * (tail - 0.5)).cos()).sum(dim=1))


def on_sphere(radius: Tensor, positions: Tensor) -> list[Tensor]:
    angles = positions * (math.pi / 2)
    return nested_products(radius, angles.cos().unbind(1), angles.sin().unbind(1))


class DTLZ(Benchmark):
    _distance_variables = 10

    def __init__(self, n_obj: int = 3, n_var: int | None = None, *, differentiable: bool = False) -> None:
        n_obj = checks.whole("n_obj", n_obj, 2, MAX_OBJECTIVES)
        n_var = checks.whole("n_var", n_obj - 1 + self._distance_variables if n_var is None else n_var, n_obj)
        super().__init__([0] * n_var, [1] * n_var, n_obj, differentiable=differentiable)

    def _objectives(self, X: Tensor) -> Any:
        return torch.stack(self._shape(X[:, : self.n_obj - 1], X[:, self.n_obj - 1 :]), dim=-1)

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        return on_sphere(1 + bowl(tail), positions)

    def _front(self) -> Tensor:
        return sphere(self.n_obj)


class DTLZ1(DTLZ):
    """A flat front behind many local ones; n_obj + 4 variables by default."""

    _distance_variables = 5

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        return nested_products((ripples(tail) + 1.0) * 0.5, positions.unbind(1), (1 - positions).unbind(1))

    def _front(self) -> Tensor:
        return simplex(self.n_obj) / 2


class DTLZ2(DTLZ):
    """A spherical front; n_obj + 9 variables by default."""


class DTLZ3(DTLZ):
    """DTLZ2's front behind many local ones."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        return on_sphere(ripples(tail) + 1.0, positions)


class DTLZ4(DTLZ):
    """DTLZ2 with its points crowded toward the edges."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        return super()._shape(power(positions, 100.0), tail)


class DTLZ5(DTLZ):
    """A front that is a curve. From four objectives on, the true front holds more than this curve."""

    def _distance(self, tail: Tensor) -> Tensor:
        return bowl(tail)

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        g = self._distance(tail)[:, None]
        squeezed = (positions[:, 1:] * g + 0.5) / (g + 1.0)
        return on_sphere(g[:, 0] + 1.0, torch.cat([positions[:, :1], squeezed], dim=1))

    def _front(self) -> Tensor:
        along = span(0, 1)[:, None]
        positions = torch.cat([along, torch.full_like(along, 0.5).expand(-1, self.n_obj - 2)], dim=1)
        return torch.stack(on_sphere(torch.ones_like(along[:, 0]), positions), dim=-1)


class DTLZ6(DTLZ5):
    """DTLZ5's curve, harder to reach."""

    def _distance(self, tail: Tensor) -> Tensor:
        return power(tail, 0.1).sum(dim=1)


class DTLZ7(DTLZ):
    """A front in 2^(n_obj - 1) pieces; n_obj + 19 variables by default."""

    _distance_variables = 20

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        return [
            *positions.unbind(1),
            (tail.mean(dim=1) * 9.0 + 2.0) * float(self.n_obj) - self._relief(positions).sum(dim=1),
        ]

    def _relief(self, positions: Tensor) -> Tensor:
        return positions * ((positions * (3 * math.pi)).sin() + 1.0)

    def _front(self) -> Tensor:
        # The last objective is a sum over the others, so the optimal values of each are the same set.
        line = span(0, 1, 200 if self.n_obj == 3 else 20_001)
        optimal = line[record_lows(-self._relief(line))]
        if self.n_obj == 2:
            positions = thinned(optimal, 1000)[:, None]
        elif self.n_obj == 3:
            positions = torch.cartesian_prod(optimal, optimal)
        else:
            positions = optimal[(torch.from_numpy(directions.cube_sample(self.n_obj - 1, 8192)) * len(optimal)).long()]
        return torch.stack(self._shape(positions, torch.zeros_like(positions)), dim=-1)


class ScaledDTLZ1(DTLZ1):
    """DTLZ1 with objective k multiplied by `factor` ** k, for k = 0, 1, ..."""

    def __init__(
        self, n_obj: int = 3, n_var: int | None = None, factor: float = 10.0, *, differentiable: bool = False
    ) -> None:
        super().__init__(n_obj, n_var, differentiable=differentiable)
        self._parameters["factor"] = checks.real("factor", factor, 0, above=True)

    def _stretch(self, F: Tensor) -> Tensor:
        return F * self._constant("scales", F, lambda: [self._parameters["factor"] ** k for k in range(self.n_obj)])

    def _objectives(self, X: Tensor) -> Tensor:
        return self._stretch(super()._objectives(X))

    def _front(self) -> Tensor:
        return self._stretch(super()._front())


class ScaledDTLZ2(ScaledDTLZ1):
    """DTLZ2 with objective k multiplied by `factor` ** k, for k = 0, 1, ..."""

    _distance_variables = 10
    _shape = DTLZ._shape

    def _front(self) -> Tensor:
        return self._stretch(sphere(self.n_obj))


class ConvexDTLZ2(DTLZ):
    """DTLZ2 with the last objective squared and the others raised to the fourth power."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        *others, last = (f * f for f in super()._shape(positions, tail))
        return [*(f * f for f in others), last]

    def _front(self) -> Tensor:
        # Where each lattice direction w meets the front: the root of t·w_m + √t·Σ√w_k = 1.
        weights = simplex(self.n_obj)
        roots = weights[:, :-1].sqrt().sum(dim=1, keepdim=True)
        return weights * (2 / (roots + (roots * roots + 4 * weights[:, -1:]).sqrt())).square()


class InvertedDTLZ1(DTLZ1):
    """DTLZ1 with its front turned upside down."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        objectives = super()._shape(positions, tail)
        total = sum(objectives[1:], objectives[0])
        return [total - f for f in objectives]

    def _front(self) -> Tensor:
        return 0.5 - super()._front()
