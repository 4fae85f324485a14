"""UF1-10 of the CEC 2009 competition (Zhang et al., 2008), whose optimal sets are curved."""

import math

import torch
from torch import Tensor

from torchmoead.problems.benchmarks.common import Benchmark, power, span
from torchmoead.problems.benchmarks.dtlz import on_sphere
from torchmoead.support import checks


class UF(Benchmark):
    """Each objective is a shape, plus a penalty on the residuals of its share of the variables."""

    _objective_count = 2
    _tail_bounds = (-1, 1)

    def __init__(self, n_var: int = 30, *, differentiable: bool = False) -> None:
        m = self._objective_count
        tail = checks.whole("n_var", n_var, 2 * m - 1) - m + 1
        super().__init__(
            [0] * (m - 1) + [self._tail_bounds[0]] * tail,
            [1] * (m - 1) + [self._tail_bounds[1]] * tail,
            m,
            differentiable=differentiable,
        )

    def _objectives(self, X: Tensor) -> Tensor:
        head, tail = X[:, : self.n_obj - 1], X[:, self.n_obj - 1 :]
        penalties = self._penalties(tail - self._optimal_tail(head))
        return torch.stack([f + penalty for f, penalty in zip(self._shape(head), penalties, strict=True)], dim=-1)

    def _indices(self, like: Tensor) -> Tensor:
        return torch.arange(self.n_obj, self.n_var + 1, dtype=like.dtype, device=like.device)

    def _phases(self, like: Tensor) -> Tensor:
        return self._indices(like) * math.pi / self.n_var

    def _shares(self, values: Tensor) -> list[Tensor]:
        """Split the tail's columns by objective. Variable j, counted from 1, serves objective j modulo n_obj."""
        return [values[:, (k + 1) % self.n_obj :: self.n_obj] for k in range(self.n_obj)]

    def _doubled_means(self, values: Tensor) -> list[Tensor]:
        return [2 * share.mean(dim=1) for share in self._shares(values)]

    def _griewank(self, y: Tensor) -> list[Tensor]:
        waves = (20 * math.pi * y / self._indices(y).sqrt()).cos()
        pairs = zip(self._shares(y * y), self._shares(waves), strict=True)
        return [(squares.sum(dim=1) * 2.0 - wave.prod(dim=1) + 1.0) * (4 / wave.shape[1]) for squares, wave in pairs]

    def _optimal_tail(self, head: Tensor) -> Tensor:
        return (6 * math.pi * head + self._phases(head)).sin()

    def _penalties(self, y: Tensor) -> list[Tensor]:
        return self._doubled_means(y**2)

    def _shape(self, head: Tensor) -> list[Tensor]:
        return [head[:, 0], 1 - head[:, 0].sqrt()]

    def _front(self) -> Tensor:
        return torch.stack(self._shape(span(0, 1)[:, None]), dim=-1)


def _line(f1: Tensor) -> Tensor:
    return torch.stack([f1, 1 - f1], dim=-1)


class UF1(UF):
    """A convex front; the optimal set is a sine curve."""


class UF2(UF):
    """A convex front; the optimal set is a modulated spiral."""

    def _optimal_tail(self, head: Tensor) -> Tensor:
        angle = head * (6 * math.pi) + self._phases(head)
        quarter_turns = self._indices(head) % 2 * math.pi / 2
        return (head * head * 0.3 * (angle * 4.0).cos() + head * 0.6) * (angle + quarter_turns).sin()


class UF3(UF):
    """A convex front behind many local ones."""

    _tail_bounds = (0, 1)

    def _optimal_tail(self, head: Tensor) -> Tensor:
        return power(head, 0.5 + 1.5 * (self._indices(head) - 2) / (self.n_var - 2))

    def _penalties(self, y: Tensor) -> list[Tensor]:
        return self._griewank(y)


class UF4(UF):
    """A concave front, with penalties that fade far from it."""

    _tail_bounds = (-2, 2)

    def _penalties(self, y: Tensor) -> list[Tensor]:
        size = y.abs()
        return self._doubled_means(size / ((size * 2.0).exp() + 1.0))

    def _shape(self, head: Tensor) -> list[Tensor]:
        return [head[:, 0], 1 - head[:, 0].square()]


class UF5(UF):
    """A front of 21 points."""

    def _penalties(self, y: Tensor) -> list[Tensor]:
        return self._doubled_means(y * y * 2.0 - (y * (4 * math.pi)).cos() + 1.0)

    def _shape(self, head: Tensor) -> list[Tensor]:
        x = head[:, 0]
        bump = (x * (20 * math.pi)).sin().abs() * 0.15
        return [x + bump, 1 - x + bump]

    def _front(self) -> Tensor:
        return _line(span(0, 1, 21))


class UF6(UF):
    """A front of one point and two segments."""

    def _penalties(self, y: Tensor) -> list[Tensor]:
        return self._griewank(y)

    def _shape(self, head: Tensor) -> list[Tensor]:
        x = head[:, 0]
        bump = ((x * (4 * math.pi)).sin() * 0.7).clamp(min=0)
        return [x + bump, 1 - x + bump]

    def _front(self) -> Tensor:
        # The competition's reference set repeats the lone point, so that it weighs as much as a segment.
        return _line(torch.cat([span(0, 0, 333), span(0.25, 0.5, 333), span(0.75, 1, 334)]))


class UF7(UF):
    """A straight front that is sampled unevenly."""

    def _shape(self, head: Tensor) -> list[Tensor]:
        root = power(head[:, 0], 0.2)
        return [root, 1 - root]

    def _front(self) -> Tensor:
        return _line(span(0, 1))


class UF8(UF):
    """A spherical front in three objectives."""

    _objective_count = 3
    _tail_bounds = (-2, 2)

    def _optimal_tail(self, head: Tensor) -> Tensor:
        return head[:, 1:] * 2.0 * (head[:, :1] * (2 * math.pi) + self._phases(head)).sin()

    def _shape(self, head: Tensor) -> list[Tensor]:
        return on_sphere(torch.ones_like(head[:, 0]), head)

    def _front(self) -> Tensor:
        return torch.stack(self._shape(torch.cartesian_prod(span(0, 1, 100), span(0, 1, 100))), dim=-1).round(
            decimals=15
        )


class UF9(UF8):
    """A flat front in two pieces, in three objectives."""

    def _shape(self, head: Tensor) -> list[Tensor]:
        x, y = head.unbind(1)
        bump = ((1 - (x * 2.0 - 1.0).square() * 4.0) * 0.55).clamp(min=0)
        return [(bump + x) * y, (bump - x + 1.0) * y, 1 - y]

    def _front(self) -> Tensor:
        pieces = torch.cat([span(0, 0.25, 50), span(0.75, 1, 50)])
        return torch.stack(self._shape(torch.cartesian_prod(pieces, span(0, 1, 100))), dim=-1)


class UF10(UF8):
    """UF8's front behind many local ones."""

    def _penalties(self, y: Tensor) -> list[Tensor]:
        return self._doubled_means(y * y * 4.0 - (y * (8 * math.pi)).cos() + 1.0)
