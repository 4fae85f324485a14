"""One walk: Gauss-Newton steps to the constraints, then SQP steps along them (Nocedal and Wright, 2006, ch. 18).

A Jacobian costs a probe for each variable, and a trial only one evaluation. So a trial that misses the constraints is
corrected several times with the same Jacobian, and most steps end on a feasible point.

`s` holds a kernel's arguments. `torchmoead.kernels.numba` looks for their names only in files that name it.
"""

import math
from typing import Any

import numpy as np

from torchmoead.components.walkers.aims import (
    SPACINGS,
    aim,
    counts_term,
    leap,
    measure_units,
    move,
    spacing_of,
    write_term_slopes,
    write_terms,
)
from torchmoead.components.walkers.curvature import add_lagrangian, free_the_value, learn_curvature, reset_inverse
from torchmoead.components.walkers.quadratic import refactor, release_all, row_of, solve
from torchmoead.components.walkers.state import (
    AGE,
    AHEAD,
    BEST_FEASIBLE,
    BEST_MERIT,
    COARSENESS,
    CORRECTIONS,
    DAMPING,
    EARNED,
    FEASIBLE,
    GOAL,
    IDLE,
    IMPROVED,
    LEGS,
    LENGTH,
    MERIT,
    ON_COURSE,
    PHASE,
    PROBING,
    REACH,
    SHIFT,
    SMALL_GAINS,
    STARTING,
    STEEPNESS,
    TRYING,
    UNBOUND,
    Walker,
)
from torchmoead.components.walkers.vectors import add_scaled, at, clear, copy, dot

FIRST_STEP, LONGEST_STEP = 0.1, 0.5  # in ranges of the variables
NEAR = 1e-4  # the same: from so near the constraints, a walk heeds its subproblem
MOST_CORRECTIONS = 5
CONTRACTION = 0.7  # of each correction, against the one before
OVERSHOOT = 0.1  # of a correction, so that it ends inside an inequality
LEAST_AGE = 25  # steps that a leg may take, and one more for each variable
LONGEST_UNBOUND = 5  # the same, while it ignores the constraints
LEAST_PENALTY = 0.1  # on a distance from a constraint, against the slope of the subproblem
SMALL_GAIN, SMALL_CUT = 2e-5, 0.06  # of the subproblem, and as a share of a violation; three in a row end a leg
LEAST_EARNINGS = 1e-3  # under MFI, for a walk to take another leg
NEW_STEP, NEW_LEG, LEG_IS_OVER = -1, -2, -3  # what a walker does at once, on the way to its next phase


def _band(s: Any, w: Walker, row: int) -> Any:
    """Return how much of an equality's tolerance a step may use: half of a narrow one, and nearly all of a wide one."""
    tolerance = np.float64(s.constraint_tolerance[row - w.n_obj])
    return max(tolerance / 2, tolerance - NEAR * w.norms[row])


def _excess(s: Any, w: Walker, values: Any, row: int) -> Any:
    """Return how far a constraint is broken, which is infinite if it has no value."""
    index, value = row - w.n_obj, values[row]
    if s.constraint_equality[index]:
        value = abs(value) - _band(s, w, row)
    return max(value, 0.0) if value < math.inf else math.inf


def _merit(s: Any, w: Walker, values: Any) -> Any:
    merit = write_terms(w, values) if w.counts[ON_COURSE] else 0.0
    for row in range(w.n_obj, w.outputs):
        excess = _excess(s, w, values, row)
        if excess > 0 and not w.ignored[row]:
            merit += w.penalties[row] * excess
    return merit


def _set_limits(s: Any, w: Walker) -> None:
    """A damped step mends only that share of a violation."""
    damping, margin = w.numbers[DAMPING], 0.01 * spacing_of(s, w)
    for row in range(w.n_obj, w.outputs):
        low, high = -math.inf, -w.values[row] - margin * w.norms[row]
        if s.constraint_equality[row - w.n_obj]:
            band = _band(s, w, row)
            low, high = -w.values[row] - band, -w.values[row] + band
        if w.ignored[row]:
            high = math.inf
        mended = max(low, 0.0) + min(high, 0.0)
        shift = (1 - damping) * mended + w.errors[row]
        w.low[row], w.high[row] = low - shift, high - shift
    value = write_terms(w, w.values) if w.counts[ON_COURSE] else 0.0
    for k in range(w.n_obj):
        row = w.outputs + k
        w.low[row] = -math.inf
        w.high[row] = value - w.values[row] - w.errors[row] if w.counts[ON_COURSE] and counts_term(w, k) else math.inf
    for index in range(w.n):
        column = s.walk_columns[index]
        w.low[w.rows + index] = (np.float64(s.lower[column]) - w.x[column]) / w.units[index]
        w.high[w.rows + index] = (np.float64(s.upper[column]) - w.x[column]) / w.units[index]


def _solve_for_trial(s: Any, w: Walker) -> Any:
    """Return the largest change of a variable against `last_step`, which is infinite if there is no step."""
    _set_limits(s, w)
    if not solve(w, w.numbers[DAMPING] * w.counts[ON_COURSE]) or not dot(w.step, w.step, w.n) < math.inf:
        return math.inf
    copy(w.trial, w.x, s.n_var)
    length = 0.0
    for index in range(w.n):
        move(s, w, index, w.step[index] + w.sides[w.rows + index])  # a bound that is held is met exactly
        length = max(length, abs(w.step[index] - w.last_step[index]))
    return length


def _propose(s: Any, w: Walker) -> bool:
    """Damp the step until it is within reach, and return whether one is left."""
    clear(w.errors, w.rows)
    clear(w.last_step, w.n)
    w.counts[CORRECTIONS] = 0
    while w.numbers[DAMPING] > 1e-7:
        length = _solve_for_trial(s, w)
        if length <= w.numbers[REACH]:
            w.numbers[LENGTH] = w.numbers[SHIFT] = length
            return length > 1e-3 * spacing_of(s, w)
        w.numbers[DAMPING] *= 0.6 if length < 4 * w.numbers[REACH] else 0.25
    return False


def _correct(s: Any, w: Walker) -> bool:
    """Solve again with the model's errors at the trial, and return whether such corrections converge."""
    for row in range(w.n_obj, w.rows if w.counts[ON_COURSE] else w.outputs):
        w.errors[row] = w.trial_values[row] - w.values[row] - dot(row_of(w, row), w.step, w.n)
        if not abs(w.errors[row]) < math.inf:
            w.errors[row] = 0
        elif row < w.outputs and not s.constraint_equality[row - w.n_obj]:
            w.errors[row] += OVERSHOOT * max(w.trial_values[row], 0.0)
    copy(w.last_step, w.step, w.n)
    shift = _solve_for_trial(s, w)
    converges = 0 < shift < CONTRACTION * w.numbers[SHIFT]
    w.numbers[SHIFT] = shift
    w.counts[CORRECTIONS] += 1
    return converges


def _keep_trial(w: Walker, n_var: int) -> None:
    copy(w.best, w.trial, n_var)
    copy(w.best_values, w.trial_values, w.rows)
    copy(w.best_step, w.step, w.n)
    clear(w.best_multipliers, w.rows)
    add_scaled(w.best_multipliers, 1 / w.numbers[DAMPING], w.multipliers, w.rows)
    clear(w.best_image, w.n)
    add_scaled(w.best_image, -1.0, at(w.multipliers, w.rows), w.n)
    add_lagrangian(w, w.best_image, -1.0, w.multipliers)


def _set_penalties(s: Any, w: Walker) -> None:
    """Each is above its multiplier, so that a short step lowers the merit."""
    for row in range(w.n_obj, w.outputs):
        w.penalties[row] = 1 / w.norms[row] if w.norms[row] > 0 else 1e30
        if w.counts[ON_COURSE]:
            least = LEAST_PENALTY * w.numbers[STEEPNESS] * w.penalties[row]
            w.penalties[row] = max(least, 2 * abs(w.multipliers[row]) / w.numbers[DAMPING])
    w.numbers[MERIT] = w.numbers[BEST_MERIT] = _merit(s, w, w.values)


def _distance_to_constraints(s: Any, w: Walker) -> Any:
    distance = 0.0
    for row in range(w.n_obj, w.outputs):
        excess = _excess(s, w, w.values, row)
        if excess > 0 and not w.ignored[row]:
            distance = max(distance, excess / w.norms[row])
    return distance


def _heed_what_is_broken(s: Any, w: Walker) -> None:
    """A walk ignores the inequalities that hold until it has mended the others, and so passes through obstacles."""
    for row in range(w.n_obj, w.outputs):
        if s.constraint_equality[row - w.n_obj] or _excess(s, w, w.values, row) > 0:
            w.ignored[row] = 0


def _begin_leg(s: Any, run: int, w: Walker) -> None:
    """A later leg keeps the Jacobian and the curvature of the one before."""
    for row in range(w.n_obj, w.outputs):
        w.ignored[row] = w.counts[UNBOUND]
    aim(s, run, w)
    write_term_slopes(w)
    if w.counts[LEGS] == 0:
        reset_inverse(w, FIRST_STEP / w.numbers[STEEPNESS])
    w.counts[ON_COURSE], w.counts[AGE], w.counts[SMALL_GAINS] = 1, 0, 0
    w.numbers[REACH], w.numbers[EARNED] = LONGEST_STEP, 0


def _take_step(s: Any, w: Walker) -> bool:
    """Propose the first trial from x, and return whether the leg goes on."""
    if w.counts[AGE] > (LONGEST_UNBOUND if w.counts[UNBOUND] else LEAST_AGE + w.n) or w.counts[SMALL_GAINS] > 2:
        return False
    if w.counts[ON_COURSE]:
        free_the_value(w)
    refactor(w)
    w.numbers[DAMPING], w.counts[IMPROVED] = 1, 0
    if not _propose(s, w):
        return False
    _set_penalties(s, w)
    return not (w.counts[ON_COURSE] and w.counts[FEASIBLE] and -w.step[w.n] < SMALL_GAIN * w.numbers[DAMPING])


def advance(s: Any, run: int, w: Walker, feasible: bool) -> int:
    """Take in the answers to a walker's request, and return its next phase. `feasible` is said of a single point."""
    if w.counts[PHASE] == STARTING:
        return _after_start(s, w, feasible)
    phase = _after_trial(s, w, feasible) if w.counts[PHASE] == TRYING else _after_probes(s, w)
    for _ in range(2):
        if phase == LEG_IS_OVER and _is_on_a_front(w) and w.numbers[EARNED] > LEAST_EARNINGS:
            w.counts[LEGS] += 1
            phase = NEW_LEG
        if phase == NEW_LEG:
            _begin_leg(s, run, w)
        elif phase != NEW_STEP:
            break
        phase = TRYING if _take_step(s, w) else LEG_IS_OVER
    if phase != LEG_IS_OVER:
        return phase
    if w.counts[UNBOUND]:  # now it steps back to the constraints, from the far side of any obstacle
        w.counts[UNBOUND], w.counts[GOAL] = 0, AHEAD
        copy(w.trial, w.x, s.n_var)
        return STARTING
    return STARTING if _is_on_a_front(w) and leap(s, run, w) else IDLE


def _is_on_a_front(w: Walker) -> bool:
    return w.counts[ON_COURSE] > 0 and w.counts[FEASIBLE] > 0 and w.counts[UNBOUND] == 0


def _after_start(s: Any, w: Walker, feasible: bool) -> int:
    copy(w.x, w.trial, s.n_var)
    copy(w.values, w.trial_values, w.rows)
    measure_units(s, w)
    w.counts[ON_COURSE] = w.counts[AGE] = w.counts[LEGS] = w.counts[SMALL_GAINS] = 0
    w.counts[FEASIBLE], w.numbers[REACH], w.numbers[EARNED] = feasible, LONGEST_STEP, 0
    reset_inverse(w, 1.0)
    release_all(w)
    for row in range(w.n_obj, w.outputs):
        if _excess(s, w, w.values, row) == math.inf:
            return IDLE
        w.ignored[row] = 1
    _heed_what_is_broken(s, w)
    return PROBING


def _after_probes(s: Any, w: Walker) -> int:
    for row in range(w.outputs):
        w.norms[row] = math.sqrt(dot(row_of(w, row), row_of(w, row), w.n))
    if not w.counts[ON_COURSE] and _distance_to_constraints(s, w) < NEAR:
        _heed_what_is_broken(s, w)
    distance = _distance_to_constraints(s, w)
    if distance == math.inf or dot(w.norms, w.norms, w.outputs) == 0:  # a plateau
        _try_another_spacing(w)
        return IDLE
    if w.counts[ON_COURSE]:
        write_term_slopes(w)
        learn_curvature(w)
    elif (w.counts[FEASIBLE] or w.counts[UNBOUND] or distance < NEAR) and dot(w.values, w.values, w.n_obj) < math.inf:
        return NEW_LEG
    return NEW_STEP


def _try_another_spacing(w: Walker) -> None:
    """A function that rounds its values, or works in float32, needs its probes further apart."""
    w.counts[COARSENESS] = (w.counts[COARSENESS] + 1) % SPACINGS


def _after_trial(s: Any, w: Walker, feasible: bool) -> int:
    merit = _merit(s, w, w.trial_values)
    arrives = feasible and not w.counts[FEASIBLE] and merit < w.numbers[MERIT]
    if merit < w.numbers[BEST_MERIT] or arrives:
        _keep_trial(w, s.n_var)
        w.numbers[BEST_MERIT], w.counts[IMPROVED], w.counts[BEST_FEASIBLE] = merit, 1, feasible
    satisfied = feasible and w.counts[IMPROVED]
    if not satisfied and merit < math.inf and w.counts[CORRECTIONS] < MOST_CORRECTIONS and _correct(s, w):
        return TRYING
    if w.counts[IMPROVED]:
        _move(s, w)
        return PROBING
    w.numbers[REACH] = 0.4 * w.numbers[LENGTH]
    if w.numbers[REACH] > spacing_of(s, w):
        return NEW_STEP
    if w.counts[LEGS] == 0 and w.numbers[EARNED] < LEAST_EARNINGS:
        _try_another_spacing(w)
    return LEG_IS_OVER


def _move(s: Any, w: Walker) -> None:
    gain = w.numbers[MERIT] - w.numbers[BEST_MERIT]
    is_small = gain < (SMALL_GAIN if w.counts[ON_COURSE] else SMALL_CUT * w.numbers[MERIT])
    w.counts[SMALL_GAINS] = w.counts[SMALL_GAINS] + 1 if is_small else 0
    w.counts[AGE] += 1
    w.counts[FEASIBLE] = w.counts[BEST_FEASIBLE]
    w.numbers[REACH] = min(LONGEST_STEP, max(w.numbers[REACH], 3 * w.numbers[LENGTH]))
    copy(w.x, w.best, s.n_var)
    copy(w.values, w.best_values, w.rows)
    if not w.counts[ON_COURSE]:  # on course, the curvature is in the units that it has
        measure_units(s, w)
    clear(w.change, w.n)
    add_lagrangian(w, w.change, -1.0, w.best_multipliers)
