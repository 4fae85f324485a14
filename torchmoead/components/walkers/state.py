"""What the walkers remember. All of it is on the host and in float64, whatever the search's device and dtype.

A walker's linear model has a row for each objective, each constraint and each term of its subproblem, in that order.
Its columns are the real variables, in shares of their ranges, and then the subproblem's value.

`s` holds a kernel's arguments. `torchmoead.kernels.numba` looks for their names only in files that name it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from torch import Tensor

from torchmoead.components.walkers.vectors import at
from torchmoead.kernels.stage import Record

# A walker's `counts`.
PHASE, SERIAL, SENT, MISSING, WAITED, GOAL, ON_COURSE, AGE, LEGS, ACTIVE, CORRECTIONS, IMPROVED, FEASIBLE = range(13)
BEST_FEASIBLE, COARSENESS, SMALL_GAINS, UNBOUND = range(13, 17)
COUNTS = 17
# Its `numbers`.
DAMPING, REACH, LENGTH, SHIFT, MERIT, BEST_MERIT, EARNED, STEEPNESS = range(8)
NUMBERS = 8
# Its phases: it waits for a start, or for the values of its start, its trial or its probes, or for exact slopes.
IDLE, STARTING, TRYING, PROBING, DIFFERENTIATING = range(5)
# Its goals, besides the number of one objective: the front straight ahead, or the part at its `heading`.
AHEAD, AIMED = -1, -2
# A run's `account`.
OUR_GAINS, OUR_POINTS, OTHER_GAINS, OTHER_POINTS, OTHER_FEASIBLE, LEAST_VIOLATION, SINCE_CUT, SINCE_SURVEY = range(8)
# The places that the walkers may take, the random numbers drawn, the places of the batch that have exact slopes, and
# the batches of `ask(count=)` that have not been told.
ALLOWANCE, DRAWS, SUPPLIED, APART = range(8, 12)
TIGHT = 12  # whether there are equalities that random points seldom hold
ACCOUNT = 13


class Walker(NamedTuple):
    """One walker's part of the memory."""

    n: int  # real variables
    n_obj: int
    outputs: int  # objectives and constraints
    rows: int  # those and the terms
    capacity: int  # of the active set
    counts: Any
    numbers: Any
    sides: Any  # for each row and each bound: 1 if it is held at its upper limit, -1 at its lower, and else 0
    active: Any  # those that are held
    ignored: Any  # for each row, on the way to the constraints
    x: Any  # where it stands, with all variables
    trial: Any
    best: Any  # of the trials from x
    values: Any  # of the rows, at x
    trial_values: Any
    best_values: Any
    slopes: Any  # the Jacobian
    norms: Any  # of its rows
    errors: Any  # of the model, at the last trial
    penalties: Any
    anchor: Any  # the objectives at which all terms are equal
    ranges: Any
    heading: Any
    inverse: Any  # of the Lagrangian's Hessian
    low: Any  # the limits of the rows and the bounds, on a step
    high: Any
    multipliers: Any
    best_multipliers: Any
    images: Any  # `inverse` times each active row
    factor: Any  # Cholesky's, of the active rows times their images
    step: Any
    last_step: Any
    best_step: Any
    best_image: Any  # the Hessian times the best step
    change: Any  # of the Lagrangian's gradient
    spacings: Any  # of the probes
    units: Any  # of the columns: the variables' ranges, unless those are very wide
    scratch: Any


def walker_in(counts: Any, memory: Any, n: int, n_var: int, n_obj: int, n_con: int) -> tuple[Walker, int, int]:
    """Lay a walker out. Also return how many whole and real numbers it takes."""
    rows, width, capacity = 2 * n_obj + n_con, n + 1, n + 2
    limits = rows + n
    points = NUMBERS
    by_row = points + 3 * n_var
    by_objective = by_row + 6 * rows
    by_limit = by_objective + 3 * n_obj
    by_column = by_limit + 4 * limits
    slopes = by_column + 8 * capacity
    inverse = slopes + rows * width
    images = inverse + width * width
    factor = images + capacity * width
    walker = Walker(
        n,
        n_obj,
        n_obj + n_con,
        rows,
        capacity,
        counts,
        memory,
        at(counts, COUNTS),
        at(counts, COUNTS + limits),
        at(counts, COUNTS + limits + capacity),
        at(memory, points),
        at(memory, points + n_var),
        at(memory, points + 2 * n_var),
        at(memory, by_row),
        at(memory, by_row + rows),
        at(memory, by_row + 2 * rows),
        at(memory, slopes),
        at(memory, by_row + 3 * rows),
        at(memory, by_row + 4 * rows),
        at(memory, by_row + 5 * rows),
        at(memory, by_objective),
        at(memory, by_objective + n_obj),
        at(memory, by_objective + 2 * n_obj),
        at(memory, inverse),
        at(memory, by_limit),
        at(memory, by_limit + limits),
        at(memory, by_limit + 2 * limits),
        at(memory, by_limit + 3 * limits),
        at(memory, images),
        at(memory, factor),
        at(memory, by_column),
        at(memory, by_column + capacity),
        at(memory, by_column + 2 * capacity),
        at(memory, by_column + 3 * capacity),
        at(memory, by_column + 4 * capacity),
        at(memory, by_column + 5 * capacity),
        at(memory, by_column + 6 * capacity),
        at(memory, by_column + 7 * capacity),
    )
    return walker, COUNTS + limits + capacity + rows, factor + capacity * capacity


def walker_of(s: Any, run: int, number: int) -> Walker:
    place = run * s.walk_walkers + number
    counts, memory = at(s.walk_counts, place * s.walk_count_size), at(s.walk_memory, place * s.walk_memory_size)
    return walker_in(counts, memory, s.walk_reals, s.n_var, s.n_obj, s.n_con)[0]


@dataclass
class Walks(Record):
    prefix = "walk_"
    keys: Tensor
    columns: Tensor  # int64: the real variables that are not fixed
    counts: Tensor  # [runs, walkers, ...], int64
    memory: Tensor  # [runs, walkers, ...]
    account: Tensor  # [runs, ACCOUNT]
    gradients: Tensor  # [runs, batch, real variables]; empty unless they are exact
    finest_spacing: float  # of the probes, in ranges
    compiles: bool  # whether the stages of another back end call the CPU kernels
    apart_steps: int  # the first step of `ask(count=)`

    def tensors(self) -> dict[str, Tensor]:
        return {self.prefix + name: getattr(self, name) for name in ("counts", "memory", "account", "gradients")}

    def sizes(self) -> dict[str, int]:
        return {
            "walk_walkers": self.counts.shape[1],
            "walk_exact": self.gradients.shape[2],
            "walk_reals": len(self.columns),
            "walk_count_size": self.counts.shape[2],
            "walk_memory_size": self.memory.shape[2],
        }
