"""Descriptions of the variation operators. The kernels carry them out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from torchmoead.support import checks


@dataclass(frozen=True, kw_only=True)
class Variation:
    mutation_eta: float = 20.0
    mutation_rate: float | None = None

    def __post_init__(self) -> None:
        self._check("mutation_eta", 0, 1e6)
        if self.mutation_rate is not None:
            self._check("mutation_rate", 0, 1)

    def _check(self, name: str, least: float, most: float) -> None:
        object.__setattr__(self, name, checks.real(name, getattr(self, name), least, most))


@dataclass(frozen=True, kw_only=True)
class SBX(Variation):
    """Simulated binary crossover, then polynomial mutation. Values past a bound are moved onto it.

    Args:
        eta: The distribution index; larger values keep a child closer to a parent.
        rate: The probability that a variable is crossed.
        mutation_eta: The distribution index of the mutation.
        mutation_rate: The probability that a variable is mutated; 1 / n_var by default.
    """

    eta: float = 20.0
    rate: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("eta", 0, 1e6)
        self._check("rate", 0, 1)


@dataclass(frozen=True, kw_only=True)
class DE(Variation):
    """Differential evolution, x + scale (x_r1 - x_r2), then polynomial mutation.

    A value past a bound is redrawn between that bound and x.

    Args:
        scale: The factor F on the difference.
        rate: The probability CR that a variable takes the step; one variable always does.
        mutation_eta: The distribution index of the mutation.
        mutation_rate: The probability that a variable is mutated; 1 / n_var by default.
    """

    scale: float = 0.5
    rate: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("scale", 0, 2)
        self._check("rate", 0, 1)


# A user's own: (parents [3, points, n_var], lower, upper, uniform) to children [points, n_var].
OwnVariation = Callable[[Tensor, Tensor, Tensor, Callable[..., Tensor]], Tensor]
AnyVariation = SBX | DE | OwnVariation


@dataclass(frozen=True)
class CompiledVariation:
    vary: OwnVariation

    def __call__(self, parents: Tensor, lower: Tensor, upper: Tensor, uniform: Callable[..., Tensor]) -> Tensor:
        return self.vary(parents, lower, upper, uniform)


def compiled(vary: OwnVariation) -> OwnVariation:
    """Promise that an operator of your own is pure and treats each child alone, so that `minimize` may compile it.

    What cannot be traced gets one warning, and runs as it does without this.
    """
    if not callable(vary) or isinstance(vary, type):
        raise TypeError(f"vary is {vary!r}; pass a function vary(parents, lower, upper, uniform)")
    return CompiledVariation(vary)


def check_variation(variation: Any) -> None:
    if not isinstance(variation, SBX | DE) and (not callable(variation) or isinstance(variation, type)):
        raise TypeError(
            f"variation is {variation!r}; pass SBX(), DE() or a function vary(parents, lower, upper, uniform)"
        )
