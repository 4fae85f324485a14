"""Where a walk starts, and which subproblem it solves.

A subproblem is the largest of the terms (f - anchor) / range, one for each objective (Pascoletti and Serafini, 1984).
For an end of the front, only one term counts.

`s` holds a kernel's arguments. `torchmoead.kernels.numba` looks for their names only in files that name it.
"""

import math
from typing import Any

import numpy as np

from torchmoead.components.walkers.quadratic import release_all, row_of
from torchmoead.components.walkers.state import (
    ACCOUNT,
    AHEAD,
    AIMED,
    COARSENESS,
    DRAWS,
    GOAL,
    LEGS,
    STEEPNESS,
    TIGHT,
    UNBOUND,
    Walker,
)
from torchmoead.components.walkers.vectors import add_scaled, at, clear, copy, dot, word_at
from torchmoead.support.random import WORD_BITS

AUGMENTATION = 1e-3  # each term holds so much of all the others, so that no walk ends on a weakly dominated point
SPACINGS = 3  # from the finest to the coarsest
COARSEST_SPACING = 2e-3
WIDEST_RANGE = 1e3  # times a variable's size
# The chances that a walk goes for an end, and that it starts from a member. For other walks, those that it starts
# from a random place and not from a child, and that it first descends as if there were no constraints.
FOR_AN_END, FROM_A_MEMBER, FROM_ANYWHERE, IGNORING_CONSTRAINTS = 0.3, 0.5, 0.5, 0.3
STRIDE = 0.05  # from one leg to the next, in ranges of the objectives
LEAP_CHANCE, SHORTEST_LEAP, LONGEST_LEAP = 0.6, 0.03, 0.7  # the last two are in ranges of the variables


def uniform(s: Any, run: int) -> float:
    account = at(s.walk_account, run * ACCOUNT)
    account[DRAWS] = (account[DRAWS] + 1) % 2**WORD_BITS
    return word_at(at(s.walk_keys, 2 * run), int(account[DRAWS])) / 2**WORD_BITS


def width_of(s: Any, column: int) -> Any:
    return np.float64(s.upper[column]) - np.float64(s.lower[column])


def unit_of(s: Any, point: Any, index: int) -> Any:
    """Return a variable's range. Bounds that are far wider than its value say nothing of its scale."""
    column = s.walk_columns[index]
    return min(width_of(s, column), WIDEST_RANGE * max(abs(np.float64(point[column])), 1.0))


def measure_units(s: Any, w: Walker) -> None:
    for index in range(w.n):
        w.units[index] = unit_of(s, w.x, index)


def move(s: Any, w: Walker, index: int, share: float) -> None:
    """Set a variable of the trial to that of x plus a share of its unit, within its bounds."""
    column = s.walk_columns[index]
    moved = w.x[column] + share * w.units[index]
    w.trial[column] = min(max(moved, np.float64(s.lower[column])), np.float64(s.upper[column]))


def spacing_of(s: Any, w: Walker) -> Any:
    if w.counts[COARSENESS] == 1:
        return math.sqrt(s.walk_finest_spacing * COARSEST_SPACING)
    return COARSEST_SPACING if w.counts[COARSENESS] else s.walk_finest_spacing


def has_feasible(s: Any, run: int) -> Any:
    return s.ideal[run * s.n_obj] < math.inf


def is_tight(s: Any, run: int) -> Any:
    return s.walk_account[run * ACCOUNT + TIGHT] > 0


def _ideal(s: Any, run: int, k: int) -> Any:
    return np.float64(s.ideal[run * s.n_obj + k])


def _measure_ranges(s: Any, run: int, w: Walker) -> None:
    for k in range(w.n_obj):
        w.ranges[k] = 0
        for member in range(s.pop):
            if s.violation[run * s.pop + member] == 0:
                w.ranges[k] = max(
                    w.ranges[k], np.float64(s.F[(run * w.n_obj + k) * s.pop + member]) - _ideal(s, run, k)
                )


def _draw_heading(s: Any, run: int, w: Walker) -> None:
    """Draw a point of the simplex: a subproblem's direction, or one between two."""
    clear(w.heading, w.n_obj)
    blend = max(0.0, 2 * uniform(s, run) - 1)
    for turn in range(2):
        weights = at(s.coefficients, run * s.subproblem_stride * w.n_obj + int(uniform(s, run) * s.pop))
        total = 0.0
        for k in range(w.n_obj):
            total += 1 / np.float64(weights[k * s.pop])
        for k in range(w.n_obj):
            share = 1 / np.float64(weights[k * s.pop]) / total if total < math.inf else 1 / w.n_obj
            w.heading[k] += (blend if turn else 1 - blend) * share


def _best_member(s: Any, run: int, w: Walker) -> int:
    _measure_ranges(s, run, w)
    least, best = math.inf, 0
    for member in range(s.pop):
        value = -math.inf
        for k in range(w.n_obj):
            if w.counts[GOAL] == AIMED or w.counts[GOAL] == k:
                excess = np.float64(s.F[(run * w.n_obj + k) * s.pop + member]) - _ideal(s, run, k)
                value = max(value, excess / w.ranges[k] - w.heading[k] if w.ranges[k] > 0 else 0.0)
        if s.violation[run * s.pop + member] == 0 and value < least:
            least, best = value, member
    return best


def choose_start(s: Any, run: int, w: Walker, child: Any) -> None:
    """Keep the child as the start, or write a member or a random place over it."""
    _draw_heading(s, run, w)
    for_an_end = uniform(s, run) < FOR_AN_END
    w.counts[GOAL] = int(uniform(s, run) * w.n_obj) if for_an_end else AHEAD
    kind = uniform(s, run)
    w.counts[UNBOUND] = 0
    if has_feasible(s, run) and kind < FROM_A_MEMBER:
        if not for_an_end:
            w.counts[GOAL] = AIMED
        copy(child, at(s.X, (run * s.pop + _best_member(s, run, w)) * s.n_var), s.n_var)
        return
    w.counts[UNBOUND] = not is_tight(s, run) and uniform(s, run) < IGNORING_CONSTRAINTS
    if uniform(s, run) < FROM_ANYWHERE:
        for index in range(w.n):
            column = s.walk_columns[index]
            child[column] = np.float64(s.lower[column]) + uniform(s, run) * width_of(s, column)


def leap(s: Any, run: int, w: Walker) -> bool:
    """Start the next walk from a jump along the front that ignores the constraints, to reach the next piece."""
    gaining = int(uniform(s, run) * w.n_obj)
    losing = (gaining + 1 + int(uniform(s, run) * (w.n_obj - 1))) % w.n_obj
    clear(w.step, w.n)
    add_scaled(w.step, -1 / w.ranges[gaining], row_of(w, gaining), w.n)
    add_scaled(w.step, 1 / w.ranges[losing], row_of(w, losing), w.n)
    length, share = math.sqrt(dot(w.step, w.step, w.n)), uniform(s, run)
    if not (0 < length < math.inf and uniform(s, run) < LEAP_CHANCE):
        return False
    copy(w.trial, w.x, s.n_var)
    for index in range(w.n):
        move(s, w, index, (SHORTEST_LEAP + LONGEST_LEAP * share * share) * w.step[index] / length)
    w.counts[GOAL] = AHEAD
    return True


def aim(s: Any, run: int, w: Walker) -> None:
    """Set the subproblem of a walk's next leg. Each leg after the first goes a stride further along the front."""
    _measure_ranges(s, run, w)
    for k in range(w.n_obj):
        if not w.ranges[k] > 4 * spacing_of(s, w) * w.norms[k]:  # the population is one point and its probes
            w.ranges[k] = 0.1 * w.norms[k] if w.norms[k] > 0 else 1.0
    copy(w.anchor, w.values, w.n_obj)
    if w.counts[LEGS] == 0 and w.counts[GOAL] == AIMED:
        for k in range(w.n_obj):
            w.anchor[k] = _ideal(s, run, k) + w.heading[k] * w.ranges[k]
    if w.counts[LEGS] == 1:
        _turn_along_the_front(s, run, w)
    if w.counts[LEGS] > 0:
        stride = STRIDE * (0.5 + uniform(s, run))
        for k in range(w.n_obj):
            w.anchor[k] += stride * w.heading[k] * w.ranges[k]
    release_all(w)


def _turn_along_the_front(s: Any, run: int, w: Walker) -> None:
    """Make the heading a random unit vector whose entries sum to zero. From an end, it leads away."""
    mean = 0.0
    for k in range(w.n_obj):
        w.heading[k] = uniform(s, run) + (k == w.counts[GOAL])
        mean += w.heading[k] / w.n_obj
    for k in range(w.n_obj):
        w.heading[k] -= mean
    length = math.sqrt(dot(w.heading, w.heading, w.n_obj)) + 1e-300
    for k in range(w.n_obj):
        w.heading[k] /= length
    w.counts[GOAL] = AHEAD


def counts_term(w: Walker, k: int) -> Any:
    return w.counts[GOAL] < 0 or w.counts[GOAL] == k


def write_terms(w: Walker, values: Any) -> Any:
    """Complete the values of the rows, and return that of the subproblem."""
    total, largest = 0.0, -math.inf
    for k in range(w.n_obj):
        total += (values[k] - w.anchor[k]) / w.ranges[k]
    for k in range(w.n_obj):
        values[w.outputs + k] = (values[k] - w.anchor[k]) / w.ranges[k] + AUGMENTATION * total
        if counts_term(w, k):
            largest = max(largest, values[w.outputs + k])
    return largest if abs(total) < math.inf else math.inf


def write_term_slopes(w: Walker) -> None:
    steepness = 0.0
    for k in range(w.n_obj):
        term = row_of(w, w.outputs + k)
        clear(term, w.n)
        for other in range(w.n_obj):
            add_scaled(term, (AUGMENTATION + (other == k)) / w.ranges[other], row_of(w, other), w.n)
        term[w.n] = -1
        w.norms[w.outputs + k] = math.sqrt(dot(term, term, w.n)) + 1e-12
        if counts_term(w, k):
            steepness = max(steepness, w.norms[w.outputs + k])
    w.numbers[STEEPNESS] = steepness
