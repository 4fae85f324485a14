"""What several parts share: how often they act, and directions that differ by run."""

import math

from torchmoead.algorithms.evolution import Evolution
from torchmoead.algorithms.moead.algorithm import Decomposition

ADAPT_PERIOD = 2  # populations' worth of evaluations


def adapt_period(search: Evolution) -> int:
    """In batches."""
    return math.ceil(ADAPT_PERIOD * search.pop / search.batch)


def give_each_run_its_subproblems(search: Decomposition) -> None:
    if isinstance(getattr(search.parameters.scalarization, "p", None), tuple) or len(search.subproblems.factor) > 1:
        raise ValueError("a preference or relocation cannot be combined with one p for each run; give a single p")
    for name, values in search.subproblems.tensors().items():
        setattr(search.subproblems, name, values.repeat_interleave(search.task.runs, dim=0))
