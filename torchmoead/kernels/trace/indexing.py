"""Torch's operators that move values or look them up, and its matrix products.

These translations get the real tensors, as it matters which of them are constants.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.trace.graph import DOT_STEP, DOUBLE, UntraceableError
from torchmoead.kernels.trace.reductions import leading, total
from torchmoead.kernels.trace.shadows import Shadows
from torchmoead.kernels.trace.symbols import MOST_PRODUCTS, POINTS, Symbols, kind_of, stacked

SMALLEST_DOT = 6  # a shorter product is spelled out

# For each operator that only moves values: the places of the arguments that hold them. Torch itself moves the entries.
MOVING = {
    **dict.fromkeys(("cat", "stack", "clone", "flip", "roll", "repeat", "rot90", "index", "take"), (0,)),
    **dict.fromkeys(("index_select", "gather", "embedding", "lift_fresh_copy", "_unsafe_view"), (0,)),
    **dict.fromkeys(("select_scatter", "slice_scatter"), (0, 1)),
    **dict.fromkeys(("index_copy", "scatter"), (0, 3)),
    "index_put": (0, 2),
}


def moved(
    shadows: Shadows, name: str, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor
) -> Symbols:
    kind, places = kind_of(out.dtype), MOVING[name]
    if "reduce" in options or (name == "index_put" and arguments[3:] == [True]):
        raise UntraceableError(f"it accumulates with {name}")
    others = [each for place, each in enumerate(arguments) if place not in places]
    if traced := [each for each in _tensors_in(others) if shadows.holds(each)]:
        if name == "index_put":
            return _written_under_mask(shadows, *arguments[:3])
        if len(places) > 1 or any(each.dtype == torch.bool for each in traced):
            raise UntraceableError(f"it calls {name} with a mask or index that depends on the values; use torch.where")
        return _looked_up(shadows, name, arguments)

    def entries(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [entries(each) for each in value]
        found = shadows.read(value, kind).entries
        return torch.from_numpy(found.copy()) if isinstance(value, Tensor) else int(found)

    def on_host(value: Any) -> Any:
        return [on_host(each) for each in value] if isinstance(value, list) else _cpu(value)

    replaced = [entries(each) if place in places else on_host(each) for place, each in enumerate(arguments)]
    return Symbols(shadows.builder, func(*replaced, **options).numpy(), kind)


def _cpu(value: Any) -> Any:
    return value.cpu() if isinstance(value, Tensor) else value


def _tensors_in(values: list[Any]) -> list[Tensor]:
    flat = [each for value in values for each in (value if isinstance(value, list | tuple) else [value])]
    return [each for each in flat if isinstance(each, Tensor)]


def _written_under_mask(shadows: Shadows, target: Tensor, indices: list[Any], values: Tensor) -> Symbols:
    *skipped, mask = indices
    if mask.dtype != torch.bool or any(each is not None for each in skipped) or values.numel() != 1:
        raise UntraceableError("it writes with index_put at places that depend on the values; use torch.where")
    chosen, old = shadows.read(mask), shadows.read(target)
    chosen = chosen[(..., *[None] * (target.ndim - len(skipped) - mask.ndim))]
    return chosen.where(shadows.read(values.reshape(()), old.kind), old)


def _looked_up(shadows: Shadows, name: str, arguments: list[Any]) -> Symbols:
    """Read at indices that depend on the variables. One that is out of range gives NaN."""
    source = arguments[0].reshape(-1) if name == "take" and not shadows.holds(arguments[0]) else arguments[0]
    read: Callable[..., Tensor]
    if name in ("gather", "index_select"):
        indices = {arguments[1] % source.ndim: arguments[2]}
        read = lambda values, given: getattr(values, name)(arguments[1], *given.values())  # noqa: E731
    elif name != "take" or source.ndim == 1:
        indices = dict(enumerate(arguments[1] if name == "index" else arguments[1:2]))
        read = lambda values, given: torch.ops.aten.index(values, list(given.values()))  # noqa: E731
    else:
        raise UntraceableError("it calls take on values that depend on the variables; use gather")
    traced = [dim for dim, each in indices.items() if each is not None and shadows.holds(each)]
    zeroed = {dim: _cpu(each) * 0 if dim in traced else _cpu(each) for dim, each in indices.items()}

    def index_for_each_output(dim: int) -> Symbols:
        index, size = shadows.read(indices[dim]), source.shape[dim]
        index = (index < 0).where(index + size, index) if name in ("index", "take") else index
        index = ((index >= 0) & (index < size)).where(index, math.nan)
        shape = [index.entries.size if other == dim else 1 for other in range(source.ndim)]
        spread = torch.from_numpy(index.entries.reshape(shape).copy())
        spread = spread.expand([-1 if other == dim else length for other, length in enumerate(source.shape)])
        numbers = torch.arange(index.entries.size, device="cpu").view(index.entries.shape)
        return index.holding(read(spread, zeroed | {dim: numbers}).numpy())

    if not shadows.holds(source):
        places = torch.arange(source.numel(), device="cpu").view(source.shape)
        place = shadows.builder.constant(read(places, zeroed).double().numpy(), DOUBLE)
        for dim in traced:
            place = place + index_for_each_output(dim) * places.stride(dim)
        return place.apply("lookup", detail=shadows.builder.table(shadows.values(source)))
    if len(traced) > 1:
        raise UntraceableError(f"it calls {name} with several indices that depend on the values")
    values, (dim,) = shadows.read(source), traced
    entries = torch.from_numpy(values.entries.copy())
    options = [read(entries, zeroed | {dim: zeroed[dim] + each}).numpy() for each in range(source.shape[dim])]
    return values.holding(np.stack(options, axis=-1)).packed().apply("pick", index_for_each_output(dim))


def product(shadows: Shadows, left: Tensor, right: Tensor) -> Symbols:
    """Multiply matrices or stacks of them, or a matrix or vector by a vector."""
    builder, inner = shadows.builder, left.shape[-1]
    if inner >= SMALLEST_DOT and shadows.holds(left) != shadows.holds(right):
        if shadows.holds(left):
            x, weights = shadows.read(left), shadows.values(right)
            return _dots(x[None] if left.ndim == 1 else x, weights[:, None] if right.ndim == 1 else weights)
        x, weights = shadows.read(right), np.atleast_2d(shadows.values(left))
        turned = _dots(x[None] if right.ndim == 1 else x.holding(x.entries.swapaxes(-1, -2)), weights.swapaxes(-1, -2))
        return turned.holding(turned.entries.swapaxes(-1, -2))
    a, b = (Symbols(builder, np.atleast_2d(each.entries), each.kind) for each in map(shadows.read, (left, right)))
    b = b if right.ndim == 1 else b.holding(b.entries.swapaxes(-1, -2))
    return total(leading(a[..., :, None, :] * b[..., None, :, :], -1))


def _dots(x: Symbols, weights: np.ndarray) -> Symbols:
    if weights.ndim == 3:
        return stacked([_dots(x[index], each) for index, each in enumerate(weights)])
    builder, padding = x.builder, -len(weights) % DOT_STEP
    builder.products += len(x) * weights.size // POINTS
    if builder.products > MOST_PRODUCTS:
        raise UntraceableError(f"its matrix products need over {MOST_PRODUCTS:,} multiplications for a point")
    wide = x.to(DOUBLE)
    packs = wide.holding(np.pad(wide.entries, ((0, 0), (0, padding)))).packed()
    rows = np.pad(weights.T, ((0, 0), (0, padding)))
    first = builder.table(rows)
    dot = functools.partial(builder.node, "dot", DOUBLE)
    places = range(first, first + rows.size, rows.shape[1])
    return wide.holding([[dot([pack], place) for place in places] for pack in packs.entries.tolist()]).to(x.kind)


def rank_among(edges: Symbols, x: Symbols, *, right: bool) -> Symbols:
    """Count the sorted edges below each value. NaN is above them all."""
    edges = edges if edges.entries.ndim == 1 else edges[..., None, :]
    above = x[..., None] < edges if right else x[..., None] <= edges
    return total(leading((~above).to(DOUBLE), -1))
