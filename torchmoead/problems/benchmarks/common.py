"""What the built-in test problems share. They are plain torch functions, like any user's.

A run must not depend on its neighbours in the batch, uncompiled either. So no problem uses `**` with a
general exponent, `sigmoid` or a matrix product: in torch their last bit depends on the batch's shape.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from torchmoead import directions
from torchmoead.dominance import non_dominated
from torchmoead.problems.problem import Problem, built_in_compile, identity_of
from torchmoead.support.shapes import ArrayLike

CURVE_POINTS = 1000
SURFACE_POINTS = 5050


class Benchmark(Problem):
    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        n_obj: int,
        n_con: int = 0,
        *,
        differentiable: bool = False,
        **parameters: Any,
    ) -> None:
        super().__init__(
            self._objectives,
            lower,
            upper,
            n_obj=n_obj,
            n_con=n_con,
            name=type(self).__name__,
            differentiable=differentiable,
        )
        self.formulation.compile = built_in_compile(self)
        self._parameters = parameters
        self._constants: dict[tuple[str, torch.dtype, torch.device], Tensor] = {}

    def pareto_front(self) -> Tensor:
        """Return points `[points, n_obj]` of the true front, in float64 on the CPU."""
        with torch.device("cpu"):
            return self._front()

    def _objectives(self, X: Tensor) -> Any:
        raise TypeError(f"{type(self).__name__} must define _objectives")

    def _front(self) -> Tensor:
        return super().pareto_front()

    def _constant(self, name: str, like: Tensor, make: Callable[[], Any]) -> Tensor:
        """Return a tensor that is made once for each dtype and device."""
        key = (name, like.dtype, like.device)
        if key not in self._constants:
            self._constants[key] = torch.as_tensor(make(), dtype=like.dtype, device="cpu").to(like.device)
        return self._constants[key]


@identity_of.register
def _identity(problem: Benchmark) -> dict[str, Any]:
    return identity_of.dispatch(Problem)(problem) | problem._parameters


def power(base: Tensor, exponent: Tensor | float) -> Tensor:
    return (base.log() * exponent).exp()


def nested_products(size: Tensor, inner: Sequence[Tensor], outer: Sequence[Tensor]) -> list[Tensor]:
    """Return size·a1···ak, size·a1···a(k-1)·bk, ..., size·b1: the shape of the DTLZ and WFG fronts."""
    objectives = []
    for a, b in zip(inner, outer, strict=True):
        objectives.append(size * b)
        size = size * a
    return [size, *reversed(objectives)]


def span(start: float, end: float, points: int = CURVE_POINTS) -> Tensor:
    return torch.linspace(start, end, points, dtype=torch.float64)


def simplex(n_obj: int) -> Tensor:
    return directions.lattice(n_obj, directions.divisions_within(n_obj, CURVE_POINTS if n_obj == 2 else SURFACE_POINTS))


def sphere(n_obj: int) -> Tensor:
    weights = simplex(n_obj)
    return weights / weights.square().sum(dim=-1, keepdim=True).sqrt()


def best_of(points: Tensor) -> Tensor:
    return points[non_dominated(points)].unique(dim=0)


def record_lows(values: Tensor) -> Tensor:
    """Mark the values that are below all earlier ones: the non-dominated part of a curve."""
    return torch.cat([values.new_ones(1, dtype=torch.bool), values[1:] < values.cummin(0).values[:-1]])


def thinned(points: Tensor, count: int) -> Tensor:
    return points[span(0, len(points) - 1, min(count, len(points))).round().long()]


def spread_out(points: Tensor) -> Tensor:
    """Return an evenly spread part of a dense sample of a front."""
    count = min(len(points), CURVE_POINTS if points.shape[1] == 2 else SURFACE_POINTS // 2)
    return points[directions.farthest_points((points / points.amax(dim=0)).numpy(), count, [0])]
