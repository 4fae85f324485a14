"""Estimate the most memory that a run takes. `scripts/bench memory` compares the estimate with the measured peak."""

from collections.abc import Iterable
from typing import NamedTuple

from torchmoead.kernels.data import MOST_SEEN
from torchmoead.problems.problem import Problem

EXTRA_COLUMNS = 4  # violation, utility, fitness and the like, for each point
BYTES_TO_RANK = 160  # for each contender


class Footprint(NamedTuple):
    """The bytes that a component needs for one run."""

    held: int = 0
    temporary: int = 0  # of all components, only the largest counts


class Sizes(NamedTuple):
    problem: Problem
    pop: int
    batch: int
    itemsize: int
    in_torch: bool  # whose stages make larger temporaries than the kernels

    @property
    def row(self) -> int:
        """The bytes of one point."""
        return (self.problem.n_var + 2 * self.problem.n_obj + self.problem.n_con + EXTRA_COLUMNS) * self.itemsize

    @property
    def for_contenders(self) -> int:
        """The bytes in which the population and a batch are ranked together."""
        contenders = self.pop + self.batch
        return (contenders + self.pop) * self.row + BYTES_TO_RANK * contenders

    def peak(self, footprints: Iterable[Footprint]) -> int:
        formulation, footprints = self.problem.formulation, list(footprints)
        held = (self.pop + self.batch) * self.row + sum(each.held for each in footprints)
        if formulation.layout is not None or len(self.problem.integer) == self.problem.n_var:
            held += 4 * MOST_SEEN
        if formulation.compile is not False:
            held *= 3  # a compiled search keeps two earlier states to go back to
        for_a_result = 2 * self.pop * self.row
        for_breeding = self.batch * self.row * (14 if self.in_torch else 3)
        temporaries = [for_a_result, for_breeding, *(each.temporary for each in footprints)]
        if formulation.linear is not None:
            temporaries.append(max(self.pop, self.batch) * (2 * len(formulation.linear.A) + 40) * self.row)
        return held + max(temporaries)
