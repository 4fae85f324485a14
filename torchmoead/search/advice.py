"""Warn of what a finished search shows to be amiss."""

import math
import warnings

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.settings import MOEAD
from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem, function_of, traits_of
from torchmoead.search.result import Result, feasible_F

UNEVEN_RANGES = 100
QUICK_CALL_SECONDS = 0.002


def advise(result: Result, algorithm: Algorithm) -> None:
    if lost := (~result.feasible).nonzero().flatten().tolist():
        warnings.warn(
            f"{len(lost)} of {len(result.seeds)} runs found no feasible point (the first is run {lost[0]}), "
            "and hold their least violating points; see result.feasible and result.violation",
            RuntimeWarning,
            stacklevel=3,
        )
    if isinstance(algorithm, MOEAD) and not algorithm.normalize:
        F = feasible_F(result)
        ranges = (
            (F.nan_to_num(-math.inf).amax(dim=1) - F.nan_to_num(math.inf).amin(dim=1))
            .clamp(min=0)
            .cpu()
            .median(dim=0)
            .values
        )
        ranges = ranges[ranges > 0]
        if len(ranges) and (ratio := float(ranges.max() / ranges.min())) > UNEVEN_RANGES:
            warnings.warn(
                f"the objectives' ranges differ {ratio:.3g}-fold, which crowds the solutions at one end of the front; "
                "use MOEAD(normalize=True)",
                RuntimeWarning,
                stacklevel=3,
            )


def why_evaluations_failed(problem: Problem) -> str:
    function = function_of(problem)
    if isinstance(function, PointwiseFunction) and function.policy.first_error:
        return f"The first error was {function.policy.first_error}"
    return "They gave NaN or infinity"


def would_gain_from_compiling(problem: Problem, seconds: float) -> bool:
    """Say whether a torch function that is quick for each call took most of a search's time. It is never traced."""
    plain = not isinstance(function_of(problem), PointwiseFunction | NumpyFunction) and not problem.per_run
    calls, spent = traits_of(problem).calls, traits_of(problem).seconds
    return plain and traits_of(problem).compile is False and seconds / 2 < spent < calls * QUICK_CALL_SECONDS
