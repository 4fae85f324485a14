"""The plain data that every back end works on, in place. Objectives are minimised here."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from torchmoead.directions import BLOCK
from torchmoead.kernels.stage import Record
from torchmoead.kernels.trace.graph import Program
from torchmoead.scalarization import Form, OwnScalarization, PTch, Terms
from torchmoead.support.tensors import rows_at

TABLE_BITS = 12
TABLE_SIZE = 2**TABLE_BITS
TABLE_SHIFT = 31 - TABLE_BITS  # a word's top bits index a table
RATE_STEPS = 2**16  # a word's low bits decide whether a variable is crossed
FARTHEST_PLACE = 1e18  # in the archive; squared distances then fit float32
MIN_GAIN = 0.001  # the relative gain that resets a subproblem's utility

# Rows of the MATE stream; the tournament's entrants follow them.
POOL, FIRST_MATE, SECOND_MATE, OPERATOR, FORCED, ENTRANTS = range(6)


class Crossover(IntEnum):
    SBX_OF_MATES = 0
    SBX_WITH_BASE = 1
    DE = 2
    ELSEWHERE = 3  # a later stage writes the child
    SPARSE_SBX = 4  # with the base; as in DE, one variable is crossed whatever the rate


class Replacement(IntEnum):
    MFI = 0
    RANDOM = 1
    MIN_FITNESS = 2
    MFI_BATCH = 3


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


class Bounds(Protocol):
    @property
    def lower(self) -> Tensor: ...

    @property
    def upper(self) -> Tensor: ...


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
    ticket: Tensor  # [runs, batch], int32: by which a part knows its child again
    # Its evaluation, once there is one.
    new_F: Tensor  # [runs, batch, n_obj]
    new_violation: Tensor  # [runs, batch]; not finite if the evaluation failed

    def tensors(self) -> dict[str, Tensor]:
        return {name: value for name, value in super().tensors().items() if not name.startswith("new_")}

    def sizes(self) -> dict[str, int]:
        (runs, batch, n_var), (_, n_obj, pop) = self.offspring.shape, self.F.shape
        return {"runs": runs, "batch": batch, "n_var": n_var, "n_obj": n_obj, "pop": pop, "blocks": -(-pop // BLOCK)}

    def tags(self) -> tuple[Tensor, ...]:
        return self.pool, self.operator, self.ticket

    def population(self) -> Points:
        return Points(self.X, self.F.mT, self.violation)

    def keep(self, points: Points, indices: Tensor) -> None:
        """Make the points at `indices` the population."""
        self.X.copy_(rows_at(points.X, indices))
        self.F.copy_(rows_at(points.F, indices).mT)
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
    axes: Tensor  # int32: the subproblems that open each generation
    neighbours: Tensor  # [1 or runs, pop, count], int32
    local_limit: Tensor  # [operators], int32
    crossover: Tensor  # [operators], int32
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


@dataclass
class OwnBreeding(Record):
    prefix = "own_"
    keys: Tensor
    operator: int
    slots: Tensor  # [2, uniform numbers], int32: the first child's slot of each, and the step to the next child's
    inputs: Tensor  # [runs, batch, 3 n_var + uniform numbers]
    children: Tensor  # [runs, batch, n_var]

    def sizes(self) -> dict[str, int]:
        return {"own_draws": self.slots.shape[1]}


@dataclass
class Subproblems(Record):
    form: Form
    coefficients: Tensor  # [1 or runs, n_obj, pop]
    reach: Tensor  # 1 / coefficients, rounded up: fitness * reach is the corner that a rival must beat
    factor: Tensor  # [1 or runs, pop]
    theta: Tensor  # [1 or runs, pop]: PBI's penalty
    own: OwnScalarization | None
    rule: Replacement
    replacements: int

    def sizes(self) -> dict[str, int]:
        return {"subproblem_stride": self.factor.shape[1] * (len(self.factor) > 1)}

    def adopt(self, terms: Terms) -> None:
        self.coefficients.copy_(terms.coefficients.mT)
        self.factor.copy_(terms.factor)
        self.update_reach()

    def terms(self) -> Terms:
        """Return terms that broadcast against objectives `[runs, points, pop, n_obj]`."""
        return Terms(self.form, self.coefficients.mT[:, None], self.factor[:, None], self.theta[:, None], self.own)

    def update_reach(self) -> None:
        self.reach.copy_((1 + 4 * torch.finfo(self.reach.dtype).eps) / self.coefficients)


@dataclass
class Archive(Record):
    prefix = "archive_"
    X: Tensor  # [runs, capacity, n_var]; the capacity is a multiple of 16
    F: Tensor  # [runs, n_obj, capacity]; infinite in an empty slot
    gap: Tensor  # [runs, capacity], float32: squared distance to the nearest member on entry; -1 if empty
    stride: int  # of the offspring that won no subproblem, it is offered only one in so many

    def sizes(self) -> dict[str, int]:
        return {"capacity": self.gap.shape[1]}


@dataclass
class Ranges(Record):
    first_range: Tensor  # [runs, n_obj]: the first range of each objective that was not zero
    inertia: float
    stray_from: int = 0  # a member that is far out in so many objectives is a stray; 0 knows none


@dataclass
class Credits(Record):
    merit: Tensor  # [runs, operators]
    operator_log: Tensor  # [runs, period, batch], int32
    gain_log: Tensor  # [runs, period, batch]
    quotas: Tensor  # [4, operators]: the fields of each operator's `Quota`
    heeds_need: bool

    def sizes(self) -> dict[str, int]:
        return {"period": self.gain_log.shape[1]}


@dataclass
class Kinds(Record):
    prefix = "kinds_"
    groups: tuple[Group, ...]
    keys: Tensor
    kind: Tensor  # [n_var], int32
    first: Tensor  # [n_var], int32: of the column's group
    size: Tensor
    moves: Tensor  # [operators], int32


@dataclass
class Seen(Record):
    prefix = "seen_"
    table: Tensor  # [runs, a power of two], int32

    def sizes(self) -> dict[str, int]:
        return {"seen_size": self.table.shape[1]}


@dataclass
class Probes(Record):
    prefix = "probe_"
    keys: Tensor
    operator: int


@dataclass
class Spans(Record):
    prefix = "span_"
    keys: Tensor
    operator: int
    X: Tensor  # of the population that ignores the constraints
    F: Tensor


@dataclass
class Clouds(Record):
    prefix = "cloud_"
    keys: Tensor
    operator: int
    members: int


@dataclass
class Scouts(Record):
    prefix = "scout_"
    keys: Tensor
    operator: int
    normal: Tensor  # [TABLE_SIZE], float32: quantiles
    counters: Tensor  # [runs, 5], int32
    direction: Tensor  # [runs, n_obj]
    mean: Tensor  # [runs, n_var]
    step: Tensor  # [runs], in ranges
    wins: Tensor  # [runs]: a fading count of its samples that replaced a member
    shape: Tensor  # [runs, blocks, width, width], float32: a step is the sum of these rows, each times a normal number
    path: Tensor  # [runs, blocks, width], float32
    # The samples that have come back since the last update.
    tickets: Tensor  # [runs, capacity], int32
    F: Tensor  # [runs, n_obj, capacity]
    violation: Tensor  # [runs, capacity]

    def sizes(self) -> dict[str, int]:
        return {"scout_width": self.path.shape[2], "scout_padded": self.path.shape[1:].numel()}


@dataclass
class Directions(Record):
    weights: Tensor  # [runs, pop, n_obj]
    scalarization: PTch
    p: float  # its p, for the twins
    least_hole: float  # as a multiple of the room that a subproblem leaves
    least_weight: float  # of a moved subproblem, in normalised objectives


@dataclass
class Niches(Record):
    directions: Tensor  # [1, pop, n_obj], of unit length
    extremes: Tensor  # [runs, n_obj, n_obj]: the best point so far near each axis


@dataclass
class Rays(Record):
    rays: Tensor  # [count, n_obj]: reciprocal unit directions; none where contributions are exact

    def sizes(self) -> dict[str, int]:
        return {"ray_count": len(self.rays)}


@functools.lru_cache(maxsize=32)
def spread_table(eta: float) -> np.ndarray:
    """Return half of SBX's spread factor β at evenly spaced quantiles."""
    u = (np.arange(TABLE_SIZE) + 0.5) / TABLE_SIZE
    return (np.where(u < 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (eta + 1)) / 2).astype(np.float32)


@functools.lru_cache(maxsize=32)
def mutation_table(eta: float) -> np.ndarray:
    """Return the quantiles of polynomial mutation's step length, to be interpolated."""
    return (1 - np.linspace(1, 0, TABLE_SIZE + 1) ** (1 / (eta + 1))).astype(np.float32)
