"""The constrained problems with large infeasible regions, of Fan, Li, Cai and others (2019)."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoead.problems.benchmarks.common import CURVE_POINTS, Benchmark, best_of, span, sphere
from torchmoead.problems.benchmarks.dtlz import bowl, on_sphere
from torchmoead.support import checks

SHIFT, SCALE = 0.7057, 1.7057
ELLIPSE_LEVEL = 0.1
DENSE = 20_001  # points on each curve that may hold a part of a front
PIECE_GAP = 0.05  # a longer step along a front starts a new piece


def concave(x: Tensor) -> Tensor:
    return 1 - x * x


def convex(x: Tensor) -> Tensor:
    return 1 - x.sqrt()


def diagonal(f1: Tensor, f2: Tensor) -> tuple[Tensor, Tensor]:
    """Return the coordinates along the diagonal and across it."""
    return (f1 + f2) / math.sqrt(2), (f1 - f2) / math.sqrt(2)


def from_diagonal(along: Tensor, across: Tensor) -> Tensor:
    return torch.stack([along + across, along - across], dim=-1) / math.sqrt(2)


class Ellipse(NamedTuple):
    """An infeasible ellipse around (p, q), with the scale a along the diagonal and b across it."""

    p: float
    q: float
    a: float
    b: float

    def constraint(self, f1: Tensor, f2: Tensor) -> Tensor:
        along, across = diagonal(f1 - self.p, f2 - self.q)
        return ELLIPSE_LEVEL - (along / self.a) ** 2 - (across / self.b) ** 2

    def boundary(self) -> Tensor:
        angles, radius = span(0, 2 * math.pi, DENSE), math.sqrt(ELLIPSE_LEVEL)
        outline = from_diagonal(radius * self.a * angles.cos(), radius * self.b * angles.sin())
        return outline + outline.new_tensor([self.p, self.q])


class Wave(NamedTuple):
    """All is infeasible in front of a sine wave that crosses the diagonal at this distance."""

    distance: float

    def constraint(self, f1: Tensor, f2: Tensor) -> Tensor:
        along, across = diagonal(f1, f2)
        return self.distance - along + (4 * math.pi * across).sin()

    def boundary(self) -> Tensor:
        across = span(-2.5, 2.5, DENSE)
        return from_diagonal(self.distance + (4 * math.pi * across).sin(), across)


def piece_starts(front: Tensor) -> Tensor:
    """Mark the first point of each piece of a front that is sorted by its first objective."""
    return torch.cat([front.new_ones(1, dtype=torch.bool), front.diff(dim=0).norm(dim=1) > PIECE_GAP])


class LIRCMOP(Benchmark):
    _objective_count, _constraint_count = 2, 2

    def __init__(self, n_var: int = 30, *, differentiable: bool = False) -> None:
        n_var = checks.whole("n_var", n_var, 3)
        super().__init__(
            [0] * n_var, [1] * n_var, self._objective_count, self._constraint_count, differentiable=differentiable
        )


class LIRCMOP1(LIRCMOP):
    """A concave front in a thin feasible band; 30 variables by default, as in the whole suite."""

    _curve = staticmethod(concave)

    def _objectives(self, X: Tensor) -> tuple[Tensor, Tensor]:
        x, angle = X[:, 0], X[:, :1] * (math.pi / 2)
        g1, g2 = ((X[:, 2::2] - angle.sin()) ** 2).sum(dim=1), ((X[:, 1::2] - angle.cos()) ** 2).sum(dim=1)
        bands = [(g - 0.5) * (g - 0.51) for g in (g1, g2)]
        return torch.stack([x + g1, self._curve(x) + g2], dim=-1), torch.stack(bands + self._cuts(x), dim=-1)

    def _cuts(self, x: Tensor) -> list[Tensor]:
        return []

    def _front(self) -> Tensor:
        x = span(0, 1)
        for cut in self._cuts(x):
            x = x[cut <= 0]
        return torch.stack([x, self._curve(x)], dim=-1) + 0.5


class LIRCMOP2(LIRCMOP1):
    """A convex front in a thin feasible band."""

    _curve = staticmethod(convex)


class LIRCMOP3(LIRCMOP1):
    """LIR-CMOP1 in ten pieces."""

    _constraint_count = 3

    def _cuts(self, x: Tensor) -> list[Tensor]:
        return [0.5 - (20 * math.pi * x).sin()]


class LIRCMOP4(LIRCMOP3):
    """LIR-CMOP2 in ten pieces."""

    _curve = staticmethod(convex)


class Obstructed(LIRCMOP):
    """A curve, with infeasible regions in the space of the objectives."""

    _curve = staticmethod(concave)
    _obstacles: tuple[Ellipse | Wave, ...] = ()
    _origin, _size = SHIFT, 1.0  # of the square that the curve spans

    def _values(self, x: Tensor, g1: Tensor, g2: Tensor) -> tuple[Tensor, Tensor]:
        return x + 10 * g1 + SHIFT, self._curve(x) + 10 * g2 + SHIFT

    def _constraints(self, f1: Tensor, f2: Tensor) -> Tensor:
        return torch.stack([obstacle.constraint(f1, f2) for obstacle in self._obstacles], dim=-1)

    def _objectives(self, X: Tensor) -> tuple[Tensor, Tensor]:
        rates = self._constant("rates", X, lambda: [j * math.pi / (2 * self.n_var) for j in range(1, self.n_var + 1)])
        g1 = ((X[:, 2::2] - (X[:, :1] * rates[2::2]).sin()) ** 2).sum(dim=1)
        g2 = ((X[:, 1::2] - (X[:, :1] * rates[1::2]).cos()) ** 2).sum(dim=1)
        f1, f2 = self._values(X[:, 0], g1, g2)
        return torch.stack([f1, f2], dim=-1), self._constraints(f1, f2)

    def _dense_front(self) -> Tensor:
        """All that the curve dominates can be reached, so the front lies on that region's edge or on an obstacle's."""
        x, beyond = span(0, 1, DENSE), span(1, 3, DENSE)
        edges = [(x, self._curve(x)), (beyond, 0 * beyond), (0 * beyond, beyond)]
        candidates = [torch.stack(edge, dim=-1) * self._size + self._origin for edge in edges]
        for obstacle in self._obstacles:
            boundary = obstacle.boundary()
            u, v = ((boundary - self._origin) / self._size).unbind(1)
            candidates.append(boundary[(u >= 0) & (v >= self._curve(u.clamp(0, 1)))])
        points = torch.cat(candidates)
        return best_of(points[(self._constraints(*points.unbind(1)) <= 1e-12).all(dim=1)])

    def _front(self) -> Tensor:
        """Take even steps in the first objective, as the published sets do, and a point of every piece."""
        front = self._dense_front()
        steps = ((front[:, 0] - self._origin) / self._size * CURVE_POINTS + 1e-6).floor()
        return front[piece_starts(front) | (steps != steps.roll(1))]


class LIRCMOP5(Obstructed):
    """A convex front behind two infeasible ellipses."""

    _curve = staticmethod(convex)
    _obstacles = (Ellipse(1.6, 1.6, 2, 4), Ellipse(2.5, 2.5, 2, 8))


class LIRCMOP6(Obstructed):
    """A concave front behind two infeasible ellipses."""

    _obstacles = (Ellipse(1.8, 1.8, 2, 8), Ellipse(2.8, 2.8, 2, 8))


class LIRCMOP7(Obstructed):
    """A front on the far side of an ellipse that covers a convex curve, behind two more."""

    _curve, _constraint_count = staticmethod(convex), 3
    _obstacles = (Ellipse(1.2, 1.2, 2, 6), Ellipse(2.25, 2.25, 2.5, 12), Ellipse(3.5, 3.5, 2.5, 10))


class LIRCMOP8(LIRCMOP7):
    """LIR-CMOP7 with a concave curve under the ellipse."""

    _curve = staticmethod(concave)


class Wavy(Obstructed):
    _origin, _size = 0.0, SCALE

    def _values(self, x: Tensor, g1: Tensor, g2: Tensor) -> tuple[Tensor, Tensor]:
        return SCALE * x * (10 * g1 + 1), SCALE * self._curve(x) * (10 * g2 + 1)


class LIRCMOP9(Wavy):
    """A concave front that a wave cuts into pieces, behind an ellipse."""

    _obstacles = (Ellipse(1.4, 1.4, 1.5, 6), Wave(2))


class LIRCMOP10(Wavy):
    """A convex front that a wave cuts into pieces, behind an ellipse."""

    _curve = staticmethod(convex)
    _obstacles = (Ellipse(1.1, 1.2, 2, 4), Wave(1))


class LIRCMOP11(Wavy):
    """A front of seven specks, at the tips of a wave."""

    _curve = staticmethod(convex)
    _obstacles = (Ellipse(1.2, 1.2, 1.5, 5), Wave(2.1))

    def _front(self) -> Tensor:
        """The middle of each speck stands for it, so that all count alike, as in the published sets."""
        front = self._dense_front()
        pieces = front.tensor_split(piece_starts(front).nonzero()[1:, 0])
        return torch.stack([piece[len(piece) // 2] for piece in pieces])


class LIRCMOP12(LIRCMOP11):
    """A front of eight specks, at the tips of a wave."""

    _curve = staticmethod(concave)
    _obstacles = (Ellipse(1.6, 1.6, 1.5, 6), Wave(2.5))


class LIRCMOP13(LIRCMOP):
    """A spherical front in three objectives, behind two infeasible shells."""

    _objective_count = 3
    _shells: tuple[tuple[float, float], ...] = ((2, 3), (1.8, 1.9))
    _front_radius = SCALE

    def _objectives(self, X: Tensor) -> tuple[Tensor, Tensor]:
        radius = SCALE + 10 * bowl(X[:, 2:])
        G = [(radius**2 - inner**2) * (outer**2 - radius**2) for inner, outer in self._shells]
        return torch.stack(on_sphere(radius, X[:, :2]), dim=-1), torch.stack(G, dim=-1)

    def _front(self) -> Tensor:
        return sphere(3) * self._front_radius


class LIRCMOP14(LIRCMOP13):
    """LIR-CMOP13 with a third shell, on whose outside the front lies."""

    _constraint_count = 3
    _shells = (*LIRCMOP13._shells, (1.6, 1.75))
    _front_radius = 1.75
