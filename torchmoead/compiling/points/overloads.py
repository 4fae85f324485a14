"""What numba lacks of Python and NumPy, or does otherwise: dicts as tuples, mixed numbers, and Python's exceptions."""

import collections
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core import types as kinds
from numba.extending import intrinsic, overload, overload_method

PARTIAL = "sqrt log log2 log10 log1p asin acos acosh atanh exp expm1 sinh cosh sin cos tan gamma lgamma"
LONG = ir.IntType(64)

helper = functools.partial(numba.njit, boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
typed = functools.partial(overload, strict=False, jit_options={"boundscheck": True})
_zero_divisions = np.zeros(1, np.int64)


@functools.cache
def record(fields: tuple[str, ...]) -> Any:
    return collections.namedtuple("Record", fields)


@functools.cache
def named(keys: tuple[str, ...]) -> Any:
    """A tuple that is read like a dict."""
    fields = collections.namedtuple("Named", [f"value{place}" for place in range(len(keys))])  # type: ignore[misc]
    fields.keys_ = keys  # type: ignore[attr-defined]
    return fields


def _keys_of(kind: Any) -> Any:
    return getattr(getattr(kind, "instance_class", None), "keys_", None)


@typed(operator.getitem, prefer_literal=True)
def _get_named(named: Any, key: Any) -> Any:
    keys = _keys_of(named)
    if keys is not None and isinstance(key, kinds.StringLiteral) and key.literal_value in keys:
        place = keys.index(key.literal_value)
        return lambda named, key: named[place]
    if keys is not None and isinstance(key, kinds.UnicodeType):

        def by_search(named: Any, key: str) -> Any:
            for place in range(len(keys)):
                if keys[place] == key:
                    return evened(named)[place]
            raise KeyError

        return by_search
    return None


@overload_method(kinds.BaseNamedTuple, "keys", strict=False)
def _named_keys(named: Any) -> Any:
    keys = _keys_of(named)
    return keys and (lambda named: keys)


@overload_method(kinds.BaseNamedTuple, "values", strict=False)
def _named_values(named: Any) -> Any:
    return _keys_of(named) and (lambda named: named[:])


@overload_method(kinds.BaseNamedTuple, "items", strict=False)
def _named_items(named: Any) -> Any:
    keys = _keys_of(named)
    return keys and (lambda named: zip(keys, evened(named)))  # noqa: B905


def _common(context: Any, parts: list[Any]) -> Any:
    """Return the type that holds all of these, or None. Tuples are matched place by place."""
    if not all(isinstance(each, kinds.BaseTuple) for each in parts):
        return context.unify_types(*map(kinds.unliteral, parts))
    if len({(len(each), getattr(each, "instance_class", None)) for each in parts}) > 1:
        return None
    places = [_common(context, list(each)) for each in zip(*parts, strict=True)]
    return None if None in places else kinds.BaseTuple.from_types(places, getattr(parts[0], "instance_class", None))


def _even_type(context: Any, kind: Any) -> Any:
    common = _common(context, list(kind)) if isinstance(kind, kinds.BaseTuple) and len(kind) else None
    return kind if common is None else kinds.UniTuple(common, len(kind))


def _emit_conversion(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def converted(value: Any, given: Any, wanted: Any) -> Any:
        if given == wanted or not isinstance(given, kinds.BaseTuple):
            return context.cast(builder, value, given, wanted)
        parts = zip(cgutils.unpack_tuple(builder, value, len(given)), given, wanted, strict=True)
        return context.make_tuple(builder, wanted, [converted(*each) for each in parts])

    result = converted(values[0], signature.args[0], signature.return_type)
    context.nrt.incref(builder, signature.return_type, result)
    return result


@intrinsic
def evened(context: Any, value: Any) -> Any:
    """Give a tuple's elements one type, which a loop over it needs. Anything else passes through."""
    return _even_type(context, value)(value), _emit_conversion


@intrinsic
def indexable(context: Any, value: Any, index: Any) -> Any:
    """Like `evened`, for a read at an index that is not known before the run."""
    return (_even_type(context, value) if isinstance(index, kinds.Integer) else value)(value, index), _emit_conversion


@intrinsic
def iterable(context: Any, value: Any) -> Any:
    """Like `evened`, but a loop over a dict takes its keys."""
    if (keys := _keys_of(value)) is None:
        return _even_type(context, value)(value), _emit_conversion
    kind = kinds.UniTuple(kinds.unicode_type, len(keys))
    return kind(value), lambda context, builder, *_: context.get_constant_generic(builder, kind, keys)


@intrinsic
def floated(_: Any, value: Any) -> Any:
    return (kinds.float64 if isinstance(value, kinds.Integer | kinds.Boolean) else value)(value), _emit_conversion


@intrinsic
def require_index(_: Any, container: Any, index: Any) -> Any:
    """numba's own check covers neither lists, nor `flat`, nor a mask's length."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def length(place: int) -> Any:
            return context.get_function(len, kinds.intp(signature.args[place]))(builder, [values[place]])

        wrong = cgutils.false_bit
        if isinstance(container, kinds.List | kinds.NumpyFlatType) and isinstance(index, kinds.Integer):
            at, size = context.cast(builder, values[1], index, kinds.intp), length(0)
            lowest = builder.neg(size) if isinstance(container, kinds.List) else LONG(0)  # `flat` does not wrap
            wrong = builder.or_(builder.icmp_signed(">=", at, size), builder.icmp_signed("<", at, lowest))
        elif isinstance(container, kinds.Array) and isinstance(index, kinds.Array) and index.dtype == kinds.bool_:
            wrong = builder.icmp_signed("!=", length(0), length(1))
        with builder.if_then(wrong, likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index out of range",))
        return context.get_dummy_value()

    return kinds.none(container, index), emit


def require_along(array: Any, indices: Any, axis: Any) -> None:
    """numba's `take` and its like check no index along an axis. Only compiled code can call this."""


@typed(require_along)
def _compiled_require_along(array: Any, indices: Any, axis: Any) -> Any:
    def along_the_axis(array: Any, indices: Any, axis: int) -> None:
        for index in np.asarray(indices).flat:
            if not -array.shape[axis] <= index < array.shape[axis]:
                raise IndexError

    if isinstance(axis, kinds.NoneType):
        return lambda array, indices, axis: require_along(array.ravel(), indices, 0)
    return along_the_axis


@helper
def require_natural(counted: Any) -> None:
    """numba's `bincount` does not check its first number."""
    if len(counted) and counted[0] < 0:
        raise ValueError


def _counter(builder: Any) -> Any:
    return builder.inttoptr(LONG(_zero_divisions.ctypes.data), LONG.as_pointer())


@intrinsic
def note_divisor(_: Any, divisor: Any) -> Any:
    """NumPy's numbers may be divided by zero, and Python's may not. Only the function itself can tell them apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(divisor, kinds.Number | kinds.Boolean):
            with builder.if_then(builder.not_(context.is_true(builder, divisor, values[0])), likely=False):
                builder.atomic_rmw("add", _counter(builder), LONG(1), "monotonic")
        return context.get_dummy_value()

    return kinds.none(divisor), emit


@intrinsic
def zero_divisions(_: Any) -> Any:
    """Count those of all threads so far."""
    return kinds.int64(), lambda context, builder, *_: builder.load_atomic(_counter(builder), "monotonic", 8)


def as_array(value: Any) -> Any:
    """NumPy takes a list or a tuple for an array. Only compiled code can call this."""


@typed(as_array)
def _compiled_as_array(value: Any) -> Any:
    if isinstance(value, kinds.BaseTuple) and len(value) and isinstance(value[0], kinds.BaseTuple):
        return lambda value: np.array(value)
    if isinstance(value, kinds.BaseTuple | kinds.List):
        return lambda value: np.array(evened(value))
    return lambda value: value


def as_floats(values: Any) -> Any:
    """Give a number or a sequence the one type of an array of float64. Only compiled code can call this."""


@typed(as_floats)
def _compiled_as_floats(values: Any) -> Any:
    if isinstance(values, kinds.NoneType):
        return lambda values: None
    return lambda values: np.asarray(as_array(values)).ravel().astype(np.float64)


as_pair_of_floats = helper(lambda pair: (as_floats(pair[0]), as_floats(pair[1])) if len(pair) == 2 else None)


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any: ...


@typed(_clip)
def _compiled_clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    if a_min is None or isinstance(a_min, kinds.NoneType | kinds.Omitted):
        return lambda a, a_min=None, a_max=None: np.minimum(as_array(a), as_array(a_max))
    if a_max is None or isinstance(a_max, kinds.NoneType | kinds.Omitted):
        return lambda a, a_min=None, a_max=None: np.maximum(as_array(a), as_array(a_min))
    return lambda a, a_min=None, a_max=None: np.minimum(np.maximum(as_array(a), as_array(a_min)), as_array(a_max))


def _strict(function: Callable[[float], float]) -> Any:
    """Python's math raises outside its domain and on overflow, where numba's gives NaN or infinity."""

    def strict(x: float) -> float:
        value = function(x)
        if not math.isfinite(value) and not math.isnan(x):
            raise ValueError
        return value

    return helper(strict)


def _whole(function: Callable[[float], int]) -> Any:
    """Python raises at NaN and infinity, where numba's whole number would be arbitrary."""

    def whole(x: float) -> int:
        if not abs(x * 1.0) < 2.0**63:
            raise OverflowError
        return function(x)

    return helper(whole)


def _power(x: float, y: float) -> float:
    value = math.pow(float(x), float(y))
    if not math.isfinite(value) and math.isfinite(x) and math.isfinite(y):
        raise ValueError
    return value


def _product(values: Any) -> Any:
    total = 1
    for value in iterable(values):
        total *= value
    return total


# By the function and its number of arguments.
REPLACEMENTS: dict[tuple[Any, int], Any] = {
    **{(getattr(math, name), 1): _strict(getattr(math, name)) for name in PARTIAL.split()},
    **{(each, 1): _whole(each) for each in (int, round, math.floor, math.ceil, math.trunc)},
    **{(np.clip, count): _clip for count in (1, 2, 3)},
    (math.pow, 2): helper(_power),
    (math.prod, 1): helper(_product),
    (math.fsum, 1): helper(lambda values: float(sum(iterable(values)))),
    (math.dist, 2): helper(lambda p, q: math.sqrt(((as_array(p) - as_array(q)) ** 2).sum())),
    (any, 1): helper(lambda values: np.any(as_array(values))),
    (all, 1): helper(lambda values: np.all(as_array(values))),
}


def put(values: Any, row: Any) -> Any:
    """Write a number or a sequence of them, and say whether their count is right. Only compiled code can call it."""


@typed(put)
def _compiled_put(values: Any, row: Any) -> Any:
    def number(values: Any, row: Any) -> bool:
        row[0] = values
        return len(row) == 1

    def sequence(values: Any, row: Any) -> bool:
        numbers = evened(values)
        for place in range(min(len(numbers), len(row))):
            row[place] = numbers[place]
        return len(numbers) == len(row)

    if isinstance(values, kinds.Number | kinds.Boolean):
        return number
    if isinstance(values, kinds.Array) and values.ndim != 1:
        return lambda values, row: put(values.ravel(), row)
    if isinstance(values, kinds.BaseTuple) and not len(values):
        return lambda values, row: len(row) == 0
    return sequence


Out = collections.namedtuple("Out", ["F", "G", "H", "written"])  # stands for the dict that pymoo hands over


@typed(operator.setitem, prefer_literal=True)
def _set_out(out: Any, key: Any, values: Any) -> Any:
    if getattr(out, "instance_class", None) is not Out or not isinstance(key, kinds.StringLiteral):
        return None
    if key.literal_value not in Out._fields[:3]:
        return lambda out, key, values: None
    place = Out._fields.index(key.literal_value)

    def write(out: Any, key: str, values: Any) -> None:
        out.written[place] = put(values, out[place])

    return write


@typed(operator.getitem, prefer_literal=True)
def _get_out(out: Any, key: Any) -> Any:
    if getattr(out, "instance_class", None) is not Out or getattr(key, "literal_value", None) not in Out._fields[:3]:
        return None
    place = Out._fields.index(key.literal_value)
    return lambda out, key: out[place]
