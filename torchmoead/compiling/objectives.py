"""Translate a problem's objective, in the way that suits its kind."""

import functools
import weakref
from typing import Any

import torch
from torch import Tensor

from torchmoead.compiling.checked import CheckedFunction
from torchmoead.compiling.watch import Watch
from torchmoead.kernels.data import Rows
from torchmoead.kernels.torch.engine import Engine
from torchmoead.kernels.trace.costs import is_a_loss
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.kernels.trace.tracing import Trace, trace
from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem, checked_values, evaluate_rows

_traces = dict[int, tuple[Any, Watch, Trace]]()  # by the problem's id


def compiled_objective(problem: Problem, engine: Engine, sample: Tensor) -> CheckedFunction:
    if problem.per_run:
        raise UntraceableError("it has per_run=True, so its values depend on the run")
    function = problem.formulation.function
    plain = functools.partial(evaluate_rows, problem, runs=1)
    if isinstance(function, PointwiseFunction):
        from torchmoead.compiling.pointwise import translate

        return CheckedFunction(plain, function.fn, functools.partial(translate, function, sample), engine)
    rows = functools.partial(_in_stand_ins, problem) if isinstance(function, NumpyFunction) else plain
    return CheckedFunction(plain, function, functools.partial(_worthwhile_trace, rows, sample, problem), engine)


def _in_stand_ins(problem: Problem, X: Tensor) -> tuple[Tensor, Tensor | None]:
    from torchmoead.compiling.standins import call_in_torch

    function = problem.formulation.function
    return checked_values(problem, call_in_torch(function.traceable or function.fn, X), X, (len(X),))


def _worthwhile_trace(rows: Rows, sample: Tensor, problem: Problem) -> Trace:
    found = _earlier_trace(problem, sample)
    if found is not None:
        return found
    found = trace(rows, sample)
    built_in = problem.formulation.compile is None
    if sample.is_cpu and not built_in and is_a_loss(found.program.graph, found.work):
        raise UntraceableError("it is faster as it is, since its work is in large operations")
    watch = Watch(problem.formulation.function)
    if not found.arguments.roots and not found.program.alarms and watch.sees_everything():
        if id(problem) not in _traces:
            weakref.finalize(problem, _traces.pop, id(problem), None)
        _traces[id(problem)] = _kind_of_search(sample), watch, found
    return found


def _kind_of_search(sample: Tensor) -> tuple[Any, ...]:
    return sample.dtype, sample.device, torch.get_default_dtype()


def _earlier_trace(problem: Problem, sample: Tensor) -> Trace | None:
    """A trace serves again, if all that the function can read is known to be as it was."""
    kind, watch, found = _traces.get(id(problem), (None, None, None))
    return found if watch is not None and kind == _kind_of_search(sample) and not watch.changes() else None
