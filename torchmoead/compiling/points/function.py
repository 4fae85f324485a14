"""A function of one point, as both ways of compiling need it: how to call it, and where its values are."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from torchmoead.compiling.forecast import Forecast
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.problems.layout import Layout
from torchmoead.problems.outputs import in_order
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem, evaluate_rows

MOST_EXAMPLES = 8  # points that are tried, until one does not fail


class PointFunction(NamedTuple):
    problem: Problem
    fn: Callable[..., Any]  # takes a point, or its variables by name; pymoo's also takes `out`
    layout: Layout | None
    selection: str  # the expression that gives F, or (F, G), from `output`
    forecast: Forecast

    @property
    def is_pymoos(self) -> bool:
        return self.problem.formulation.pymoo is not None

    def selector(self) -> Callable[[Any], Any]:
        return eval(f"lambda output: {self.selection}", {})  # the user's keys are in it only as literals


def has_one_point(problem: Problem) -> bool:
    theirs = problem.formulation.pymoo
    return isinstance(problem.formulation.function, PointwiseFunction) or getattr(theirs, "elementwise", False)


def require_plain_calls(problem: Problem) -> None:
    function, layout = problem.formulation.function, problem.formulation.layout
    if not isinstance(function, PointwiseFunction):
        return
    if function.executor is not None or function.policy.timeout is not None or function.policy.cache is not None:
        raise UntraceableError("it has an executor, a timeout or a cache, which compiled code would pass by")
    if layout is not None and layout.conditions is not None:
        raise UntraceableError("it has conditional variables (when=)")


def point_function(problem: Problem, sample: Tensor) -> PointFunction:
    """Call the function once, to see the form of its output."""
    formulation, forecast = problem.formulation, Forecast()
    if formulation.pymoo is not None:
        with contextlib.suppress(Exception), forecast.counting():
            evaluate_rows(problem, sample[:1].clone(), 1)
        return PointFunction(problem, formulation.pymoo._evaluate, formulation.layout, "output", forecast)
    fn, example = formulation.function.fn, None
    for x in sample[:MOST_EXAMPLES].cpu().numpy():
        forecast = Forecast()
        with contextlib.suppress(Exception), forecast.counting():
            example = fn(x.copy())
        if example is not None:
            break
    own = fn if formulation.layout is None else fn.fn
    return PointFunction(problem, own, formulation.layout, _selection(problem, example), forecast)


def _selection(problem: Problem, example: Any) -> str:
    """Put expressions in the place of the example's values, and have them ordered as any output is."""
    if not _has_names(example):
        return "output"
    try:
        ordered = in_order(
            _expressions(example, "output"), problem.objective_names, problem.constraint_names, pointwise=True
        )
    except ValueError as error:
        raise UntraceableError(str(error)) from None
    if ordered.extras:
        raise UntraceableError(f"it returns the extra output {min(ordered.extras)!r}, which compiled code cannot keep")
    return _joined(ordered.output)


def _has_names(value: Any) -> bool:
    if isinstance(value, Mapping) or hasattr(value, "_fields"):
        return True
    return isinstance(value, list | tuple) and any(map(_has_names, value))


def _expressions(value: Any, path: str) -> Any:
    if isinstance(value, Mapping):
        return {key: f"{path}[{str(key)!r}]" for key in value}
    if not _has_names(value):
        return path
    parts = [_expressions(each, f"{path}[{place}]") for place, each in enumerate(value)]
    return getattr(type(value), "_make", type(value))(parts)


def _joined(parts: Any) -> str:
    return parts if isinstance(parts, str) else f"({', '.join(map(_joined, parts))},)"


def for_each_point(fn: Callable[..., Any], select: Callable[[Any], Any], constrained: bool, X: np.ndarray) -> Any:
    """This is the function as the tracer calls it."""
    outputs = [select(fn(x.copy())) for x in X]
    tables = zip(*outputs, strict=True) if constrained else [outputs]
    parts = tuple(np.stack([np.ravel(np.array(row, dtype=np.float64)) for row in table]) for table in tables)
    return parts if constrained else parts[0]
