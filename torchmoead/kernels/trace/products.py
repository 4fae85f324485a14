"""Matrix products, convolution and pooling."""

import itertools
import math
from typing import Any

import numpy as np
from torch import Tensor

from torchmoead.kernels.trace.graph import DOUBLE, SINGLE, UntraceableError, padded_outputs
from torchmoead.kernels.trace.reductions import fold, leading, total
from torchmoead.kernels.trace.shadows import Shadows
from torchmoead.kernels.trace.symbols import Symbols, stacked

SHORTEST_PRODUCT = 6  # a shorter one is spelled out
MOST_WEIGHTS = 200_000  # in one matrix; more leave the cache, where torch's blocked products win


def product(shadows: Shadows, left: Tensor, right: Tensor) -> Symbols:
    """Multiply matrices or stacks of them, or a matrix or vector by a vector."""
    if (
        left.shape[-1] >= SHORTEST_PRODUCT
        and shadows.holds(left) != shadows.holds(right)
        and right.numel() * left.numel()
    ):
        if shadows.holds(left):
            x = shadows.read(left)
            return _weighted(shadows, x[None] if left.ndim == 1 else x, right, transposed=right.ndim == 1)
        x = shadows.read(right)
        return _turned(_weighted(shadows, x[None] if right.ndim == 1 else _turned(x), left, transposed=True))
    a, b = (each.holding(np.atleast_2d(each.entries)) for each in map(shadows.read, (left, right)))
    b = b if right.ndim == 1 else _turned(b)
    return total(leading(a[..., :, None, :] * b[..., None, :, :], -1))


def _turned(x: Symbols) -> Symbols:
    return x.holding(x.entries.swapaxes(-1, -2))


def _weighted(shadows: Shadows, x: Symbols, weights: Tensor, *, transposed: bool) -> Symbols:
    if weights.ndim < 3:
        return _times(shadows, x, weights, ..., transposed=transposed)
    shared = not weights.stride(0) or shadows.is_shared_by_points(weights)
    parts = [
        _times(shadows, x[index], weights, 0 if shared else index, transposed=transposed) for index in range(len(x))
    ]
    return stacked(parts)


def _times(shadows: Shadows, x: Symbols, weights: Tensor, part: Any, *, transposed: bool) -> Symbols:
    """Multiply rows by `weights[part]`, which is `[inputs, outputs]` or, transposed, has the outputs first."""
    inputs = x.entries.shape[-1]
    outputs = weights[part].numel() // inputs
    if inputs * outputs > MOST_WEIGHTS:
        raise UntraceableError(f"torch is faster at its product with {inputs * outputs:,} weights")

    def arrange(values: np.ndarray) -> np.ndarray:
        rows = np.zeros((inputs, padded_outputs(outputs, x.kind)), dtype=x.kind)
        rows[:, :outputs] = values[part].reshape(outputs, inputs).T if transposed else values[part]
        return rows.ravel().view(np.float64)

    assert x.kind in (SINGLE, DOUBLE)
    place = shadows.table(weights, arrange, (str(part), transposed, x.kind))
    return x.packed().apply("product", detail=(place, outputs)).elements(outputs)


def _windows(x: Symbols, filler: float, size: Any, stride: Any, padding: Any, dilation: Any, dims: int) -> Symbols:
    """Add a last dimension with the values under each place of a sliding window."""
    size, stride, padding, dilation = (np.resize(each, dims).tolist() for each in (size, stride, padding, dilation))
    widths = [(0, 0)] * (x.entries.ndim - dims) + [(each, each) for each in padding]
    padded = np.pad(x.entries, widths, constant_values=int(x.like(filler).entries))
    spans = [(each - 1) * gap + 1 for each, gap in zip(size, dilation, strict=True)]
    views: Any = np.lib.stride_tricks.sliding_window_view(padded, spans, tuple(range(-dims, 0)))
    views = views[(..., *(slice(None, None, step) for step in itertools.chain(stride, dilation)))]
    return x.holding(views.reshape(*views.shape[:-dims], -1))


def convolution(shadows: Shadows, x: Tensor, weight: Tensor, bias: Tensor | None, *settings: Any) -> Symbols:
    stride, padding, dilation, transposed, _, groups = settings
    if transposed:
        raise UntraceableError("it calls a transposed convolution, which has no compiled form")
    dims, outputs = weight.ndim - 2, len(weight) // groups
    windows = _windows(shadows.read(x), 0, weight.shape[2:], stride, padding, dilation, dims)
    parts = []
    for group, channels in enumerate(np.split(windows.entries, groups, axis=1)):
        patches = np.moveaxis(channels, 1, -2)
        rows, own = (
            windows.holding(patches.reshape(*patches.shape[:-2], -1)),
            slice(group * outputs, (group + 1) * outputs),
        )
        if shadows.holds(weight) or rows.entries.shape[-1] < SHORTEST_PRODUCT:
            kernels = shadows.read(weight)
            parts.append(
                total(leading(rows[..., None, :] * kernels.holding(kernels.entries[own].reshape(outputs, -1)), -1))
            )
        else:
            parts.append(_times(shadows, rows, weight, own, transposed=True))
    found = windows.holding(np.concatenate([part.entries for part in parts], axis=-1))
    found = found if bias is None else found + shadows.read(bias)
    return found.holding(np.moveaxis(found.entries, -1, 1))


def _refuse_ceil_mode(ceil_mode: bool) -> None:
    if ceil_mode:
        raise UntraceableError("it pools with ceil_mode=True, which has no compiled form")


def max_pool(
    dims: int, x: Symbols, size: Any, stride: Any = (), padding: Any = 0, dilation: Any = 1, ceil_mode: bool = False
) -> Symbols:
    _refuse_ceil_mode(ceil_mode)
    return fold(leading(_windows(x, -math.inf, size, stride or size, padding, dilation, dims), -1), Symbols.maximum)


def average_pool(
    dims: int,
    x: Symbols,
    size: Any,
    stride: Any = (),
    padding: Any = 0,
    ceil_mode: bool = False,
    count_include_pad: bool = True,
    divisor_override: int | None = None,
) -> Symbols:
    _refuse_ceil_mode(ceil_mode)
    windows = _windows(x, 0, size, stride or size, padding, 1, dims)
    inside = _windows(x.holding(np.full(x.entries.shape, -1)), 0, size, stride or size, padding, 1, dims).entries < 0
    counts = windows.entries.shape[-1] if count_include_pad else inside.sum(axis=-1).astype(float)
    return total(leading(windows, -1)) / (divisor_override or counts)
