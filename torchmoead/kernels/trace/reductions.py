"""Torch's operators that work along dimensions: sums, scans, sorting, softmax and normalisation layers.

A translation may return its values in any shape that has them in the right order.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from torchmoead.kernels.trace.elementwise import exp, log, power, sqrt
from torchmoead.kernels.trace.graph import DOUBLE, TRUTH, UntraceableError
from torchmoead.kernels.trace.symbols import Symbols, stacked

Pair = tuple[Symbols, Symbols]
LONGEST_SPELLED_SORT, LONGEST_SORT = 12, 2000


def leading(x: Symbols, dims: Any) -> Symbols:
    """Put these dimensions first, as one. None or none means all."""
    entries = np.atleast_1d(x.entries)
    listed = [dims] if isinstance(dims, int) else list(dims or range(entries.ndim))
    moved = np.moveaxis(entries, listed, range(len(listed)))
    return x.holding(moved.reshape(math.prod(moved.shape[: len(listed)]), *moved.shape[len(listed) :]))


def _back(x: Symbols, dim: int) -> Symbols:
    return x.holding(np.moveaxis(x.entries, 0, dim))


def fold(x: Symbols, combine: Callable[[Symbols, Symbols], Symbols], empty: float = 0) -> Symbols:
    """Reduce the first dimension in pairs, which keeps the chains of operations short."""
    if len(x) == 0:
        return x.like(np.full(x.entries.shape[1:], float(empty)))
    while len(x) > 1:
        even = len(x) // 2 * 2
        x = x.holding(np.concatenate([combine(x[0:even:2], x[1:even:2]).entries, x.entries[even:]]))
    return x[0]


def total(x: Symbols) -> Symbols:
    return fold(x, operator.add)


def _mean(x: Symbols) -> Symbols:
    return total(x) / len(x)


def _largest(x: Symbols) -> Symbols:
    return fold(x, Symbols.maximum)


def _variance(x: Symbols, correction: float | None) -> Symbols:
    offset = x - _mean(x)
    return total(offset * offset) / max(0, len(x) - (1 if correction is None else correction))


def norm(x: Symbols, order: float) -> Symbols:
    if order == 0:
        return total(x.differs(0).to(x.kind))
    if math.isinf(order):
        return fold(abs(x), Symbols.maximum if order > 0 else Symbols.minimum)
    return power(total(power(x if order == 2 else abs(x), order)), 1 / order)


def _logsumexp(x: Symbols) -> Symbols:
    top = _largest(x)
    top = abs(top).equals(math.inf).where(0, top)
    return log(total(exp(x - top))) + top


def _softmax(x: Symbols, dim: int, *, logarithm: bool) -> Symbols:
    x = leading(x, dim)
    shifted = x - _largest(x)
    return _back(shifted - log(total(exp(shifted))) if logarithm else exp(shifted) / total(exp(shifted)), dim)


def _scan(x: Symbols, dim: int, combine: Callable[[Symbols, Symbols], Symbols]) -> Symbols:
    rows = leading(x, dim)
    running = [rows[0]]
    for index in range(1, len(rows)):
        running.append(combine(running[-1], rows[index]))
    return _back(stacked(running), dim)


def _leaders(x: Symbols, beats: Callable[[Symbols, Symbols], Symbols], *, last_nan: bool = False) -> Iterator[Pair]:
    """Yield the best value so far along the first dimension, and its index. NaN beats any number."""
    best, place = x[0], x.builder.constant(np.zeros(x.entries.shape[1:]), DOUBLE)
    yield best, place
    for index in range(1, len(x)):
        wins = beats(x[index], best) | (x[index].isnan() if last_nan else x[index].isnan() & ~best.isnan())
        best, place = wins.where(x[index], best), wins.where(index, place)
        yield best, place


def _extreme(beats: Callable[..., Symbols], combine: Callable[..., Symbols]) -> Callable[..., Any]:
    def translation(x: Symbols, dim: Any = None, keepdim: bool = False) -> Symbols | Pair:
        if isinstance(dim, Symbols):
            return combine(x, dim)
        return fold(leading(x, None), combine) if dim is None else list(_leaders(leading(x, dim), beats))[-1]

    return translation


def _running_extreme(x: Symbols, dim: int, beats: Callable[..., Symbols]) -> Pair:
    values, places = zip(*_leaders(leading(x, dim), beats, last_nan=True), strict=True)
    return _back(stacked(values), dim), _back(stacked(places), dim)


@functools.lru_cache(maxsize=16)
def sorting_network(size: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Batcher's: for each round, the lower and the upper places of the pairs to compare."""
    rounds = []
    for span in (2**bit for bit in range((size - 1).bit_length())):
        for gap in (span >> shift for shift in range(span.bit_length())):
            low = np.arange(gap % span, size - gap)
            low = low[((low - gap % span) % (2 * gap) < gap) & (low // (2 * span) == (low + gap) // (2 * span))]
            rounds.append((low, low + gap))
    return rounds


def _sorted(x: Symbols, descending: bool) -> Pair:
    """Sort the first dimension stably. NaN counts as the largest value."""
    size = len(x)
    if descending:
        values, places = _sorted(x[::-1], False)
        return values[::-1], size - 1 - places[::-1]
    if size > LONGEST_SPELLED_SORT:
        return _sorted_in_a_loop(x)
    numbers = np.arange(float(size)).reshape(-1, *[1] * (x.entries.ndim - 1))
    values, places = x.holding(x.entries.copy()), x.builder.constant(numbers + np.zeros(x.entries.shape), DOUBLE)
    for low, high in sorting_network(size):
        a, b = values[low], values[high]
        swap = _tied(a, b).where(places[low] > places[high], (a > b) | a.isnan())
        for each in (values, places):
            pair = swap.where(each[high], each[low]), swap.where(each[low], each[high])
            each.entries[low], each.entries[high] = pair[0].entries, pair[1].entries
    return values, places


def _sorted_in_a_loop(x: Symbols) -> Pair:
    size = len(x)
    if size > LONGEST_SORT:
        raise UntraceableError(f"it sorts over {LONGEST_SORT:,} values")
    pairs = np.concatenate([np.column_stack(each) for each in sorting_network(size)])
    place = x.builder.table(pairs.astype(np.int32).ravel().view(np.float64))
    arrays = _back(x.to(DOUBLE), -1).packed().apply("sort", detail=(place, len(pairs)))
    both = leading(arrays.elements(2 * size), -1)
    return both[:size].to(x.kind), both[size:]


def _tied(a: Symbols, b: Symbols) -> Symbols:
    return a.equals(b) | (a.isnan() & b.isnan())


def _sort(x: Symbols, dim: int = -1, descending: bool = False, stable: Any = None) -> Pair:
    values, places = _sorted(leading(x, dim), descending)
    return _back(values, dim), _back(places, dim)


def _ranked(x: Symbols, descending: bool, first: int, end: int) -> Pair:
    """Return some ranks of the first dimension. Among equal values, torch takes indices in no fixed way."""
    values, places = _sorted(x, descending)
    near = values[max(0, first - 1) : end + 1]
    apart = fold(~_tied(near[:-1], near[1:]), operator.and_, 1)
    meaning = f"values were tied in {x.builder.operator}, whose choice among them is not fixed; use sort(stable=True)"
    return values[first:end], places[first:end].provided(apart, meaning)


def _topk(x: Symbols, k: int, dim: int = -1, largest: bool = True, sorted: bool = True) -> Pair:
    if not sorted:
        raise UntraceableError("it calls topk with sorted=False, whose order is not fixed; leave that out")
    values, places = _ranked(leading(x, dim), largest, 0, k)
    return _back(values, dim), _back(places, dim)


def _median(x: Symbols, dim: int | None = None, keepdim: bool = False) -> Symbols | Pair:
    rows = leading(x, dim)
    middle, failed = (len(rows) - 1) // 2, fold(rows.isnan(), operator.or_)
    value, place = _ranked(rows, False, middle, middle + 1)
    value = failed.where(math.nan, value)
    return value if dim is None else (value, place.provided(~failed, "it took the index of a median among NaN"))


def _affine(x: Symbols, weight: Any, bias: Any) -> Symbols:
    x = x if weight is None else x * weight
    return x if bias is None else x + bias


def _layer_norm(x: Symbols, shape: list[int], weight: Any, bias: Any, eps: float) -> tuple[Symbols, ...]:
    rows = leading(x, range(-len(shape), 0))
    mean, factor = _mean(rows), 1 / sqrt(_variance(rows, 0) + eps)
    scaled = x.holding(_back((rows - mean) * factor, -1).entries.reshape(x.entries.shape))
    return _affine(scaled, weight, bias), mean, factor


def _batch_norm(x: Symbols, weight: Any, bias: Any, mean: Any, variance: Any, training: bool, *rest: float) -> Symbols:
    if training:
        raise UntraceableError("it calls batch_norm in training mode, which combines different points")
    last = x.holding(np.moveaxis(x.entries, 1, -1))
    return x.holding(np.moveaxis(_affine((last - mean) / sqrt(variance + rest[-1]), weight, bias).entries, -1, 1))


def _along(reduce: Callable[[Symbols], Any]) -> Callable[..., Any]:
    return lambda x, dim=None, keepdim=False, dtype=None: reduce(leading(x, dim))


# These compute in the kind of their result.
ACCUMULATING: dict[str, Callable[..., Any]] = {
    "sum": _along(total),
    "nansum": _along(lambda x: total(x.isnan().where(0, x))),
    "mean": _along(_mean),
    "prod": _along(lambda x: fold(x, operator.mul, 1)),
    "logsumexp": _along(_logsumexp),
    "var": lambda x, dim=None, correction=None, keepdim=False: _variance(leading(x, dim), correction),
    "std": lambda x, dim=None, correction=None, keepdim=False: sqrt(_variance(leading(x, dim), correction)),
    "linalg_vector_norm": lambda x, order=2, dim=None, keepdim=False, dtype=None: norm(leading(x, dim), order),
    "cumsum": lambda x, dim, dtype=None: _scan(x, dim, operator.add),
    "cumprod": lambda x, dim, dtype=None: _scan(x, dim, operator.mul),
    "_softmax": lambda x, dim, _: _softmax(x, dim, logarithm=False),
    "_log_softmax": lambda x, dim, _: _softmax(x, dim, logarithm=True),
    "native_layer_norm": _layer_norm,
    "native_batch_norm": _batch_norm,
    "_cdist_forward": lambda a, b, p, _: norm(leading(a[..., :, None, :] - b[..., None, :, :], -1), p),
}
# These compute in the kind of their first operand.
SELECTING: dict[str, Callable[..., Any]] = {
    "amax": _along(_largest),
    "amin": _along(lambda x: fold(x, Symbols.minimum)),
    "aminmax": _along(lambda x: (fold(x, Symbols.minimum), _largest(x))),
    "max": _extreme(operator.gt, Symbols.maximum),
    "min": _extreme(operator.lt, Symbols.minimum),
    "argmax": _along(lambda x: list(_leaders(x, operator.gt))[-1][1]),
    "argmin": _along(lambda x: list(_leaders(x, operator.lt))[-1][1]),
    "cummax": lambda x, dim: _running_extreme(x, dim, operator.ge),
    "cummin": lambda x, dim: _running_extreme(x, dim, operator.le),
    "any": _along(lambda x: fold(x.to(TRUTH), operator.or_)),
    "_is_any_true": _along(lambda x: fold(x.to(TRUTH), operator.or_)),
    "_is_all_true": _along(lambda x: fold(x.to(TRUTH), operator.and_, 1)),
    "all": _along(lambda x: fold(x.to(TRUTH), operator.and_, 1)),
    "count_nonzero": _along(lambda x: total(x.differs(0).to(DOUBLE))),
    "sort": _sort,
    "topk": _topk,
    "kthvalue": lambda x, k, dim=-1, keepdim=False: _ranked(leading(x, dim), False, k - 1, k),
    "median": _median,
}
