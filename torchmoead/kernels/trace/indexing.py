"""Torch's operators that move values, look them up, or write them at places that may depend on the variables.

These translations get the real tensors, as it matters which of them are constants.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.trace.arguments import tensors_in
from torchmoead.kernels.trace.graph import DOUBLE, TRUTH, UntraceableError
from torchmoead.kernels.trace.reductions import leading, total
from torchmoead.kernels.trace.shadows import Shadows
from torchmoead.kernels.trace.symbols import MOST_NODES, Symbols, kind_of, too_large

OUT_OF_RANGE = "an index went out of range"
SHORTEST_BISECTED = 16  # edges

# For each operator that only moves values: the places of the arguments that hold them. Torch itself moves the entries.
MOVING = {
    **dict.fromkeys(("cat", "stack", "clone", "flip", "roll", "repeat", "rot90", "index", "take"), (0,)),
    **dict.fromkeys(("index_select", "gather", "embedding", "lift_fresh_copy", "_unsafe_view"), (0,)),
    **dict.fromkeys(("select_scatter", "slice_scatter"), (0, 1)),
    "index_copy": (0, 3),
}
ACCUMULATIONS = {
    **dict.fromkeys(("sum", "add"), operator.add),
    **dict.fromkeys(("prod", "multiply"), operator.mul),
    "amax": Symbols.maximum,
    "amin": Symbols.minimum,
}


def moved(
    shadows: Shadows, name: str, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor
) -> Symbols:
    kind, places = kind_of(out.dtype), MOVING[name]
    others = [each for place, each in enumerate(arguments) if place not in places]
    if any(map(shadows.holds, tensors_in(others))):
        if len(places) > 1:
            raise UntraceableError(f"it calls {name} with an index that depends on the values; use scatter")
        return _looked_up(shadows, name, arguments)

    def entries(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [entries(each) for each in value]
        found = shadows.read(value, kind).entries
        return torch.from_numpy(found.copy()) if isinstance(value, Tensor) else int(found)

    replaced = [entries(each) if place in places else _cpu(each) for place, each in enumerate(arguments)]
    return Symbols(shadows.builder, func(*replaced, **options).numpy(), kind)


def _cpu(value: Any) -> Any:
    if isinstance(value, list):
        return [_cpu(each) for each in value]
    return value.cpu() if isinstance(value, Tensor) else value


def _numbered(tensor: Tensor) -> Tensor:
    return torch.arange(tensor.numel(), device="cpu").view(tensor.shape)


def _is_mask(index: Any) -> bool:
    return index is not None and index.dtype in (torch.bool, torch.uint8)


def traced_mask(shadows: Shadows, source: Tensor, indices: list[Any]) -> tuple[Symbols, list[Any]] | None:
    """If a mask among the indices depends on the variables, return it in the source's shape, and indices without it.

    The function is traced as if the mask held everywhere.
    """
    traced = [place for place, each in enumerate(indices) if each is not None and shadows.holds(each)]
    if not any(_is_mask(indices[place]) for place in traced):
        return None
    if sum(each is not None for each in indices) > 1:
        raise UntraceableError("it combines a mask that depends on the values with another index; use torch.where")
    (place,) = traced
    mask = shadows.read(indices[place], TRUTH)
    entries = mask.entries[(..., *[None] * (source.ndim - place - mask.entries.ndim))]
    everywhere = [*indices[:place], torch.ones_like(indices[place], dtype=torch.bool)]
    return mask.holding(np.broadcast_to(entries, source.shape)), everywhere


def read_through(shadows: Shadows, source: Tensor, mask: Symbols) -> Symbols:
    return shadows.read(source).apply("selected", mask)


def _checked(shadows: Shadows, index: Tensor, size: int, *, from_the_end: bool) -> Symbols:
    """An index that is out of range raises the alarm, and is NaN so that it reads no memory."""
    places = shadows.read(index)
    places = (places < 0).where(places + size, places) if from_the_end else places
    inside = (places >= 0) & (places < size)
    shadows.builder.require(inside, OUT_OF_RANGE)
    return inside.where(places, math.nan)


def _looked_up(shadows: Shadows, name: str, arguments: list[Any]) -> Symbols:
    """Read at indices that depend on the variables."""
    source = arguments[0]
    if not source.ndim or (name == "take" and source.ndim > 1):
        raise UntraceableError(f"it calls {name} on a tensor of {source.ndim} dimensions; index one of one dimension")
    read: Callable[..., Tensor]
    if name in ("gather", "index_select"):
        indices = {arguments[1] % source.ndim: arguments[2]}
        read = lambda values, given: getattr(values, name)(arguments[1], *given.values())  # noqa: E731
    else:
        indices = dict(enumerate(arguments[1] if name == "index" else arguments[1:2]))
        read = lambda values, given: torch.ops.aten.index(values, list(given.values()))  # noqa: E731
    if any(map(_is_mask, indices.values())):
        raise UntraceableError("it combines a mask with an index that depends on the values; use torch.where")
    traced = [dim for dim, each in indices.items() if each is not None and shadows.holds(each)]
    zeroed = {dim: _cpu(each) * 0 if dim in traced else _cpu(each) for dim, each in indices.items()}

    def index_for_each_output(dim: int) -> Symbols:
        index = _checked(shadows, indices[dim], source.shape[dim], from_the_end=name in ("index", "take"))
        shape = [index.entries.size if other == dim else 1 for other in range(source.ndim)]
        spread = torch.from_numpy(index.entries.reshape(shape).copy())
        spread = spread.expand([-1 if other == dim else length for other, length in enumerate(source.shape)])
        return index.holding(read(spread, zeroed | {dim: _numbered(indices[dim])}).numpy())

    if not shadows.holds(source):
        places = _numbered(source)
        starts = places[:1].expand_as(places) if 0 not in traced and shadows.is_shared_by_points(source) else places
        place = shadows.builder.constant(read(starts, zeroed).double().numpy(), DOUBLE)
        for dim in traced:
            place = place + index_for_each_output(dim) * places.stride(dim)
        return place.apply("lookup", detail=shadows.table(source, np.ravel, "table"))
    if len(traced) > 1:
        raise UntraceableError(f"it calls {name} with several indices that depend on the values")
    values, (dim,) = shadows.read(source, DOUBLE), traced
    entries = torch.from_numpy(values.entries.copy())
    options = [read(entries, zeroed | {dim: zeroed[dim] + each}).numpy() for each in range(source.shape[dim])]
    return values.holding(np.stack(options, axis=-1)).packed().apply("pick", index_for_each_output(dim))


def put(shadows: Shadows, target: Tensor, indices: list[Any], values: Tensor, accumulate: bool = False) -> Symbols:
    """`target[indices] = values`."""
    combine = operator.add if accumulate else None
    new = shadows.read(values, kind_of(target.dtype))
    mask, indices = traced_mask(shadows, target, indices) or (None, indices)
    traced = [dim for dim, each in enumerate(indices) if each is not None and shadows.holds(each)]
    if len(traced) > 1 or (traced and any(map(_is_mask, indices))):
        raise UntraceableError("it writes with several indices that depend on the values; use scatter")
    fixed = [_cpu(each) * 0 if dim in traced else _cpu(each) for dim, each in enumerate(indices)]
    starts = torch.ops.aten.index(_numbered(target), fixed).numpy()
    new = new.holding(
        np.broadcast_to(new.entries.reshape(new.entries.shape[max(0, values.ndim - starts.ndim) :]), starts.shape)
    )
    if not traced:
        written = _written(shadows.read(target), starts, new, combine)
        return written if mask is None else mask.apply("restored", written, shadows.read(target), kind=written.kind)
    (dim,) = traced
    index = _checked(shadows, indices[dim], target.shape[dim], from_the_end=True)
    spread = torch.from_numpy(index.entries.reshape([-1 if other == dim else 1 for other in range(target.ndim)]).copy())
    spread = spread.expand([-1 if other == dim else length for other, length in enumerate(target.shape)])
    fixed[dim] = _numbered(indices[dim])
    index = index.holding(torch.ops.aten.index(spread, fixed).numpy())
    return _written_at(shadows.read(target), starts, dim, index, new, combine)


def scatter(shadows: Shadows, target: Tensor, dim: int, index: Tensor, source: Any, reduce: str | None) -> Symbols:
    if not target.ndim or not index.ndim or reduce not in (None, *ACCUMULATIONS):
        raise UntraceableError(f"it scatters {f'with reduce={reduce!r}' if target.ndim else 'a single number'}")
    old, dim, combine = shadows.read(target), dim % target.ndim, ACCUMULATIONS.get(reduce or "")
    new = shadows.read(source, old.kind)
    new = new[tuple(map(slice, index.shape))] if new.entries.ndim else new.holding(np.full(index.shape, new.entries))
    if not shadows.holds(index):
        return _written(old, _numbered(target).gather(dim, index.cpu()).numpy(), new, combine)
    starts = _numbered(target).gather(dim, index.cpu() * 0).numpy()
    return _written_at(old, starts, dim, _checked(shadows, index, target.shape[dim], from_the_end=False), new, combine)


def _turns(places: np.ndarray) -> list[np.ndarray]:
    """Split the writes into turns, in order, so that no place comes twice in one."""
    left, turns = np.arange(places.size), []
    while len(left):
        first = np.unique(places.ravel()[left], return_index=True)[1]
        turns.append(left[first])
        left = np.delete(left, first)
    return turns


def _written(old: Symbols, places: np.ndarray, new: Symbols, combine: Any) -> Symbols:
    flat = old.holding(old.entries.flatten())
    for turn in _turns(places):
        where, values = places.ravel()[turn], new.holding(new.entries.ravel()[turn])
        flat.entries[where] = (values if combine is None else _combined(combine, flat[where], values)).entries
    return old.holding(flat.entries.reshape(old.entries.shape))


def _written_at(old: Symbols, starts: np.ndarray, dim: int, index: Symbols, new: Symbols, combine: Any) -> Symbols:
    """Each write goes `index` steps along `dim` from its start."""
    flat, steps = old.holding(old.entries.flatten()), np.arange(old.entries.shape[dim])
    if starts.size * len(steps) > 2 * MOST_NODES:
        raise too_large()
    for turn in _turns(starts):
        where = starts.ravel()[turn, None] + steps * math.prod(old.entries.shape[dim + 1 :])
        hit = index.holding(index.entries.ravel()[turn, None]).equals(steps.astype(float))
        values = new.holding(new.entries.ravel()[turn, None])
        values = values if combine is None else _combined(combine, flat[where], values)
        flat.entries[where] = hit.where(values, flat[where]).entries
    return old.holding(flat.entries.reshape(old.entries.shape))


def _combined(combine: Any, old: Symbols, new: Symbols) -> Symbols:
    kind = DOUBLE if old.kind == TRUTH else old.kind
    return combine(old.to(kind), new.to(kind)).to(old.kind)


def rank_among(shadows: Shadows, edges: Tensor, x: Symbols, *, right: bool) -> Symbols:
    """Count the sorted edges below each value. NaN is above them all."""
    count = edges.shape[-1]

    def passes(edge: Symbols, value: Symbols) -> Symbols:
        return ~(value < edge if right else value <= edge)

    if edges.ndim > 1 or shadows.holds(edges) or count < SHORTEST_BISECTED:
        listed = shadows.read(edges, x.kind)
        if shadows.holds(edges):
            shadows.builder.require(listed[..., :-1] <= listed[..., 1:], "it searched edges that were not sorted")
        elif (np.diff(shadows.values(edges)) < 0).any():
            raise UntraceableError("it searches edges that are not sorted")
        listed = listed if edges.ndim == 1 else listed[..., None, :]
        return total(leading(passes(listed, x[..., None]).to(DOUBLE), -1))
    place = shadows.table(edges, np.ravel, "table")
    low = x.builder.constant(np.zeros(x.entries.shape), DOUBLE)
    high = low + count
    for _ in range(count.bit_length()):  # the bisection of torch itself
        middle = ((low + high) * 0.5).apply("floor")
        beyond = passes(middle.minimum(count - 1).apply("lookup", detail=place).to(x.kind), x) & (low < high)
        low, high = beyond.where(middle + 1, low), beyond.where(high, middle)
    return low
