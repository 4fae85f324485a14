"""The Walking Fish Group problems of Huband, Hingston, Barone and While (2006)."""

import math

import torch
from torch import Tensor

from torchmoead import directions
from torchmoead.problems.benchmarks.common import (
    Benchmark,
    best_of,
    nested_products,
    power,
    record_lows,
    simplex,
    span,
    sphere,
    spread_out,
)
from torchmoead.problems.problem import MAX_OBJECTIVES
from torchmoead.support import checks


def linear_shift(y: Tensor) -> Tensor:
    offset = y - 0.35
    return torch.maximum(offset / 0.65, offset / -0.35)


def deceptive_shift(y: Tensor, a: float = 0.35, b: float = 0.001, c: float = 0.05) -> Tensor:
    left = (y - a + b).floor() * ((1 - c + (a - b) / b) / (a - b))
    right = (a + b - y).floor() * ((1 - c + (1 - a - b) / b) / (1 - a - b))
    return (1 + ((y - a).abs() - b) * (left + right + 1 / b)).clamp(0, 1)


def multimodal_shift(y: Tensor, minima: float, hills: float, c: float = 0.35) -> Tensor:
    offset = (y - c).abs() / (2 * ((c - y).floor() + c))
    return (
        (1 + ((4 * minima + 2) * math.pi * (0.5 - offset)).cos() + 4 * hills * offset * offset) / (hills + 2)
    ).clamp(0, 1)


def flat_bias(y: Tensor) -> Tensor:
    # The toolkit's order of operations, as WFG1 then magnifies the rounding near zero.
    rising = (0.8 - 0.8 * (0.75 - y) / 0.75).clamp(min=0)
    return torch.where(y < 0.75, rising, 0.8 + (y - 0.85).clamp(min=0) * (0.2 / 0.15))


def dependent_bias(y: Tensor, others: Tensor, a: float = 0.98 / 49.98) -> Tensor:
    return power(y, 0.02 + 49.98 * (a - (1 - 2 * others) * ((0.5 - others).floor() + a).abs()))


def entangled_mean(y: Tensor) -> Tensor:
    """The non-separable reduction over the last dimension, at its full degree."""
    size = y.shape[-1]
    half = math.ceil(size / 2)
    # In sorted order, the sum of all |y_i - y_j| is a weighted sum.
    weights = 4 * torch.arange(size, device=y.device) - 2 * size + 3
    return (y.sort(dim=-1).values * weights).sum(dim=-1) / (half * (1 + 2 * size - 2 * half))


def mean_of_later(y: Tensor) -> Tensor:
    return (y[:, 1:].flip(1).cumsum(dim=1) / torch.arange(1, y.shape[1], device=y.device)).flip(1)


def convex(positions: Tensor) -> list[Tensor]:
    angles = positions * (math.pi / 2)
    return nested_products(torch.ones_like(angles[:, 0]), (1 - angles.cos()).unbind(1), (1 - angles.sin()).unbind(1))


class WFG(Benchmark):
    _paired = False
    _most_sampled = 5  # with more objectives, a random sample of a convex front misses its ends

    def __init__(
        self, n_obj: int = 3, n_var: int | None = None, k: int | None = None, *, differentiable: bool = False
    ) -> None:
        n_obj = checks.whole("n_obj", n_obj, 2, MAX_OBJECTIVES)
        k = checks.whole("k", max(4, 2 * (n_obj - 1)) if k is None else k, 1)
        n_var = checks.whole("n_var", k + 20 if n_var is None else n_var, k + 1)
        if k % (n_obj - 1):
            raise ValueError(f"k is {k}; choose a multiple of n_obj - 1 = {n_obj - 1}")
        if self._paired and (n_var - k) % 2:
            raise ValueError(
                f"n_var - k is {n_var - k}; {type(self).__name__} needs an even number, so change n_var by one"
            )
        super().__init__([0] * n_var, [2 * (i + 1) for i in range(n_var)], n_obj, k=k, differentiable=differentiable)
        self._k = k

    def _objectives(self, X: Tensor) -> Tensor:
        positions, distance = self._transform(X / self._constant("upper", X, lambda: self.upper))
        return self._stretched(positions.clamp(0, 1)) + distance[:, None]

    def _stretched(self, positions: Tensor) -> Tensor:
        return torch.stack([2 * m * height for m, height in enumerate(self._shape(positions), 1)], dim=-1)

    def _groups(self, y: Tensor) -> Tensor:
        return y[:, : self._k].reshape(len(y), self.n_obj - 1, self._k // (self.n_obj - 1))

    def _means(self, y: Tensor) -> tuple[Tensor, Tensor]:
        return self._groups(y).mean(dim=-1), y[:, self._k :].mean(dim=-1)

    def _entangled_means(self, y: Tensor) -> tuple[Tensor, Tensor]:
        return entangled_mean(self._groups(y)), entangled_mean(y[:, self._k :])

    def _with_tail(self, y: Tensor, tail: Tensor) -> Tensor:
        return torch.cat([y[:, : self._k], tail], dim=1)

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        return self._means(multimodal_shift(y, 30, 10))

    def _shape(self, positions: Tensor) -> list[Tensor]:
        angles = positions * (math.pi / 2)
        return nested_products(torch.ones_like(angles[:, 0]), angles.sin().unbind(1), angles.cos().unbind(1))

    def _front(self) -> Tensor:
        return sphere(self.n_obj) * span(2, 2 * self.n_obj, self.n_obj)

    def _sampled_front(self, first: Tensor) -> Tensor:
        """Spread points evenly over the shape, with the first position among the values `first`."""
        if self.n_obj > self._most_sampled:
            return self._projected_lattice(first)
        cube = torch.from_numpy(directions.cube_sample(self.n_obj - 1, 2**15))
        cube = (cube * 1.1 - 0.05).clamp(0, 1)  # puts a share of the points on the edges
        cube[:, 0] = first[(cube[:, 0] * (len(first) - 1)).round().long()]
        return spread_out(best_of(self._stretched(cube)))

    def _projected_lattice(self, first: Tensor) -> Tensor:
        """Return where the rays through a lattice meet a convex shape. A ray through a gap gives no point."""
        size, *middle, last = simplex(self.n_obj).unbind(1)
        others: list[Tensor] = []
        for height in middle:  # each pair lies on a circle around (radius, radius)
            radius = size + height + (2 * size * height).sqrt()
            others.insert(0, torch.atan2(radius - height, radius - size) / (math.pi / 2))
            size = radius
        line = first[:, None].expand(-1, self.n_obj - 1)
        slopes = torch.atan2(1 - (first * (math.pi / 2)).cos(), self._shape(line)[-1])
        wanted = torch.atan2(size, last)
        places = torch.searchsorted(slopes, wanted).clamp(max=len(first) - 1)
        positions = torch.stack([first[places], *others], dim=-1)
        front = self._stretched(positions[(slopes[places] - wanted).abs() < 1e-3])
        return best_of(torch.where(front < 1e-12, 0, front))  # rounding must not let a point dominate on an edge


class WFG1(WFG):
    """A mixed front, with flat and strongly biased variables. By default k + 20 variables, k of them positional."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        y = power(self._with_tail(y, flat_bias(linear_shift(y[:, self._k :]))), 0.02)
        weights = self._constant("upper", y, lambda: self.upper)[None]
        (positions, distance), (position_weights, distance_weight) = self._means(y * weights), self._means(weights)
        return positions / position_weights, distance / distance_weight

    def _shape(self, positions: Tensor) -> list[Tensor]:
        x = positions[:, 0]
        return [*convex(positions)[:-1], 1 - x + (x * (10 * math.pi)).sin() / (10 * math.pi)]

    def _front(self) -> Tensor:
        return self._sampled_front(span(0, 1, 20_001))


class WFG2(WFG):
    """A convex front in pieces, with non-separable variables."""

    _paired = True

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        tail = linear_shift(y[:, self._k :])
        a, b = tail[:, ::2], tail[:, 1::2]
        return self._means(self._with_tail(y, (a + b + 2 * (a - b).abs()) / 3))

    def _last(self, x: Tensor) -> Tensor:
        return 1 - x * (x * (5 * math.pi)).cos().square()

    def _shape(self, positions: Tensor) -> list[Tensor]:
        return [*convex(positions)[:-1], self._last(positions[:, 0])]

    def _front(self) -> Tensor:
        line = span(0, 1, 20_001)
        return self._sampled_front(line[record_lows(self._last(line))])


class WFG3(WFG2):
    """A front that is meant to be a line. From three objectives on, the true front holds more than this line."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        positions, distance = super()._transform(y)
        return torch.cat([positions[:, :1], distance[:, None] * (positions[:, 1:] - 0.5) + 0.5], dim=1), distance

    def _shape(self, positions: Tensor) -> list[Tensor]:
        return nested_products(torch.ones_like(positions[:, 0]), positions.unbind(1), (1 - positions).unbind(1))

    def _front(self) -> Tensor:
        along = span(0, 1)[:, None]
        return self._stretched(
            torch.cat([along, torch.full_like(along, 0.5).expand(-1, self.n_obj - 2)], dim=1)
        ).contiguous()


class WFG4(WFG):
    """A concave front behind many local ones."""


class WFG5(WFG):
    """A concave front with deceptive variables."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        return self._means(deceptive_shift(y))


class WFG6(WFG):
    """A concave front with non-separable variables."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        return self._entangled_means(self._with_tail(y, linear_shift(y[:, self._k :])))


class WFG7(WFG):
    """A concave front whose position variables are biased by the later ones."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        biased = dependent_bias(y[:, : self._k], mean_of_later(y)[:, : self._k])
        return self._means(self._with_tail(biased, linear_shift(y[:, self._k :])))


class WFG8(WFG):
    """A concave front whose distance variables are biased by the earlier ones."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        earlier = (y.cumsum(dim=1) / torch.arange(1, self.n_var + 1, device=y.device))[:, self._k - 1 : -1]
        return self._means(self._with_tail(y, linear_shift(dependent_bias(y[:, self._k :], earlier))))


class WFG9(WFG):
    """A concave front with biased, deceptive, multimodal and non-separable variables."""

    def _transform(self, y: Tensor) -> tuple[Tensor, Tensor]:
        y = torch.cat([dependent_bias(y[:, :-1], mean_of_later(y)), y[:, -1:]], dim=1)
        return self._entangled_means(
            self._with_tail(deceptive_shift(y[:, : self._k]), multimodal_shift(y[:, self._k :], 30, 95))
        )


class UF13(WFG1):
    """WFG1 with 5 objectives and 8 position variables, as in the CEC 2009 competition."""

    def __init__(self, n_var: int = 30, *, differentiable: bool = False) -> None:
        super().__init__(5, n_var, 8, differentiable=differentiable)
