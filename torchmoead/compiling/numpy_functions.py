"""NumPy's functions in torch's, with NumPy's own rules for dtypes. Whatever is constant, NumPy computes itself."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.compiling.arrays import Array, is_array, mapped, plain, tensor_of, torch_dtype, varies, wrapped
from torchmoead.compiling.composed import COMPOSED
from torchmoead.compiling.special import SPECIAL
from torchmoead.kernels.trace.graph import UntraceableError

_SAME_NAME = """add subtract multiply divide floor_divide remainder fmod negative absolute sqrt square reciprocal exp
exp2 expm1 log log2 log10 log1p logaddexp sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh
arctanh hypot floor ceil trunc maximum minimum fmax fmin less less_equal greater greater_equal not_equal logical_and
logical_or logical_xor logical_not bitwise_and bitwise_or bitwise_xor isnan isinf isfinite signbit copysign heaviside
deg2rad rad2deg matmul"""
UFUNCS: dict[str, Callable[..., Tensor]] = {
    **{name: getattr(torch, name) for name in _SAME_NAME.split()},
    **SPECIAL,
    "power": torch.pow,
    "float_power": torch.pow,
    "fabs": torch.abs,
    "rint": torch.round,
    "equal": torch.eq,
    "invert": torch.bitwise_not,
    "radians": torch.deg2rad,
    "degrees": torch.rad2deg,
    "positive": torch.clone,
    "conjugate": lambda z: z.conj().clone(),
    "sign": lambda x: torch.where(x != x, x, x.sign()),
    "cbrt": lambda x: (x.abs() ** (1 / 3)).copysign(x),
}
REDUCTIONS = {"add": "sum", "multiply": "prod", "maximum": "max", "minimum": "min"}
REDUCTIONS |= {"logical_and": "all", "logical_or": "any"}
ACCUMULATIONS: dict[str, Callable[..., Tensor]] = {
    "add": torch.cumsum,
    "multiply": torch.cumprod,
    "maximum": lambda x, dim: x.cummax(dim).values,
    "minimum": lambda x, dim: x.cummin(dim).values,
}

# These only move values. The first rearrange one array; the others join the arrays among so many first arguments.
REARRANGING = """reshape ravel transpose matrix_transpose squeeze expand_dims swapaxes moveaxis rollaxis atleast_1d
atleast_2d atleast_3d broadcast_to flip fliplr flipud rot90 roll tile repeat take take_along_axis delete diagonal split
array_split hsplit vsplit unstack sliding_window_view"""
JOINING = dict.fromkeys(["concatenate", "stack", "hstack", "vstack", "dstack", "column_stack", "block"], 1)
JOINING["append"] = 2


def _refusal(name: str) -> UntraceableError:
    first = name.partition(".")[0]
    homes = {"numpy.": np, "numpy.linalg.": np.linalg, "numpy.fft.": np.fft}
    home = next((label for label, module in homes.items() if hasattr(module, first)), "scipy's ")
    known = first in FUNCTIONS or first in UFUNCS or first in COMPOSED
    return UntraceableError(f"it calls {home}{name}{' in a way that' if known else ', which'} has no compiled form")


def apply_ufunc(ufunc: Any, method: str, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name, (out,) = ufunc.__name__, options.pop("out", (None,))[:1]
    if not varies(operands) and "where" not in options:
        if method == "at":
            raise _refusal(f"{name}.at")
        result = wrapped(getattr(ufunc, method)(*plain(operands), **options))
    elif method == "__call__" and name in UFUNCS and set(options) <= {"where"}:
        result = _elementwise(ufunc, operands)
        result = np.where(options["where"], result, math.nan if out is None else out) if options else result
    elif method == "reduce" and name in REDUCTIONS:
        result = getattr(np, REDUCTIONS[name])(*operands, **{"axis": 0} | options)
    elif method == "accumulate" and name in ACCUMULATIONS and set(options) <= {"axis"}:
        result = Array.of(ACCUMULATIONS[name](tensor_of(operands[0]), options.get("axis", 0)))
    elif method == "outer" and not options:
        result = ufunc(_array(operands[0])[(..., *[None] * np.ndim(operands[1]))], operands[1])
    else:
        raise _refusal(name)
    if out is None or not out.ndim:  # NumPy's scalars never change in place
        return result
    if not is_array(out):
        raise UntraceableError("it writes in place into an array that was made where the tracer cannot follow")
    out[...] = result
    return out


def _elementwise(ufunc: Any, operands: tuple[Any, ...]) -> Array:
    operands = tuple(each if type(each) in (int, float, complex) else _array(each) for each in operands)
    *inputs, output = ufunc.resolve_dtypes((*(getattr(each, "dtype", type(each)) for each in operands), None))
    given: list[Any] = [tensor_of(each).to(torch_dtype(dtype)) for each, dtype in zip(operands, inputs, strict=True)]
    if UFUNCS[ufunc.__name__] is torch.pow and not varies(operands[1]) and not np.ndim(operands[1]):
        given[1] = np.array(operands[1], inputs[1]).item()  # a whole power is then spelled out
    return Array.of(UFUNCS[ufunc.__name__](*given).to(torch_dtype(output)))


def _array(value: Any) -> Array:
    return value if is_array(value) else Array.of(tensor_of(value) if varies(value) else np.asarray(plain(value)))


def _common(*values: Any) -> list[Tensor]:
    weak = [each if type(each) in (int, float) else _array(each).dtype for each in values]
    return [tensor_of(each).to(torch_dtype(np.result_type(*weak))) for each in values]


def _floating(a: Any) -> Tensor:
    return _common(a, 1.0)[0]


def _reduction(reduce: Callable[..., Tensor], read: Callable[[Any], Tensor] = tensor_of) -> Callable[..., Tensor]:
    def apply(a: Any, axis: Any = None, dtype: None = None, keepdims: bool = False, **options: Any) -> Tensor:
        x = read(a) if dtype is None else tensor_of(a).to(torch_dtype(dtype))
        axes = sorted(range(x.ndim) if axis is None else np.lib.array_utils.normalize_axis_tuple(axis, x.ndim))
        kept = [size for dim, size in enumerate(x.shape) if dim not in axes]
        rows = x.permute(*(dim for dim in range(x.ndim) if dim not in axes), *axes) if x.ndim else x
        found = reduce(rows.reshape(*kept, math.prod(x.shape[dim] for dim in axes)), -1, **options)
        return found.reshape([1 if dim in axes else size for dim, size in enumerate(x.shape)]) if keepdims else found

    return apply


def _scan(scan: Callable[..., Tensor]) -> Callable[..., Tensor]:
    return lambda a, axis=None: scan(tensor_of(a).flatten(), 0) if axis is None else scan(tensor_of(a), axis)


def _median(x: Tensor, dim: int) -> Tensor:
    ordered, size = x.sort(dim).values, x.shape[dim]
    return torch.where(
        ordered[..., -1].isnan(), math.nan, (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2
    )


def _argsort(a: Any, axis: int = -1, kind: str | None = None, stable: bool = False) -> Tensor:
    x = tensor_of(a)
    if stable or kind in ("stable", "mergesort"):
        return x.sort(dim=axis, stable=True).indices
    return x.topk(x.shape[axis], axis, largest=False).indices  # which raises the alarm at a tie


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Tensor:
    if ord is not None and not isinstance(axis, int) and np.ndim(x) > 1:
        raise _refusal("linalg.norm")
    return torch.linalg.vector_norm(_floating(x), 2 if ord is None else ord, axis, keepdims)


def _dot(a: Any, b: Any) -> Tensor:
    left, right = _common(a, b)
    return (
        left * right if not left.ndim * right.ndim else torch.tensordot(left, right, ([-1], [max(0, right.ndim - 2)]))
    )


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Tensor:
    x, knots, values = (tensor_of(each).double() for each in (x, xp, fp))
    cell = (torch.searchsorted(knots, x.contiguous(), right=True) - 1).clamp(0, len(knots) - 2)
    start, low = (each.gather(0, cell.flatten()).view(x.shape) for each in (knots, values))
    slope = (values.diff() / knots.diff()).gather(0, cell.flatten()).view(x.shape)
    inner = torch.where(x == knots[-1], values[-1], slope * (x - start) + low)
    inner = torch.where(x < knots[0], values[0] if left is None else left, inner)
    return torch.where(x > knots[-1], values[-1] if right is None else right, inner)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Array:
    low, high = (first if second is None else second for first, second in ((a_min, min), (a_max, max)))
    a = _array(a).copy() if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return np.broadcast_to(_array(fill_value), shape).astype(dtype or _array(fill_value).dtype)


def _as_array(a: Any, dtype: Any = None, copy: bool | None = None, ndmin: int = 0) -> Array:
    found = _array(a).astype(dtype or _array(a).dtype, copy=bool(copy))
    return found[(None,) * (ndmin - found.ndim)] if ndmin > found.ndim else found


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: _reduction(getattr(torch, name)) for name in ("sum", "prod", "nansum", "amax", "amin", "argmax", "argmin")
    },
    **{name: _reduction(getattr(torch, name)) for name in ("any", "all", "count_nonzero")},
    **{name: _scan(getattr(torch, name)) for name in ("cumsum", "cumprod")},
    **{name: lambda a, name=name: getattr(torch.linalg, name)(_floating(a)) for name in ("det", "inv", "cholesky")},
    **dict.fromkeys(("round", "around"), lambda a, decimals=0: torch.round(_floating(a), decimals=decimals)),
    **dict.fromkeys(("asarray", "asanyarray", "ascontiguousarray"), _as_array),
    "array": functools.partial(_as_array, copy=True),
    "copy": functools.partial(_as_array, copy=True),
    "max": _reduction(torch.amax),
    "min": _reduction(torch.amin),
    "ptp": _reduction(lambda x, dim: x.amax(dim) - x.amin(dim)),
    "mean": _reduction(torch.mean, _floating),
    "median": _reduction(_median, _floating),
    "std": _reduction(lambda x, dim, ddof=0: x.std(dim, correction=ddof), _floating),
    "var": _reduction(lambda x, dim, ddof=0: x.var(dim, correction=ddof), _floating),
    "where": lambda condition, x, y: torch.where(tensor_of(condition).bool(), *_common(x, y)),
    "select": _select,
    "clip": _clip,
    "full": _full,
    "sort": lambda a, axis=-1, kind=None: tensor_of(a).sort(dim=axis).values,
    "argsort": _argsort,
    "diff": lambda a, n=1, axis=-1: tensor_of(a).diff(n, axis).clone(),
    "norm": _norm,
    "solve": lambda a, b: torch.linalg.solve(*_common(a, b, 1.0)[:2]),
    "dot": _dot,
    "inner": lambda a, b: torch.inner(*_common(a, b)),
    "outer": lambda a, b: torch.outer(*(each.flatten() for each in _common(a, b))),
    "cross": lambda a, b: torch.linalg.cross(*torch.broadcast_tensors(*_common(a, b))),
    "einsum": lambda subscripts, *operands, optimize=False: torch.einsum(subscripts, *_common(*operands)).clone(),
    "tensordot": lambda a, b, axes=2: torch.tensordot(*_common(a, b), dims=axes),  # type: ignore[misc]
    "polyval": lambda p, x: functools.reduce(lambda total, factor: total * x + factor, p, 0.0),
    "interp": _interp,
    "searchsorted": lambda a, v, side="left": torch.searchsorted(*_common(a, v), side=side),
    "take_along_axis": lambda arr, indices, axis: torch.take_along_dim(tensor_of(arr), tensor_of(indices), axis),
    "nan_to_num": lambda x, nan=0.0, posinf=None, neginf=None: tensor_of(x).nan_to_num(nan, posinf, neginf),
    "isclose": lambda a, b, rtol=1e-5, atol=1e-8: torch.isclose(*_common(a, b, 1.0)[:2], rtol, atol),  # type: ignore[arg-type,call-arg]
    "sinc": lambda x: _floating(x).sinc(),
    "real": lambda val: torch.real(tensor_of(val)).clone(),
    "imag": lambda val: torch.imag(tensor_of(val)).clone(),
    "angle": lambda z: tensor_of(z).angle(),
}


def apply_function(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = function.__name__
    first: Any = arguments[0] if arguments else None
    rest = [*arguments[1:], *options.values()]
    settings = {key: value if varies(value) else plain(value) for key, value in options.items()}
    if is_array(first) and not varies(rest):
        if name in REARRANGING.split():
            return mapped(first.rearranged, function(first.places, *plain(arguments[1:]), **settings))
        if name in ("shape", "ndim", "size") or name.endswith("_like"):
            return wrapped(function(np.zeros(first.shape, first.dtype), *plain(arguments[1:]), **settings))
    if not varies([first, rest]) and name != "asarray":
        if "out" in options or name in ("copyto", "put", "place", "putmask", "fill_diagonal", "put_along_axis"):
            raise _refusal(name)
        return wrapped(function(*plain(arguments), **settings))
    if name in JOINING:
        return _joined(function, arguments[: JOINING[name]], plain(arguments[JOINING[name] :]), settings)
    if name in REARRANGING.split() and not varies(rest):
        return function(_array(first), *arguments[1:], **options)
    try:
        if name in COMPOSED:
            listed = [_array(each) if isinstance(each, list | tuple) and varies(each) else each for each in arguments]
            return COMPOSED[name](*listed, **options)
        found = FUNCTIONS[name](*arguments, **options)
    except (KeyError, TypeError):
        raise _refusal(name) from None
    return Array.of(found) if isinstance(found, Tensor) else found


def _joined(function: Any, arrays: tuple[Any, ...], rest: tuple[Any, ...], options: dict[str, Any]) -> Array:
    parts: list[Array] = []

    def numbered(value: Any) -> np.ndarray:
        start = sum(part.size for part in parts)
        parts.append(_array(value))
        return start + np.arange(parts[-1].size).reshape(parts[-1].shape)

    places = function(*mapped(numbered, arrays), *rest, **options)
    values = torch.cat([each.flatten() for each in _common(*parts)])
    return Array.of(values[torch.from_numpy(places)])


Array.apply_ufunc = staticmethod(apply_ufunc)
Array.apply_function = staticmethod(apply_function)
