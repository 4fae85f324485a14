"""Translate a problem's objective, in the way that suits its kind, or take an earlier trace of the same function."""

import contextlib
import functools
import weakref
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoead.compiling import refusals
from torchmoead.compiling.checked import CheckedFunction
from torchmoead.compiling.forecast import Forecast
from torchmoead.compiling.points.function import (
    PointFunction,
    for_each_point,
    has_one_point,
    point_function,
    require_plain_calls,
)
from torchmoead.compiling.points.survey import library_uses
from torchmoead.kernels.torch.engine import Engine
from torchmoead.kernels.trace.arguments import Arguments
from torchmoead.kernels.trace.costs import TorchWork, is_a_loss
from torchmoead.kernels.trace.graph import Program, UntraceableError
from torchmoead.kernels.trace.recorder import BRANCHED, active_recorder
from torchmoead.kernels.trace.tracing import Trace, trace
from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.fingerprint import cache_key
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem, checked_values, evaluate_rows

MOST_KEPT = 64
LONGEST_TRACED_LOOP = 32  # turns, in a function of one point that numba could take
LARGEST_KEYED = 32_000_000  # bytes that a function reads; beyond them, the key costs more than the trace


class Kept(NamedTuple):
    key: tuple[Any, ...]
    program: Program
    reads_tensors: bool  # which only a new trace can follow through a callback's changes


# Built-in problems share their traces by the key. A user's may be large, so it lives only as long as its problem.
_traces: dict[Any, Kept] = {}


def compiled_objective(problem: Problem, engine: Engine, sample: Tensor, *, watched: bool = False) -> CheckedFunction:
    """A `watched` function may be changed during the search."""
    if problem.per_run:
        raise UntraceableError("it has per_run=True, so its values depend on the run")
    require_plain_calls(problem)
    function = problem.formulation.function
    plain = functools.partial(evaluate_rows, problem, runs=1)
    source = function.fn if isinstance(function, PointwiseFunction) else function
    return CheckedFunction(plain, source, functools.partial(_translated, problem, source, sample, watched), engine)


def _translated(problem: Problem, source: Any, sample: Tensor, watched: bool) -> Trace:
    digest, built_in = cache_key(source, LARGEST_KEYED), problem.formulation.compile is None
    names = problem.objective_names, problem.constraint_names
    key = digest, names, sample.shape[1], sample.dtype, sample.device, torch.get_default_dtype()
    owner = key if built_in else id(problem)
    kept = _traces.get(owner)
    if kept is not None and kept.key == key:
        if kept.program.kernel is not None:  # numba's kernels have a cache of their own; no trace need fail again
            return _of_one_point(problem, sample, numba_first=True)
        if not (watched and kept.reads_tensors):
            return Trace(_with_own_constants(kept.program), Arguments(), TorchWork())
    found = (_of_one_point if has_one_point(problem) else _of_batches)(problem, sample)
    # Which branch a trace holds depends on its sample.
    branches = any(alarm.startswith(BRANCHED) for alarm in found.program.alarms)
    if digest is not None and not branches:
        if not built_in and owner not in _traces:
            weakref.finalize(problem, _traces.pop, owner, None)
        _traces[owner] = Kept(key, _with_own_constants(found.program), bool(found.arguments.roots))
        for oldest in list(_traces)[:-MOST_KEPT]:
            _traces.pop(oldest, None)
    return found


def _with_own_constants(program: Program) -> Program:
    """A search writes its alarm, and a callback's changes, into the constants."""
    with torch.inference_mode(False):
        return program._replace(constants=program.constants.clone())


def _of_batches(problem: Problem, sample: Tensor) -> Trace:
    function, plain = problem.formulation.function, functools.partial(evaluate_rows, problem, runs=1)
    if problem.formulation.compile is None:
        return trace(plain, sample)
    forecast = Forecast()
    with contextlib.suppress(Exception), forecast.counting():  # the trace meets the same exception, and names it
        plain(sample[[0, -1]])
    if isinstance(function, NumpyFunction):
        found = _trace_of_numpy(problem, function.traceable or function.fn, forecast, sample)
    else:
        found = trace(forecast.guarded(plain), sample)
    if sample.is_cpu and is_a_loss(found.program.graph, found.work):
        raise UntraceableError("it is faster as it is, since its work is in large operations")
    return found


def _of_one_point(problem: Problem, sample: Tensor, *, numba_first: bool = False) -> Trace:
    """A trace is quick to make and takes four points at a time. numba takes branches, `math` and long loops."""
    point = point_function(problem, sample)
    numba_first = numba_first or point.forecast.longest_loop > LONGEST_TRACED_LOOP
    if not numba_first and (found := _trace_of_point(point, sample)):
        return found
    try:
        return _kernel_of_point(point, sample)
    except UntraceableError:
        if numba_first and (found := _trace_of_point(point, sample)):
            return found
        raise


def _trace_of_point(point: PointFunction, sample: Tensor) -> Trace | None:
    if point.layout is not None:
        return None
    each_point = functools.partial(for_each_point, point.fn, point.selector(), bool(point.problem.n_con))
    function = point.problem.formulation.function.traceable if point.is_pymoos else each_point
    try:
        return _trace_of_numpy(point.problem, function, point.forecast, sample, branches=False)
    except UntraceableError:
        return None


def _kernel_of_point(point: PointFunction, sample: Tensor) -> Trace:
    if not sample.is_cpu:
        raise UntraceableError("numba compiles a function of one point for the CPU only")
    uses = library_uses(point.fn)
    from torchmoead.compiling.points import kernel

    return kernel.translate(point, uses, sample)


def _trace_of_numpy(
    problem: Problem, function: Any, forecast: Forecast, sample: Tensor, *, branches: bool = True
) -> Trace:
    from torchmoead.compiling.leftovers import replace_leftovers
    from torchmoead.compiling.standins import StandIns, call_in_torch

    stand_ins = list[StandIns]()

    def rows(X: Tensor) -> tuple[Tensor, Tensor | None]:
        if recorder := active_recorder():
            recorder.takes_branches = branches
        stand_ins.append(StandIns())
        return checked_values(problem, call_in_torch(function, X, stand_ins[-1]), X, (len(X),))

    try:
        found = trace(forecast.guarded(rows), sample)
    except UntraceableError as error:
        raise UntraceableError(refusals.in_numpys_words(str(error))) from None
    finally:
        for each in stand_ins:
            replace_leftovers(function, each)
    alarms = tuple(map(refusals.in_numpys_words, found.program.alarms))
    return found._replace(program=found.program._replace(alarms=alarms))
