"""Functions of NumPy and scipy, written in simpler ones of NumPy that take a stand-in for an array."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from torchmoead.compiling.arrays import plain, varies


def _quantile(a: Any, q: Any, axis: int | None = None, *, method: str = "linear", keepdims: bool = False) -> Any:
    if varies(q) or method != "linear" or not np.all(np.abs(np.asarray(plain(q)) - 0.5) <= 0.5):
        raise TypeError
    if np.ndim(q):
        return np.stack([_quantile(a, each, axis, keepdims=keepdims) for each in plain(q)])
    ordered = np.sort(np.ravel(a) if axis is None else np.moveaxis(a, axis, -1))
    last = ordered.shape[-1] - 1
    below, share = divmod(float(q) * last, 1)
    low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, last)]
    found = low + (high - low) * share if share < 0.5 else high - (high - low) * (1 - share)
    found = np.where(np.isnan(ordered[..., -1]), math.nan, found)
    return np.expand_dims(found, tuple(range(a.ndim)) if axis is None else axis) if keepdims else found


def _percentile(a: Any, q: Any, *rest: Any, **options: Any) -> Any:
    return _quantile(a, np.true_divide(q, 100), *rest, **options)


def _trapezoids(y: Any, x: Any, dx: Any, axis: int) -> Any:
    """Return the areas along the last axis."""
    y = np.moveaxis(y, axis, -1)
    widths = dx if x is None else np.diff(x if np.ndim(x) == 1 else np.moveaxis(x, axis, -1))
    return widths * (y[..., 1:] + y[..., :-1]) / 2.0


def _cumulative_trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1, initial: Any = None) -> Any:
    sums = np.cumsum(_trapezoids(y, x, dx, axis), axis=-1)
    return np.moveaxis(sums if initial is None else np.concatenate([np.zeros_like(sums[..., :1]), sums], -1), -1, axis)


def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return np.mean(a, axis, keepdims=keepdims)
    if np.shape(weights) != np.shape(a):
        weights = np.broadcast_to(np.moveaxis(np.reshape(weights, (-1, *[1] * (np.ndim(a) - 1))), 0, axis), np.shape(a))
    total = np.sum(weights, axis, keepdims=keepdims)
    if np.any(total == 0):
        raise ZeroDivisionError("Weights sum to zero, can't be normalized")
    return np.sum(np.multiply(a, weights), axis, keepdims=keepdims) / total


def _gradient(f: Any, spacing: float = 1.0, *, axis: int | None = None) -> Any:
    if np.ndim(spacing) or (axis is None and f.ndim > 1):
        raise TypeError
    f = np.moveaxis(f, axis or 0, -1)
    steps = [f[..., 1:2] - f[..., :1], (f[..., 2:] - f[..., :-2]) / 2.0, f[..., -1:] - f[..., -2:-1]]
    return np.moveaxis(np.concatenate(steps, axis=-1) / spacing, -1, axis or 0)


def _apply_along_axis(func1d: Callable[..., Any], axis: int, arr: Any, *rest: Any, **options: Any) -> Any:
    if arr.ndim != 2 or axis not in (1, -1):
        raise TypeError
    return np.stack([func1d(row, *rest, **options) for row in arr])


def _nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.nansum(a, axis, keepdims=keepdims) / np.sum(~np.isnan(a), axis, keepdims=keepdims)


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    largest = np.max(a, axis, keepdims=True)
    shift = np.where(np.isfinite(largest), largest, 0)
    terms = np.exp(a - shift)
    found = np.log(np.sum(terms if b is None else b * terms, axis, keepdims=True)) + shift
    return found if keepdims else np.squeeze(found, axis)


def _softmax(x: Any, axis: Any = None) -> Any:
    terms = np.exp(x - np.max(x, axis, keepdims=True))
    return terms / np.sum(terms, axis, keepdims=True)


class Normal:
    """Stands for `scipy.stats.norm`."""

    def __init__(self, original: Any) -> None:
        from scipy import special

        self._original, self._special = original, special

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._original(*arguments, **options)

    def pdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return np.exp(-(_standardised(x, loc, scale) ** 2) / 2) / math.sqrt(2 * math.pi) / scale

    def cdf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return self._special.ndtr(_standardised(x, loc, scale))

    def sf(self, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return self._special.ndtr(-_standardised(x, loc, scale))

    def ppf(self, q: Any, loc: Any = 0, scale: Any = 1) -> Any:
        return self._special.ndtri(q) * _positive(scale) + loc


def _positive(scale: Any) -> Any:
    return np.where(np.greater(scale, 0), scale, math.nan)


def _standardised(x: Any, loc: Any, scale: Any) -> Any:
    return np.subtract(x, loc) / _positive(scale)


# Each raises a TypeError at arguments that it does not take.
COMPOSED: dict[str, Callable[..., Any]] = {
    "quantile": _quantile,
    "percentile": _percentile,
    **dict.fromkeys(("trapezoid", "trapz"), lambda y, x=None, dx=1.0, axis=-1: np.sum(_trapezoids(y, x, dx, axis), -1)),
    "cumulative_trapezoid": _cumulative_trapezoid,
    "average": _average,
    "gradient": _gradient,
    "apply_along_axis": _apply_along_axis,
    "nanmean": _nanmean,
    "trace": lambda a, offset=0, axis1=0, axis2=1: np.sum(np.diagonal(a, offset, axis1, axis2), -1),
    "triu": lambda m, k=0: np.where(np.triu(np.ones(m.shape[-2:], bool), k), m, 0),
    "tril": lambda m, k=0: np.where(np.tril(np.ones(m.shape[-2:], bool), k), m, 0),
    "logsumexp": _logsumexp,
    "softmax": _softmax,
    "log_softmax": lambda x, axis=None: x - _logsumexp(x, axis, keepdims=True),
    "softplus": lambda x: np.logaddexp(0, x),
}
