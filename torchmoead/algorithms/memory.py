"""Estimate the most memory that a run takes. `scripts/bench memory` compares the estimate with the measured peak."""

from typing import NamedTuple

from torchmoead.algorithms.variables.kinds import MOST_SEEN
from torchmoead.problems.problem import Problem

EXTRA_COLUMNS = 4  # violation, utility, fitness and the like, for each point


class Footprint(NamedTuple):
    """What an algorithm needs besides its population and its batch. Only the largest of the temporaries counts."""

    batch: int  # points
    held: int = 0  # bytes
    temporaries: tuple[int, ...] = ()


class Sizes(NamedTuple):
    problem: Problem
    pop: int
    itemsize: int
    in_torch: bool  # whose stages make larger temporaries than the kernels

    @property
    def row(self) -> int:
        """The bytes of one point."""
        return (self.problem.n_var + 2 * self.problem.n_obj + self.problem.n_con + EXTRA_COLUMNS) * self.itemsize

    def peak(self, footprint: Footprint) -> int:
        formulation = self.problem.formulation
        held = (self.pop + footprint.batch) * self.row + footprint.held
        if formulation.layout is not None or len(self.problem.integer) == self.problem.n_var:
            held += 4 * MOST_SEEN
        if formulation.compile is not False:
            held *= 3  # a compiled search keeps two earlier states to go back to
        for_a_result = 2 * self.pop * self.row
        for_breeding = footprint.batch * self.row * (14 if self.in_torch else 3)
        temporaries = [for_a_result, for_breeding, *footprint.temporaries]
        if formulation.linear is not None:
            temporaries.append(max(self.pop, footprint.batch) * (2 * len(formulation.linear.A) + 40) * self.row)
        return held + max(temporaries)
