"""Scalarizing functions: each turns an objective vector into one subproblem's fitness."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import torch
from torch import Tensor

from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import as_floats, host_floats, root

__all__ = ["MTCH", "PBI", "TCH", "PTch", "Scaled", "WeightedSum"]

ZERO_WEIGHT = 1e-4  # stands in for a zero component, so that no objective is ignored

OwnScalarization = Callable[[Tensor, Tensor], Tensor]


class Form(IntEnum):
    MAX = 0
    SUM = 1
    PBI = 2
    OWN = 3


@dataclass(frozen=True)
class Terms:
    """A scalarization as data. Objectives are on the last dimension of `coefficients`."""

    form: Form
    coefficients: Tensor
    factor: Tensor  # c(w), for the forms that cannot fold it into the coefficients
    theta: float | Tensor = 0.0
    own: OwnScalarization | None = None

    def fitness(self, shifted: Tensor) -> Tensor:
        """Scalarize objectives that are measured from the ideal point."""
        if self.own is not None:
            return self.factor * _call_own(self.own, shifted, self.coefficients)
        pairs = list(zip(shifted.unbind(-1), self.coefficients.unbind(-1), strict=True))
        # One objective after another, in the order of the kernels, so that the rounding agrees.
        total = pairs[0][0] * pairs[0][1]
        for value, coefficient in pairs[1:]:
            total = torch.maximum(total, value * coefficient) if self.form == Form.MAX else total + value * coefficient
        if self.form != Form.PBI:
            return total
        across = torch.zeros_like(total)
        for value, coefficient in pairs:
            across = across + (value - total * coefficient).square()
        return self.factor * (total + self.theta * root(across))


def _call_own(own: OwnScalarization, shifted: Tensor, weights: Tensor) -> Tensor:
    shifted, weights = torch.broadcast_tensors(shifted, weights)
    fitness = own(shifted.clone(), weights.clone())
    if not isinstance(fitness, Tensor) or fitness.shape != shifted.shape[:-1]:
        got = list(fitness.shape) if isinstance(fitness, Tensor) else type(fitness).__name__
        raise ValueError(
            f"the scalarization returned {got} for objectives of shape {list(shifted.shape)}; "
            "reduce over the last dimension, as in (F * weights).amax(dim=-1)"
        )
    return (fitness if shifted.requires_grad or weights.requires_grad else fitness.detach()).to(shifted.dtype)


def _floored(weights: Tensor) -> Tensor:
    return torch.where(weights > 1e-9, weights, ZERO_WEIGHT)


def _p_norm(weights: Tensor, p: float | Tensor) -> Tensor:
    top = weights.amax(dim=-1, keepdim=True)  # keeps a large p from underflowing
    return top * (((weights / top).log() * p).exp().sum(dim=-1, keepdim=True).log() / p).exp()


def _plain(form: Form, coefficients: Tensor) -> Terms:
    return Terms(form, coefficients, torch.ones_like(coefficients[..., 0]))


class Scalarization(ABC):
    def __call__(self, F: ArrayLike, weights: ArrayLike, ideal: ArrayLike = 0.0) -> Tensor:
        """Return g(F | weights, ideal). Objectives are on the last dimension; the others broadcast.

        Gradients pass through to any argument that requires them.
        """
        objectives = as_floats("F", F, keep_graph=True)
        w = as_floats("weights", weights, objectives, keep_graph=True)
        if objectives.ndim == 0 or w.shape[-1:] != objectives.shape[-1:]:
            raise ValueError(f"F has shape {list(objectives.shape)} and weights {list(w.shape)}; end both in n_obj")
        return self._terms(w).fitness(objectives - as_floats("ideal", ideal, objectives, keep_graph=True))

    @abstractmethod
    def _terms(self, weights: Tensor) -> Terms: ...

    def _directions(self, weights: Tensor) -> Tensor:
        """The vectors whose distances define the neighbourhoods."""
        return weights


@dataclass(frozen=True)
class TCH(Scalarization):
    """The conventional Tchebycheff function, max w_k (f_k - z_k).

    >>> round(TCH()([1, 1], [1 / 3, 2 / 3]).item(), 4)
    0.6667
    """

    def _terms(self, weights: Tensor) -> Terms:
        return _plain(Form.MAX, _floored(weights))


@dataclass(frozen=True)
class MTCH(Scalarization):
    """The modified Tchebycheff function, max (f_k - z_k) / w_k."""

    def _terms(self, weights: Tensor) -> Terms:
        return _plain(Form.MAX, 1 / _floored(weights))


@dataclass(frozen=True)
class PTch(Scalarization):
    """The p-Tchebycheff function, max (f_k - z_k) / λ_k, with λ = w / ‖w‖_p.

    Args:
        p: A positive number, or one for each run. Runs then lead the result's dimensions.

    >>> round(PTch(2)([1, 2], [1 / 3, 2 / 3]).item() ** 2, 9)
    5.0
    """

    p: float | Sequence[float] = 2.0

    def __post_init__(self) -> None:
        values = host_floats("p", self.p)
        if values.ndim > 1 or values.numel() == 0:
            raise ValueError("p must be one number, or a flat sequence with one number for each run")
        checked = tuple(checks.real("p", p, 0, above=True) for p in values.view(-1).tolist())
        object.__setattr__(self, "p", checked if values.ndim else checked[0])

    def _norm(self, weights: Tensor) -> Tensor:
        if isinstance(self.p, Sequence):
            return torch.stack([_p_norm(weights, p) for p in self.p])
        return _p_norm(weights, self.p)

    def _terms(self, weights: Tensor) -> Terms:
        return _plain(Form.MAX, self._norm(weights) / _floored(weights))

    def _directions(self, weights: Tensor) -> Tensor:
        return weights / self._norm(weights)


@dataclass(frozen=True)
class WeightedSum(Scalarization):
    """The weighted sum of f_k - z_k. It finds only the convex parts of a front."""

    def _terms(self, weights: Tensor) -> Terms:
        return _plain(Form.SUM, _floored(weights))


@dataclass(frozen=True)
class PBI(Scalarization):
    """Penalty-based boundary intersection: the distance along w, plus `theta` times the distance from it."""

    theta: float = 5.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", checks.real("theta", self.theta, 0))

    def _terms(self, weights: Tensor) -> Terms:
        return replace(_plain(Form.PBI, weights / weights.norm(dim=-1, keepdim=True)), theta=self.theta)


@dataclass(frozen=True)
class Own(Scalarization):
    function: OwnScalarization

    def _terms(self, weights: Tensor) -> Terms:
        return replace(_plain(Form.OWN, weights), own=self.function)


@dataclass(frozen=True)
class Scaled(Scalarization):
    """The generalized subproblem c(w) · g. It moves no optimum, only the contest for offspring.

    Args:
        base: The scalarization g.
        c: Maps weights `[..., n_obj]` to positive factors `[...]`.
    """

    base: Scalarization | OwnScalarization
    c: Callable[[Tensor], Tensor]

    def __post_init__(self) -> None:
        as_scalarization(self.base)
        if not callable(self.c):
            raise TypeError("c must be a function of the weights, such as lambda w: w.norm(dim=-1)")

    def _terms(self, weights: Tensor) -> Terms:
        terms = as_scalarization(self.base)._terms(weights)
        factor = as_floats("c(w)", self.c(weights.clone()), weights, keep_graph=weights.requires_grad)
        if factor.shape != weights.shape[:-1] or not (factor.isfinite() & (factor > 0)).all():
            raise ValueError(
                f"c(w) must give a positive, finite factor for each weight vector: shape {list(weights.shape[:-1])}"
            )
        return scaled_terms(terms, factor)

    def _directions(self, weights: Tensor) -> Tensor:
        return as_scalarization(self.base)._directions(weights)


def terms_of(scalarization: Scalarization, weights: Tensor) -> Terms:
    return scalarization._terms(weights)


def directions_of(scalarization: Scalarization, weights: Tensor) -> Tensor:
    return scalarization._directions(weights)


def scaled_terms(terms: Terms, factor: Tensor) -> Terms:
    if terms.form in (Form.MAX, Form.SUM):
        return replace(terms, coefficients=terms.coefficients * factor[..., None])
    return replace(terms, factor=terms.factor * factor)


def p_tchebycheff_terms(weights: Tensor, p: Tensor) -> tuple[Terms, Tensor]:
    """Return the terms and the directions λ for weights `[..., n_obj]`, each with its own p `[...]`."""
    norm = _p_norm(weights, p[..., None])
    return _plain(Form.MAX, norm / _floored(weights)), weights / norm


def as_scalarization(value: Any) -> Scalarization:
    """A subclass with its own `__call__` counts as a function of the user's, as the kernels cannot know it."""
    if isinstance(value, Scalarization) and type(value).__call__ is Scalarization.__call__:
        return value
    if not callable(value) or isinstance(value, type):
        raise TypeError(f"scalarization is {value!r}; pass PTch(2), TCH(), ... or a function g(F, weights)")
    return Own(value)
