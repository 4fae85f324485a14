"""Compile a function of one point with numba, into a kernel that the native loop calls like a traced objective.

An exception in it raises the alarm. The search then goes back, and the function itself raises it for the user.
"""

import collections
import functools
import inspect
import math
import operator
import re
import types
import warnings
from typing import Any

import numba
import numpy as np
import torch
from numba.core import types as kinds
from numba.extending import intrinsic, overload
from torch import Tensor

from torchmoead.compiling.standins import copy_of
from torchmoead.kernels.trace.arguments import Arguments
from torchmoead.kernels.trace.costs import TorchWork
from torchmoead.kernels.trace.graph import Graph, Program, UntraceableError
from torchmoead.kernels.trace.tracing import Trace
from torchmoead.problems.layout import ByName
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.reach import global_names, is_library, members, reachable
from torchmoead.problems.variables import Choice, Integer, Real, decimal_unit
from torchmoead.support.tensors import dtype_name

RAISED = "it raised an exception at some point, or returned the wrong number of values"
PARTIAL = ("sqrt", "log", "log2", "log10", "log1p", "asin", "acos", "acosh", "atanh", "exp", "expm1", "sinh", "cosh")
MOST_KEPT = 32

jit = functools.partial(numba.njit, boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
_kernels: dict[Any, tuple[Any, Any]] = {}


def translate(function: PointwiseFunction, sample: Tensor) -> Trace:
    policy, kind = function.policy, dtype_name(sample.dtype)
    if function.executor is not None or policy.timeout is not None or policy.cache is not None:
        raise UntraceableError("it has an executor, a timeout or a cache, which compiled code would pass by")
    if not sample.is_cpu:
        raise UntraceableError("a function of one point is compiled for the CPU only")
    sizes = sample.shape[1], policy.n_obj, policy.n_con, kind
    values = list(reachable(function.fn))
    key = sizes, *map(_content, values)
    if key not in _kernels:
        while len(_kernels) >= MOST_KEPT:
            del _kernels[next(iter(_kernels))]
        _kernels[key] = _kernel(function.fn, *sizes), values  # the values keep their ids from being reused
    graph = Graph((), (0,) * policy.n_obj, (0,) * policy.n_con, sample.shape[1], kind, None, 0)
    constants = torch.zeros(1, dtype=torch.float64, device="cpu")
    return Trace(Program(graph, constants, (RAISED,), _kernels[key][0]), Arguments(), TorchWork())


def _content(value: Any) -> Any:
    """numba freezes what a function reads, so its code serves again only while all of that is the same."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    held = [repr(each) if isinstance(each, int | float | str) else id(each) for each in members(value).values()]
    if inspect.isfunction(value) and not is_library(value.__module__):
        modules = [each for each in members(value).values() if inspect.ismodule(each) and not is_library(each.__name__)]
        held += [repr(vars(each).get(name)) for each in modules for name in global_names(value.__code__)]
    return id(value), *held


def _kernel(fn: Any, n_var: int, n_obj: int, n_con: int, kind: str) -> Any:
    real = getattr(np, kind)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            call = _by_name(fn) if isinstance(fn, ByName) else _prepared(fn, {})
            split = (
                jit(lambda output: (output[0], output[1], len(output) == 2))
                if n_con
                else jit(lambda output: (output, (), True))
            )

            @jit
            def evaluate(x: Any, F: Any, G: Any) -> bool:
                try:
                    objectives, constraints, paired = split(call(x))
                    return paired and _put(objectives, F) and _put(constraints, G)
                except Exception:
                    return False

            def kernel(arguments: Any, run: int, step: int, thread: int) -> None:
                count = arguments[5]
                X = numba.carray(_pointer(arguments[0]), ((run + 1) * count, n_var), real)
                F = numba.carray(_pointer(arguments[1]), ((run + 1) * count, n_obj), real)
                G = numba.carray(_pointer(arguments[2]), ((run + 1) * count, n_con), real)
                alarm = numba.carray(_pointer(arguments[3]), 1, np.float64)
                signs = numba.carray(_pointer(arguments[4]), n_obj, real)
                x = np.empty(n_var, real)  # the function may write to it
                for row in range(run * count, (run + 1) * count):
                    for column in range(n_var):
                        x[column] = X[row, column]
                    if not evaluate(x, F[row], G[row]):
                        alarm[0] = 1
                    for column in range(n_obj):
                        F[row, column] *= signs[column]

            return numba.cfunc(kinds.void(kinds.CPointer(kinds.int64), *[kinds.int64] * 3))(kernel)
    except UntraceableError:
        raise
    except Exception as error:  # numba raises errors of every kind
        lines = [line.strip() for line in re.sub(r"\x1b\[\d+m", "", str(error)).splitlines()]
        cause = next((line for line in lines if line and not line.startswith("Failed in")), type(error).__name__)
        raise UntraceableError(f"numba cannot compile it ({cause[:200]})") from None


def _prepared(value: Any, done: dict[int, Any]) -> Any:
    """Return what numba takes in the place of something that the function reads."""
    if id(value) not in done:
        done[id(value)] = value
        done[id(value)] = _in_numbas_terms(getattr(value, "py_func", value), done)
    return done[id(value)]


def _in_numbas_terms(value: Any, done: dict[int, Any]) -> Any:
    if value is math:
        strict = types.ModuleType("math")
        vars(strict).update(vars(math), **{name: _strict(getattr(math, name)) for name in PARTIAL})
        return strict
    if any(value is getattr(math, name) for name in PARTIAL):
        return _strict(value)
    home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    if (
        home == "random"
        or str(home).startswith("numpy.random")
        or type(getattr(value, "__self__", None)).__name__ in ("Random", "RandomState")
    ):
        raise UntraceableError("it draws random numbers")
    if isinstance(value, list):
        return tuple(_prepared(each, done) for each in value)
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return _named(tuple(value))(*(_prepared(each, done) for each in value.values()))
    if not inspect.isfunction(value) or is_library(home):
        return value
    used = global_names(value.__code__)
    if "random" in used:
        raise UntraceableError("it draws random numbers")
    names = {name: _prepared(value.__globals__[name], done) for name in used if name in value.__globals__}
    return jit(copy_of(value, value.__globals__ | names, lambda each: _prepared(each, done)))


@functools.cache
def _strict(function: Any) -> Any:
    """Python's math raises outside its domain and on overflow, where numba's gives NaN or infinity."""

    def strict(x: float) -> float:
        value = function(x)
        if not math.isfinite(value) and not math.isnan(x):
            raise ValueError
        return value

    return jit(strict)


@functools.cache
def _named(keys: tuple[str, ...]) -> Any:
    """A tuple that is read like a dict."""
    fields = collections.namedtuple("Named", [f"value{place}" for place in range(len(keys))])  # type: ignore[misc]
    fields.keys_ = keys  # type: ignore[attr-defined]
    return fields


@overload(operator.getitem, prefer_literal=True, strict=False)
def _get_named(named: Any, key: Any) -> Any:
    keys = getattr(getattr(named, "instance_class", None), "keys_", None)
    if keys is not None and isinstance(key, kinds.StringLiteral) and key.literal_value in keys:
        place = keys.index(key.literal_value)
        return lambda named, key: named[place]
    if keys is not None and isinstance(key, kinds.UnicodeType):
        names = np.array(keys)

        def by_search(named: Any, key: str) -> Any:
            for place in range(len(names)):
                if str(names[place]) == key:
                    return named[place]
            raise KeyError

        return by_search
    return None


def _by_name(function: ByName) -> Any:
    """Decode a point as `Layout.point` does, with arrays in the place of lists."""
    names: dict[str, Any] = {"np": np, "math": math, "fn": _prepared(function.fn, {})}
    names["Named"] = _named(tuple(function.layout.variables))
    values = []
    for number, (name, variable) in enumerate(function.layout.variables.items()):
        columns = function.layout.columns[name]
        single = isinstance(variable, Choice) or getattr(variable, "size", 0) is None
        code = f"x[{columns.start}]" if single else f"x[{columns.start}:{columns.stop}]"
        whole = f"int({code})" if single else f"{code}.astype(np.int64)"
        if isinstance(variable, Choice):
            numbers = all(type(option) in (int, float) for option in variable.options)
            names[f"options{number}"] = np.array(variable.options) if numbers else tuple(variable.options)
            values.append(f"options{number}[{whole}]")
        elif isinstance(variable, Real | Integer) and name in function.layout.coded_names():
            low, high = f"lower{number}", f"upper{number}"
            for bound, value in ((low, variable.lower), (high, variable.upper)):
                names[bound] = np.array(value) if isinstance(value, tuple) else value
            if isinstance(variable, Integer):
                values.append(f"{low} + {variable.step} * {whole}")
                continue
            unit = variable.step and decimal_unit(variable)
            real = (
                f"np.exp({code})" if variable.log else f"np.rint(({low} + {variable.step} * {code}) * {unit}) / {unit}"
            )
            values.append(f"np.minimum(np.maximum({real}, {low}), {high})")
        elif isinstance(variable, Real):
            values.append(code)
        else:
            values.append(whole)
    exec(f"def call(x): return fn(Named({', '.join(values)}))", names)  # it holds no text of the user's
    return jit(names["call"])


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(kinds.voidptr))

    return kinds.voidptr(kinds.int64), emit


def _put(values: Any, row: Any) -> Any:
    """Write a number or a sequence of them, and say whether their count is right. Only compiled code can call it."""


@overload(_put, strict=False)
def _compiled_put(values: Any, row: Any) -> Any:
    def number(values: Any, row: Any) -> bool:
        row[0] = values
        return len(row) == 1

    def sequence(values: Any, row: Any) -> bool:
        for place in range(min(len(values), len(row))):
            row[place] = values[place]
        return len(values) == len(row)

    def first_and_rest(values: Any, row: Any) -> bool:
        return len(row) > 0 and _put(values[0], row[:1]) and _put(values[1:], row[1:])

    if isinstance(values, kinds.Number | kinds.Boolean):
        return number
    if isinstance(values, kinds.BaseTuple) and not isinstance(values, kinds.UniTuple | kinds.NamedUniTuple):
        return first_and_rest if len(values) else lambda values, row: len(row) == 0
    return sequence
