"""The many-objective problems of Cheng, Li, Tian and others (2017), as in the CEC 2018 competition."""

import math
from typing import Any

import torch
from torch import Tensor

from torchmoead import directions
from torchmoead.problems.benchmarks.common import (
    CURVE_POINTS,
    SURFACE_POINTS,
    Benchmark,
    nested_products,
    simplex,
    span,
    sphere,
)
from torchmoead.problems.benchmarks.dtlz import DTLZ, DTLZ4, DTLZ5, DTLZ7, ConvexDTLZ2, bowl, on_sphere, ripples
from torchmoead.problems.benchmarks.wfg import WFG, WFG1, WFG2, WFG9
from torchmoead.problems.problem import MAX_OBJECTIVES
from torchmoead.support import checks


def on_unit_sphere(positions: Tensor) -> list[Tensor]:
    return on_sphere(torch.ones_like(positions[:, 0]), positions)


class MaF1(DTLZ):
    """An inverted simplex; n_obj + 9 variables by default, as in MaF1 to MaF6."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        size = 1 + bowl(tail)
        return [size - f for f in nested_products(size, positions.unbind(1), (1 - positions).unbind(1))]

    def _front(self) -> Tensor:
        return 1 - simplex(self.n_obj)


class MaF2(DTLZ):
    """The middle of a sphere. Each objective has distance variables of its own."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        *others, last = on_unit_sphere(positions / 2 + 0.25)
        tail, width = tail / 2 + 0.25, tail.shape[1] // self.n_obj
        if width:  # with fewer distance variables than objectives, the last objective has them all
            others = [f * (1 + bowl(tail[:, k * width : (k + 1) * width])) for k, f in enumerate(others)]
        return [*others, last * (1 + bowl(tail[:, len(others) * width :]))]

    def _front(self) -> Tensor:
        count = CURVE_POINTS if self.n_obj == 2 else SURFACE_POINTS
        cube = torch.from_numpy(directions.cube_sample(self.n_obj - 1, count))
        axes = torch.eye(self.n_obj, dtype=torch.float64)[:, 1:]  # these corners hold each objective's extremes
        positions = torch.cat([cube, axes, 1 - axes]).unique(dim=0)
        return torch.stack(on_unit_sphere(positions / 2 + 0.25), dim=-1)


class MaF3(ConvexDTLZ2):
    """A convex front behind many local ones."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        *others, last = (f * f for f in on_sphere(ripples(tail) + 1.0, positions))
        return [*(f * f for f in others), last]


class MaF4(DTLZ):
    """An inverted sphere behind many local fronts, with objective k multiplied by 2 ** k."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        size = ripples(tail) + 1.0
        return [size * (1 - f) * 2.0**k for k, f in enumerate(on_unit_sphere(positions), 1)]

    def _front(self) -> Tensor:
        return (1 - sphere(self.n_obj)) * 2 ** span(1, self.n_obj, self.n_obj)


class MaF5(DTLZ4):
    """DTLZ4 with its objectives multiplied by 2 ** n_obj, ..., 4, 2."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        return [f * 2.0 ** (self.n_obj - k) for k, f in enumerate(super()._shape(positions, tail))]

    def _front(self) -> Tensor:
        return sphere(self.n_obj) * 2 ** span(self.n_obj, 1, self.n_obj)


class MaF6(DTLZ5):
    """DTLZ5's curve, with a hundred times its distance."""

    def _shape(self, positions: Tensor, tail: Tensor) -> list[Tensor]:
        g = bowl(tail)[:, None]
        squeezed = (positions[:, 1:] * g + 0.5) / (g + 1.0)
        return on_sphere(100 * g[:, 0] + 1.0, torch.cat([positions[:, :1], squeezed], dim=1))


class MaF7(DTLZ7):
    """DTLZ7: a front in 2^(n_obj - 1) pieces; n_obj + 19 variables by default."""


class Polygon(Benchmark):
    """Distances in the plane from a regular polygon with a corner for each objective. Its inside is optimal."""

    def __init__(self, n_obj: int = 3, *, differentiable: bool = False) -> None:
        n_obj = checks.whole("n_obj", n_obj, 3, MAX_OBJECTIVES)
        super().__init__([-10_000] * 2, [10_000] * 2, n_obj, self._rule_count(n_obj), differentiable=differentiable)

    def _rule_count(self, n_obj: int) -> int:
        return 0

    def _bearings(self, offset: float, like: Tensor) -> tuple[Tensor, Tensor]:
        """Return x and y of the unit vectors that lie `offset` sides clockwise from each corner."""
        angles = [2 * math.pi * (corner + offset) / self.n_obj for corner in range(1, self.n_obj + 1)]
        return (
            self._constant(f"x {offset}", like, lambda: [math.sin(angle) for angle in angles]),
            self._constant(f"y {offset}", like, lambda: [math.cos(angle) for angle in angles]),
        )

    def _past_sides(self, X: Tensor) -> Tensor:
        """Return the distance from each side's line, which is negative on the polygon's side of it."""
        x, y = self._bearings(0.5, X)
        return X[:, :1] * x + X[:, 1:] * y - math.cos(math.pi / self.n_obj)

    def _front(self) -> Tensor:
        grid = torch.cartesian_prod(span(-1, 1, 100), span(-1, 1, 100))
        return self.evaluate(grid[self._past_sides(grid).amax(dim=1) <= 0]).F


class MaF8(Polygon):
    """The distances from a point in the plane to a polygon's corners; always 2 variables."""

    def _objectives(self, X: Tensor) -> Tensor:
        x, y = self._bearings(0, X)
        return ((X[:, :1] - x) ** 2 + (X[:, 1:] - y) ** 2).sqrt()


class MaF9(Polygon):
    """The distances to the lines of a polygon's sides; always 2 variables.

    From five objectives on, regions outside the polygon would be optimal too. A constraint forbids them.
    """

    def _rule_count(self, n_obj: int) -> int:
        return int(n_obj >= 5)

    def _objectives(self, X: Tensor) -> Any:
        past = self._past_sides(X)
        if not self.n_con:
            return past.abs()
        depths = [self._depth_in_forbidden(X, sides) for sides in range(1, (self.n_obj + 1) // 2 - 1)]
        return past.abs(), torch.minimum(torch.stack(depths, dim=-1).amax(dim=-1), past.amax(dim=1))

    def _depth_in_forbidden(self, X: Tensor, sides: int) -> Tensor:
        """A chain of sides and its mirror image bound a forbidden region, with two straight lines.

        The centre of that symmetry is where the lines of the two sides next to the chain meet.
        """
        half_side = math.pi / self.n_obj
        apothem, half_chain = math.cos(half_side), sides * half_side
        centre = apothem / math.cos(half_chain + half_side)
        x, y = self._bearings(sides / 2, X)
        outward, sideways = X[:, :1] * x + X[:, 1:] * y, (X[:, :1] * y - X[:, 1:] * x).abs()
        between_chords = centre - math.cos(half_chain) - (outward - centre).abs()
        normals = [step * half_side for step in range(sides - 1, -1, -2)]
        past = [(2 * centre - outward) * math.cos(angle) + sideways * math.sin(angle) - apothem for angle in normals]
        short_of_image = torch.stack(past, dim=-1).amax(dim=-1)
        return torch.stack([between_chords, math.sin(half_chain) - sideways, short_of_image]).amin(dim=0).amax(dim=1)


class SmallWFG(WFG):
    _most_sampled = 0  # the published fronts are projected lattices

    def __init__(self, n_obj: int = 3, n_var: int | None = None, *, differentiable: bool = False) -> None:
        n_obj = checks.whole("n_obj", n_obj, 2, MAX_OBJECTIVES)
        super().__init__(n_obj, n_obj + 9 if n_var is None else n_var, n_obj - 1, differentiable=differentiable)


class MaF10(SmallWFG, WFG1):
    """WFG1 with n_obj - 1 position variables; n_obj + 9 variables by default, as in MaF11 and MaF12."""


class MaF11(SmallWFG, WFG2):
    """WFG2 with n_obj - 1 position variables."""


class MaF12(SmallWFG, WFG9):
    """WFG9 with n_obj - 1 position variables."""


class MaF13(Benchmark):
    """A sphere in the first three objectives, which fix the others, with linked variables; 5 by default."""

    def __init__(self, n_obj: int = 3, n_var: int = 5, *, differentiable: bool = False) -> None:
        n_obj, linked = checks.whole("n_obj", n_obj, 3, MAX_OBJECTIVES), checks.whole("n_var", n_var, 5) - 2
        super().__init__([0, 0] + [-2] * linked, [1, 1] + [2] * linked, n_obj, differentiable=differentiable)

    def _objectives(self, X: Tensor) -> Tensor:
        phases = self._constant("phases", X, lambda: [j * math.pi / self.n_var for j in range(1, self.n_var + 1)])
        errors = 2 * (X - 2 * X[:, 1:2] * (2 * math.pi * X[:, :1] + phases).sin()) ** 2
        third, second, first = on_unit_sphere(X[:, :2])
        leading = [f + errors[:, start::3].mean(dim=1) for f, start in ((first, 3), (second, 4), (third, 2))]
        return self._with_others(leading, errors[:, 3:].mean(dim=1))

    def _with_others(self, leading: list[Tensor], error: Tensor | float) -> Tensor:
        first, *rest = (f * f for f in leading)
        other = sum((f * (f * f) ** 2 for f in rest), first + error)
        return torch.stack([*leading, *[other] * (self.n_obj - 3)], dim=-1)

    def _front(self) -> Tensor:
        return self._with_others(list(sphere(3).unbind(1)), 0.0)
