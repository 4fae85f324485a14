"""Compile a function of one point with numba, into a kernel that the native loop calls like a traced objective.

An exception in it raises the alarm. The search then goes back, and the function itself raises it for the user.
"""

import ctypes
import warnings
from typing import Any

import numba
import numpy as np
import torch
from numba.core import types as kinds
from numba.core.registry import cpu_target
from numba.extending import intrinsic
from torch import Tensor

from torchmoead.compiling.points import errors
from torchmoead.compiling.points.frozen import Freezer
from torchmoead.compiling.points.function import PointFunction
from torchmoead.compiling.points.overloads import (
    REPLACEMENTS,
    Out,
    as_floats,
    as_pair_of_floats,
    helper,
    named,
    put,
    zero_divisions,
)
from torchmoead.compiling.points.rewriting import jit
from torchmoead.compiling.points.survey import Use
from torchmoead.kernels.trace.arguments import Arguments
from torchmoead.kernels.trace.costs import TorchWork
from torchmoead.kernels.trace.graph import Graph, Program, UntraceableError
from torchmoead.kernels.trace.tracing import Trace
from torchmoead.problems.fingerprint import cache_key
from torchmoead.problems.layout import Layout
from torchmoead.problems.problem import Problem, evaluate_rows
from torchmoead.problems.variables import Choice, Integer, Real, decimal_unit
from torchmoead.support.tensors import DTYPES, dtype_name

RAISED = "it raised an exception at some point, or returned the wrong number of values"
MOST_KEPT, MOST_KEPT_BYTES = 32, 256_000_000
AGREEMENT = 1e-4  # of the values at a division by zero. The usual comparison is the exact one.

_JUDGE = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 3)
_kernels: dict[Any, "PointKernel"] = {}


def translate(point: PointFunction, uses: list[Use], sample: Tensor) -> Trace:
    problem, kind, theirs = point.problem, dtype_name(sample.dtype), point.problem.formulation.pymoo
    digest = cache_key((point.fn, point.layout))
    key = digest, point.selection, problem.n_var, problem.n_obj, problem.n_con, kind, theirs is None
    kernel = _kernels.get(key) or PointKernel(point, uses, kind)
    kernel.problem = problem
    if digest is not None:
        _kernels[key] = kernel
    while len(_kernels) > MOST_KEPT or sum(each.freeze.bytes for each in _kernels.values()) > MOST_KEPT_BYTES:
        del _kernels[next(iter(_kernels))]
    graph = Graph((), (0,) * problem.n_obj, (0,) * problem.n_con, problem.n_var, kind, None, 0)
    constants = torch.zeros(1, dtype=torch.float64, device="cpu")
    return Trace(Program(graph, constants, (RAISED,), kernel), Arguments(), TorchWork())


class PointKernel:
    """Machine code, with all that it points to."""

    def __init__(self, point: PointFunction, uses: list[Use], kind: str) -> None:
        self.problem: Problem = point.problem  # the latest that has this function
        self.freeze, self._kind, self._judge = Freezer(), kind, _JUDGE(self._agrees)
        _require_known(uses)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", numba.NumbaWarning)
                warnings.filterwarnings("ignore", category=DeprecationWarning, module="numba")
                self._code = _kernel(_evaluation(point, self.freeze), self._judge, point.problem, kind)
        except UntraceableError:
            raise
        except Exception as error:  # numba raises errors of every kind
            raise UntraceableError(errors.cause_of(error)) from None
        self.address: int = self._code.address

    def _agrees(self, *addresses: int) -> bool:
        """Say whether the function itself lets a division by zero pass at this point, and with these values."""
        problem, real = self.problem, np.ctypeslib.as_ctypes_type(np.dtype(self._kind))
        sizes = zip(addresses, (problem.n_var, problem.n_obj, problem.n_con), strict=True)
        x, *found = (np.array((real * size).from_address(address)) for address, size in sizes)
        try:
            with np.errstate(all="ignore"):
                expected = evaluate_rows(problem, torch.from_numpy(x[None]).to(DTYPES[self._kind]), 1)
                pairs = ((ours, theirs.numpy()) for ours, theirs in zip(found, expected, strict=True) if len(ours))  # type: ignore[union-attr]
                return all(np.allclose(*pair, AGREEMENT, AGREEMENT, equal_nan=True) for pair in pairs)
        except BaseException:  # nothing can be raised through machine code
            return False


def _require_known(uses: list[Use]) -> None:
    """numba itself would compile the rest of the function before it complains."""
    context, replaced = cpu_target.typing_context, [function for function, _ in REPLACEMENTS]
    context.refresh()
    cpu_target.target_context.refresh()
    for use in uses:
        try:
            if not any(use.value is each for each in replaced):
                context.resolve_value_type(use.value)
        except (ValueError, numba.NumbaError):
            raise use.refusal() from None


def _evaluation(point: PointFunction, freeze: Freezer) -> Any:
    """Return a function that writes a point's F and G, and says whether their counts were right."""
    fn, theirs = freeze.function(point.fn), point.problem.formulation.pymoo
    if theirs is None and point.selection == "output":
        freeze.convert_returns(point.fn, as_pair_of_floats if point.problem.n_con else as_floats)
    if point.layout is not None:
        decode = _decoder(point.layout, freeze)
    else:
        whole = theirs is not None and bool(point.problem.integer)
        dtype = np.dtype(theirs.vtype or int if whole else float).type if theirs is not None else None
        decode = helper((lambda x: x) if dtype is None else (lambda x: x.astype(dtype)))
    select, inequalities = helper(point.selector()), 0 if theirs is None else theirs.n_ieq_constr

    def of_pymoo(x: Any, F: Any, G: Any) -> bool:
        out = Out(F, G[:inequalities], G[inequalities:], np.zeros(3, np.bool_))
        fn(decode(x), out)
        return out.written[0] and (out.written[1] or not len(out.G)) and (out.written[2] or not len(out.H))

    def with_constraints(x: Any, F: Any, G: Any) -> bool:
        output = select(fn(decode(x)))
        return len(output) == 2 and put(output[0], F) and put(output[1], G)

    def without(x: Any, F: Any, G: Any) -> bool:
        return put(select(fn(decode(x))), F)

    return helper(of_pymoo if theirs is not None else with_constraints if point.problem.n_con else without)


def _kernel(evaluation: Any, judge: Any, problem: Problem, kind: str) -> Any:
    real, n_var, n_obj, n_con = getattr(np, kind), problem.n_var, problem.n_obj, problem.n_con

    @helper
    def evaluate(x: Any, F: Any, G: Any) -> bool:
        try:
            return evaluation(x, F, G)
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
            if alarm[0]:  # the search goes back anyway, and each exception leaks the function's arrays
                return
            for column in range(n_var):
                x[column] = X[row, column]
            divisions = zero_divisions()
            sound = evaluate(x, F[row], G[row])
            if sound and zero_divisions() != divisions:
                sound = judge(X[row].ctypes.data, F[row].ctypes.data, G[row].ctypes.data) != 0
            if not sound:
                alarm[0] = 1
            for column in range(n_obj):
                F[row, column] *= signs[column]

    return numba.cfunc(kinds.void(kinds.CPointer(kinds.int64), *[kinds.int64] * 3))(kernel)


def _decoder(layout: Layout, freeze: Freezer) -> Any:
    """Decode a point as `Layout.point` does, with arrays in the place of lists."""
    names: dict[str, Any] = {"np": np, "Named": named(tuple(layout.variables))}
    values = []
    for number, (name, variable) in enumerate(layout.variables.items()):
        columns = layout.columns[name]
        single = getattr(variable, "size", 0) is None
        code = f"x[{columns.start}]" if single else f"x[{columns.start}:{columns.stop}]"
        whole = f"int({code})" if single else f"{code}.astype(np.int64)"
        if isinstance(variable, Choice):
            numbers = all(type(option) in (int, float) for option in variable.options)
            if not (numbers or single):
                raise UntraceableError(f"its variable {name!r} is a vector of options that are no numbers")
            names[f"options{number}"] = np.array(variable.options) if numbers else freeze(tuple(variable.options))
            values.append(f"options{number}[{whole}]")
        elif isinstance(variable, Real | Integer) and name in layout.coded_names():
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
    return jit(eval(f"lambda x: Named({', '.join(values)})", names))  # it holds no text of the user's


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(kinds.voidptr))

    return kinds.voidptr(kinds.int64), emit
