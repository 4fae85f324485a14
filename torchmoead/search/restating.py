"""Turn measured values into those that a search compares, for a problem with limits or targets."""

from torchmoead.algorithms.resolved import Resolved
from torchmoead.algorithms.surrogate.search import SurrogateSearch
from torchmoead.components.preference import Preference
from torchmoead.evolution.ask_tell import Search
from torchmoead.problems.problem import Problem
from torchmoead.problems.specification import Specification

OWN_DISTANCE = "use MOEAD.surrogate(), or leave out targets and have fn return the distance from each"


def restating_for(problem: Problem, algorithm: Resolved, search: Search) -> Specification | None:
    """The surrogate models a measured value, as its distance from a target has a kink. It minds the targets itself."""
    specification = problem.formulation.specification
    if isinstance(search, SurrogateSearch):
        search.describe(problem)
        return specification and specification._replace(targets=())
    if specification is not None and specification.has_targets:
        if problem.noisy:
            raise ValueError(f"under noise, only the surrogate can aim at a target; {OWN_DISTANCE}")
        if any(isinstance(each, Preference) for each in getattr(algorithm.runnable, "updates", ())):
            raise ValueError(f"with a target, only the surrogate takes a preference; {OWN_DISTANCE}")
    return specification
