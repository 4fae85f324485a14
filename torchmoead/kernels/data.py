"""The plain data that every back end works on, in place. Objectives are minimised here."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from torch import Tensor

from torchmoead.directions import BLOCK
from torchmoead.kernels.stage import Record
from torchmoead.kernels.trace.graph import Program

TABLE_BITS = 12
TABLE_SIZE = 2**TABLE_BITS
TABLE_SHIFT = 31 - TABLE_BITS  # a word's top bits index a table
RATE_STEPS = 2**16  # a word's low bits decide whether a variable is crossed
MOST_SEEN = 2**15  # points that a run remembers, so as not to repeat them

# Rows of the MATE stream; the tournament's entrants follow them.
POOL, FIRST_MATE, SECOND_MATE, OPERATOR, FORCED, ENTRANTS = range(6)


class Crossover(IntEnum):
    SBX_OF_MATES = 0
    SBX_WITH_BASE = 1
    DE = 2
    ELSEWHERE = 3  # a later stage writes the child
    SPARSE_SBX = 4  # with the base; as in DE, one variable is crossed whatever the rate


class Mates(IntEnum):
    """SBX crosses the first parent with one of its two mates."""

    DRAWN = 0  # SBX takes the second
    FITTER = 1  # SBX takes the one of better standing
    GIVEN = 2  # an earlier stage has written `given_parents`, and SBX takes the first mate


class Kind(IntEnum):
    REAL = 0
    WHOLE = 1
    CHOICE = 2
    PERMUTATION = 3
    SUBSET = 4


class Group(NamedTuple):
    """The columns of X that hold one variable which is no number."""

    kind: Kind
    first: int
    size: int


class Move(IntEnum):
    """How an order varies. Choices and subsets only heed whether it is a mutation or a crossing."""

    ANY = -1
    REVERSE = 0  # keeps adjacency
    SHIFT = 1  # keeps precedence
    SWAP = 2  # keeps position
    LINK = 3  # takes an adjacency from the mate
    ORDER = 4  # takes precedences from the mate
    KEEP = 5


class Distance(IntEnum):
    """How a point p is measured against a target t."""

    SQUARED = 0  # sum of (p - t)²
    SQUARED_EXCESS = 1  # sum of max(p - t, 0)²
    LARGEST_EXCESS = 2  # max of p - t
    LARGEST_PRODUCT = 3  # max of p t


class Points(NamedTuple):
    X: Tensor
    F: Tensor
    violation: Tensor


@dataclass
class State(Record):
    X: Tensor  # [runs, pop, n_var]
    F: Tensor  # [runs, n_obj, pop], so that a scan over subproblems reads in order
    violation: Tensor  # [runs, pop]; 0 if feasible, infinite if the evaluation failed
    ideal: Tensor  # [runs, n_obj]; infinite until a feasible point exists
    scale: Tensor  # [runs, n_obj]
    utility: Tensor  # [runs, pop]
    earlier_F: Tensor  # F at the last update of the utility
    failures: Tensor  # [runs], int64
    odds: Tensor  # [runs, operators], int32: rising word limits that choose the operator
    # The batch that has been bred and awaits its evaluation.
    offspring: Tensor  # [runs, batch, n_var]
    pool: Tensor  # [runs, batch], int32: the subproblem whose neighbours are the pool, or -1 for everyone
    operator: Tensor  # [runs, batch], int32
    gain: Tensor  # [runs, batch]: what each offspring of the last batch won; infinite if it cut a violation
    parents: Tensor  # [runs, 3, batch], int32: the base and the two mates
    child_id: Tensor  # [runs, batch], int32: by which a part knows its child again
    # Its evaluation, once there is one.
    new_F: Tensor  # [runs, batch, n_obj]
    new_violation: Tensor  # [runs, batch]; not finite if the evaluation failed
    constrained: bool  # if not, each violation is 0 or infinite

    def tensors(self) -> dict[str, Tensor]:
        return {name: value for name, value in super().tensors().items() if not name.startswith("new_")}

    def sizes(self) -> dict[str, int]:
        (runs, batch, n_var), (_, n_obj, pop) = self.offspring.shape, self.F.shape
        return {"runs": runs, "batch": batch, "n_var": n_var, "n_obj": n_obj, "pop": pop, "blocks": -(-pop // BLOCK)}

    def tags(self) -> tuple[Tensor, ...]:
        return self.pool, self.operator, self.child_id

    def population(self) -> Points:
        return Points(self.X, self.F.mT, self.violation)

    def keep(self, points: Points, indices: Tensor) -> None:
        """Make the points at `indices` the population."""
        self.X.copy_(points.X.gather(1, indices[..., None].expand_as(self.X)))
        self.F.copy_(points.F.mT.gather(2, indices[:, None].expand_as(self.F)))
        self.violation.copy_(points.violation.gather(1, indices))


@dataclass
class Breeding(Record):
    keys: Tensor  # [runs, 2], int32
    lower: Tensor  # [n_var]
    upper: Tensor
    integer: Tensor  # [n_var], int32 flags
    has_integer: bool
    generation: int  # offspring in a generation
    tournament: int  # 0 takes the subproblems in turn
    mates: Mates
    given_parents: Tensor  # [runs, 3, batch], int32; empty unless the mates are given
    axes: Tensor  # int32: the subproblems that open each generation
    neighbours: Tensor  # [1 or runs, pop, count], int32
    local_limit: Tensor  # [operators], int32
    crossover: Tensor  # [operators], int32
    crossovers: frozenset[Crossover]  # those that occur
    cross_limit: Tensor  # [operators], int32, out of RATE_STEPS
    de_scale: Tensor  # [operators]
    spread: Tensor  # [operators, TABLE_SIZE], float32
    mutation_limit: Tensor  # [operators], int32
    mutation_steps: Tensor  # [operators, TABLE_SIZE + 1], float32

    def sizes(self) -> dict[str, int]:
        return {
            "axis_count": len(self.axes),
            "operators": len(self.crossover),
            "neighbour_count": self.neighbours.shape[-1],
            "neighbour_stride": self.neighbours.shape[1:].numel() * (len(self.neighbours) > 1),
        }


@dataclass
class Constraints(Record):
    prefix = "constraint_"
    weights: Tensor  # [runs, 1, n_con]
    equality: Tensor  # [n_con], int32 flags
    tolerance: Tensor  # [n_con]
    limits: Tensor  # the least and the most that one broken constraint counts, and a zero
    G: Tensor  # [runs, batch, n_con]: the waiting batch's values, once there are any

    def tensors(self) -> dict[str, Tensor]:
        return {"constraint_weights": self.weights}

    def sizes(self) -> dict[str, int]:
        return {"n_con": len(self.equality)}


Rows = Callable[[Tensor], tuple[Tensor, Tensor | None]]  # from [points, n_var] to F and any G


@dataclass
class Mapping(Record):
    """A compiled function, with the rows that it reads and writes."""

    program: Program
    function: Rows
    inputs: Tensor  # [runs, batch, columns]
    outputs: Tensor
    signs: Tensor  # a factor for each output
    G: Tensor  # any constraints


@functools.lru_cache(maxsize=32)
def spread_table(eta: float) -> np.ndarray:
    """Return half of SBX's spread factor β at evenly spaced quantiles."""
    u = (np.arange(TABLE_SIZE) + 0.5) / TABLE_SIZE
    return (np.where(u < 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (eta + 1)) / 2).astype(np.float32)


@functools.lru_cache(maxsize=32)
def mutation_table(eta: float) -> np.ndarray:
    """Return the quantiles of polynomial mutation's step length, to be interpolated."""
    return (1 - np.linspace(1, 0, TABLE_SIZE + 1) ** (1 / (eta + 1))).astype(np.float32)
