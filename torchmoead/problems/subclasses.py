"""Let a search use the `evaluate` of a user's subclass of `Problem`."""

import copy
from dataclasses import dataclass, replace
from types import CodeType
from typing import Any

from torch import Tensor

from torchmoead.problems.outputs import Ordered
from torchmoead.problems.problem import Evaluation, Outputs, Problem, recent_extras
from torchmoead.support import checks


@dataclass(frozen=True)
class OwnEvaluate:
    problem: Problem

    def __call__(self, X: Tensor) -> Any:
        problem = self.problem
        points = X.detach().clone() if problem.per_run else X.detach()[None].clone()
        output: Any = problem.evaluate(X)
        if not isinstance(output, Evaluation):
            return output
        values = tuple(output) if problem.n_con else output.F
        if not problem.formulation.recent:
            return values
        return Ordered(values, recent_extras(problem, points, Outputs(*output, None).values()))


def as_searched(problem: Problem) -> Problem:
    """Return the problem or, if its class has its own `evaluate`, a copy whose function calls that."""
    function = problem.formulation.function
    if type(problem).evaluate is Problem.evaluate or isinstance(function, OwnEvaluate) or _uses_evaluate(function):
        return problem
    if problem.formulation.compile:
        checks.warn(
            f"the objective runs uncompiled, because {type(problem).__name__} has its own evaluate. "
            "To silence this, leave out compile=True"
        )
    searched = copy.copy(problem)
    searched.formulation = replace(problem.formulation, function=OwnEvaluate(problem), compile=False)
    return searched


def _uses_evaluate(function: Any) -> bool:
    """Then the method is a part of the function, and may have any meaning."""
    while hasattr(function, "fn"):
        function = function.fn
    code = getattr(function, "__code__", None)
    if code is None or str(function.__module__).startswith("torchmoead."):
        return False
    return (code.co_name == "evaluate" and hasattr(function, "__self__")) or _names_evaluate(code)


def _names_evaluate(code: CodeType) -> bool:
    return "evaluate" in code.co_names or any(
        _names_evaluate(each) for each in code.co_consts if type(each) is CodeType
    )
