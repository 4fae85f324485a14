"""The constrained problems of Ma and Wang (2019). Each is a shape in its positions and a distance g ≥ 1."""

import math

import torch
from torch import Tensor

from torchmoead import directions
from torchmoead.problems.benchmarks.common import Benchmark, best_of, nested_products, power, span, spread_out
from torchmoead.problems.problem import MAX_OBJECTIVES
from torchmoead.support import checks

Values = tuple[list[Tensor], list[Tensor]]
FARTHEST = 2.0  # no part of a front has a larger g


def raised(x: Tensor, exponent: int) -> Tensor:
    return math.prod([x] * exponent, start=torch.ones_like(x))


def biased(x: Tensor, first: int) -> Tensor:
    n = x.shape[1]
    optima = 0.5 + torch.arange(first, n, dtype=x.dtype, device=x.device) / (2 * n)
    return 1 + (1 - (-10 * (power(x[:, first:], n - first - 1) - optima) ** 2).exp()).sum(dim=1)


def multimodal(x: Tensor, first: int) -> Tensor:
    n = x.shape[1]
    z = 1 - (-10 * (x[:, first:] - torch.arange(first, n, dtype=x.dtype, device=x.device) / n) ** 2).exp()
    return 1 + (0.1 / n * z**2 + 1.5 - 1.5 * (2 * math.pi * z).cos()).sum(dim=1)


def linked(x: Tensor, first: int) -> Tensor:
    return 1 + (2 * (x[:, first:] + (x[:, first - 1 : -1] - 0.5) ** 2 - 1) ** 2).sum(dim=1)


def waves(height: float, frequency: float, sharpness: int, f1: Tensor, f2: Tensor) -> Tensor:
    return height * raised((frequency * math.pi * math.sqrt(2) * (f2 - f1)).sin(), sharpness)


def on_circle(x: Tensor, g: Tensor, squared_radius: float) -> tuple[Tensor, Tensor]:
    return g * x, g * (squared_radius - x**2).clamp(min=0).sqrt()


class MW(Benchmark):
    _distance = staticmethod(biased)
    _constraint_count, _bound = 1, 1.0

    def __init__(self, n_var: int = 15, *, differentiable: bool = False) -> None:
        self._set_up(2, n_var)

    def _set_up(self, n_obj: int, n_var: int) -> None:
        n_var = checks.whole("n_var", n_var, n_obj + 1)
        super().__init__([0] * n_var, [self._bound] * n_var, n_obj, n_con=self._constraint_count)

    def _objectives(self, X: Tensor) -> tuple[Tensor, Tensor]:
        return self._stacked(X[:, : self.n_obj - 1], self._distance(X, self.n_obj - 1))

    def _stacked(self, positions: Tensor, g: Tensor) -> tuple[Tensor, Tensor]:
        F, G = self._values(positions[:, 0] if self.n_obj == 2 and not isinstance(self, ScalableMW) else positions, g)
        return torch.stack(F, dim=-1), torch.stack(G, dim=-1)

    def _values(self, x: Tensor, g: Tensor) -> Values:
        raise TypeError(f"{type(self).__name__} must define _values")

    def _positions(self) -> Tensor:
        return span(0, self._bound, 20_001)[:, None]

    def _front(self) -> Tensor:
        """Give each position its least feasible distance, found by a scan and then by halving."""
        positions = self._positions()

        def feasible(g: Tensor) -> Tensor:
            return (self._stacked(positions, g)[1] <= 1e-12).all(dim=-1)

        high, step = torch.full_like(positions[:, 0], math.inf), (FARTHEST - 1) / 250
        for g in span(FARTHEST, 1, 251).tolist() if self.n_obj == 2 else [1.0]:
            high = torch.where(feasible(torch.full_like(high, g)), g, high)
        low = (high - step).clamp(min=1)
        for _ in range(30):
            holds = feasible(middle := (low + high) / 2)
            low, high = torch.where(holds, low, middle), torch.where(holds, middle, high)
        return spread_out(best_of(self._stacked(positions, high)[0][high.isfinite()]))


class ScalableMW(MW):
    def __init__(self, n_obj: int = 3, n_var: int | None = None, *, differentiable: bool = False) -> None:
        n_obj = checks.whole("n_obj", n_obj, 2, MAX_OBJECTIVES)
        self._set_up(n_obj, n_obj + 12 if n_var is None else n_var)

    def _positions(self) -> Tensor:
        cube = torch.from_numpy(directions.cube_sample(self.n_obj - 1, 2**15))
        return (cube * 1.04 - 0.02).clamp(0, 1) * self._bound  # puts a share of the points on the edges


class MW1(MW):
    """A line in pieces, with a tiny feasible region; 15 variables by default, as in all with two objectives."""

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f2 = g - 0.85 * x
        return [x, f2], [x + f2 - 1 - waves(0.5, 2, 8, x, f2)]


class MW2(MW):
    """A whole line, reached through narrow feasible tongues."""

    _distance = staticmethod(multimodal)

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f2 = g - x
        return [x, f2], [x + f2 - 1 - waves(0.5, 3, 8, x, f2)]


class MW3(MW):
    """A line that a constraint's boundary partly replaces."""

    _distance, _constraint_count = staticmethod(linked), 2

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f2 = g - x
        return [x, f2], [x + f2 - 1.05 - waves(0.45, 0.75, 6, x, f2), 0.85 - x - f2 + waves(0.3, 0.75, 2, x, f2)]


class MW4(ScalableMW):
    """A whole simplex, with a tiny feasible region; n_obj + 12 variables by default."""

    def _values(self, x: Tensor, g: Tensor) -> Values:
        *others, last = F = nested_products(g, (1 - x).unbind(1), x.unbind(1))
        rest = sum(others[1:], others[0])
        return F, [rest + last - 1 - 0.4 * raised((2.5 * math.pi * (last - rest)).sin(), 8)]


class MW5(MW):
    """Single points of a circle, at the ends of narrow tunnels."""

    _constraint_count = 3

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f1, f2 = on_circle(x, g, 1)
        angle, size = (f2 / f1).atan(), f1**2 + f2**2
        ripple = (6 * (math.pi / 2 - 2 * (angle - math.pi / 4).abs()) ** 3).sin()
        outer = size - (1.7 - 0.2 * (2 * angle).sin()) ** 2
        return [f1, f2], [outer, (1 + 0.5 * ripple) ** 2 - size, (1 - 0.45 * ripple) ** 2 - size]


class MW6(MW):
    """An arc in pieces."""

    _distance, _bound = staticmethod(multimodal), 1.1

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f1, f2 = on_circle(x, g, 1.1 * 1.1)
        spikes = raised((6 * raised((f2 / f1).atan(), 4)).cos(), 10)
        return [f1, f2], [(f1 / (1 + 0.15 * spikes)) ** 2 + (f2 / (1 + 0.75 * spikes)) ** 2 - 1]


class MW7(MW):
    """Pieces of an arc and of a constraint's boundary."""

    _distance, _constraint_count = staticmethod(linked), 2

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f1, f2 = on_circle(x, g, 1)
        petals, size = raised((4 * (f2 / f1).atan()).sin(), 8), f1**2 + f2**2
        return [f1, f2], [size - (1.2 + 0.4 * petals**2) ** 2, (1.15 - 0.2 * petals) ** 2 - size]


class MW8(ScalableMW):
    """Bands of a sphere; n_obj + 12 variables by default."""

    _distance = staticmethod(multimodal)

    def _values(self, x: Tensor, g: Tensor) -> Values:
        F = nested_products(g, (x * math.pi / 2).cos().unbind(1), (x * math.pi / 2).sin().unbind(1))
        size = torch.stack(F, dim=-1).square().sum(dim=-1)
        return F, [size - (1.25 - 0.5 * (6 * (F[-1] / size.sqrt()).asin()).sin() ** 2) ** 2]


class MW9(MW):
    """A front that lies wholly on a constraint's boundary."""

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f1, f2 = g * x, g * (1 - power(x, 0.6))
        one = (1 - 0.64 * f1**2 - f2) * (1 - 0.36 * f1**2 - f2)
        other = (1.35**2 - (f1 + 0.35) ** 2 - f2) * (1.15**2 - (f1 + 0.15) ** 2 - f2)
        return [f1, f2], [torch.minimum(one, other)]


def band(f1: Tensor, f2: Tensor, one: tuple[float, float], other: tuple[float, float]) -> Tensor:
    """Negative between two parabolas, each given by its height and its steepness."""
    return (one[0] - one[1] * f1**2 - f2) * (other[0] - other[1] * f1**2 - f2)


class MW10(MW):
    """Two islands, with a strongly biased position."""

    _distance, _constraint_count = staticmethod(multimodal), 3

    def _values(self, x: Tensor, g: Tensor) -> Values:
        share = power(x, self.n_var)
        f1, f2 = g * share, g * (1 - share**2)
        return [f1, f2], [
            -band(f1, f2, (2, 4), (2, 8)),
            band(f1, f2, (2, 2), (2, 16)),
            band(f1, f2, (1, 1), (1.2, 1.2)),
        ]

    def _positions(self) -> Tensor:
        return super()._positions() ** (1 / self.n_var)


class MW11(MW):
    """Islands, and one lone point."""

    _distance, _constraint_count, _bound = staticmethod(linked), 4, math.sqrt(2)

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f1, f2 = on_circle(x, g, 2)
        steep = [-band(f1, f2, (3, 1), (3, 2)), band(f1, f2, (3, 0.625), (3, 7))]
        return [f1, f2], [*steep, -band(f1, f2, (1.62, 0.18), (1.125, 0.125)), band(f1, f2, (2.07, 0.23), (0.63, 0.07))]

    def _positions(self) -> Tensor:
        return torch.cat([super()._positions(), span(1, 1, 1)[:, None]])


class MW12(MW):
    """A wavy boundary, behind an infeasible band."""

    _constraint_count = 2

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f1, f2 = g * x, g * (0.85 - 0.8 * x - 0.08 * (3.2 * math.pi * x).sin().abs())

        def line(height: float, slope: float, reach: float) -> Tensor:
            return height - slope * f1 - f2 + 0.08 * (2 * math.pi * (f2 / height - f1 / reach)).sin()

        return [f1, f2], [-line(1, 0.625, 1.6) * line(1.4, 0.875, 1.6), line(1, 0.8, 1.5) * line(1.8, 1.125, 1.6)]


class MW13(MW):
    """A wavy front in pieces, behind an infeasible band."""

    _distance, _constraint_count, _bound = staticmethod(multimodal), 2, 1.5

    def _values(self, x: Tensor, g: Tensor) -> Values:
        f1, f2 = g * x, g * (5 - x.exp() - 0.5 * (3 * math.pi * x).sin().abs())
        room = 5 - 0.5 * (3 * math.pi * f1).sin() - f2
        return [f1, f2], [
            -(room - 1 - f1 - 0.5 * f1**2) * (room - 1 - 0.7 * f1),
            (room - f1.exp()) * (room - 1 - 0.4 * f1),
        ]


class MW14(ScalableMW):
    """A front in 2^(n_obj - 1) pieces; n_obj + 12 variables by default."""

    _distance, _bound = staticmethod(linked), 1.5

    def _values(self, x: Tensor, g: Tensor) -> Values:
        wave = 1.5 * (1.1 * math.pi * x**2).sin()
        last = g * (6 - x.exp() - wave).mean(dim=1)
        return [*x.unbind(1), last], [last - (5.1 - x - 0.5 * x**2 - wave).mean(dim=1)]
