"""A walker's quadratic program: minimise `pull` t + ½ d'Bd, with its rows and bounds between their limits.

The step is (d, t). The dual is solved by active sets, as Lawson and Hanson (1974) solve non-negative least squares.
The active set and its factor stay, so that a program which differs only in its limits costs little.
"""

import math
from typing import Any

from torchmoead.components.walkers.state import ACTIVE, Walker
from torchmoead.components.walkers.vectors import add_scaled, at, clear, copy, dot

SOFTNESS = 1e-11  # on the diagonal, so that rows may depend on each other
NEGLIGIBLE = 1e-11  # as a distance from a limit, in ranges
CONTRADICTION = 1e-6  # the same; softness lets only limits that exclude each other give way so far


def row_of(w: Walker, row: int) -> Any:
    return at(w.slopes, row * (w.n + 1))


def row_times(w: Walker, row: int, vector: Any) -> Any:
    return dot(row_of(w, row), vector, w.n + 1) if row < w.rows else vector[row - w.rows]


def norm_of(w: Walker, row: int) -> Any:
    return w.norms[row] if row < w.rows else 1.0


def inverse_times(w: Walker, vector: Any, product: Any) -> None:
    width = w.n + 1
    clear(product, width)
    for column in range(width):
        if vector[column] != 0:
            add_scaled(product, vector[column], at(w.inverse, column * width), width)


def release_all(w: Walker) -> None:
    w.counts[ACTIVE] = 0
    clear(w.sides, w.rows + w.n)
    clear(w.multipliers, w.rows + w.n)


def refactor(w: Walker) -> None:
    """Keep the active set for a new model."""
    for place in range(w.counts[ACTIVE]):
        _factor_row(w, place)


def _factor_row(w: Walker, place: int) -> None:
    row, width = w.active[place], w.n + 1
    image, line = at(w.images, place * width), at(w.factor, place * w.capacity)
    if row < w.rows:
        inverse_times(w, row_of(w, row), image)
    else:
        copy(image, at(w.inverse, (row - w.rows) * width), width)
    for earlier in range(place):
        above = at(w.factor, earlier * w.capacity)
        line[earlier] = (row_times(w, w.active[earlier], image) - dot(line, above, earlier)) / above[earlier]
    square = abs(row_times(w, row, image))
    line[place] = math.sqrt(max(square - dot(line, line, place), 0.0) + SOFTNESS * square)


def _release(w: Walker, place: int) -> None:
    """Close the gap in the factor, and make it triangular again by Givens rotations."""
    count, width, capacity = w.counts[ACTIVE] - 1, w.n + 1, w.capacity
    w.sides[w.active[place]] = 0
    w.multipliers[w.active[place]] = 0
    w.counts[ACTIVE] = count
    for later in range(place, count):
        w.active[later] = w.active[later + 1]
        copy(at(w.images, later * width), at(w.images, (later + 1) * width), width)
        copy(at(w.factor, later * capacity), at(w.factor, (later + 1) * capacity), later + 2)
    for column in range(place, count):
        corner = at(w.factor, column * capacity + column)
        length = math.sqrt(corner[0] * corner[0] + corner[1] * corner[1])
        cosine, sine = corner[0] / length, corner[1] / length
        for below in range(count - column):
            pair = at(corner, below * capacity)
            pair[0], pair[1] = cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]


def _limit(w: Walker, row: int) -> Any:
    return w.high[row] if w.sides[row] > 0 else w.low[row]


def _move_multipliers(w: Walker, free_value: float) -> int:
    """Move them toward those that hold all active rows. Return the place of one that reaches zero first, or -1."""
    count, goal = w.counts[ACTIVE], w.scratch
    for place in range(count):
        row, line = w.active[place], at(w.factor, place * w.capacity)
        excess = (-free_value if w.outputs <= row < w.rows else 0.0) - _limit(w, row)
        goal[place] = (excess - dot(line, goal, place)) / line[place]
    for place in range(count - 1, -1, -1):
        line = at(w.factor, place * w.capacity)
        goal[place] /= line[place]
        add_scaled(goal, -goal[place], line, place)
    share, blocking = 1.0, -1
    for place in range(count):
        row = w.active[place]
        if goal[place] * w.sides[row] < 0:
            until_zero = w.multipliers[row] / (w.multipliers[row] - goal[place])
            if until_zero <= share:
                share, blocking = until_zero, place
    for place in range(count):
        row = w.active[place]
        w.multipliers[row] = (1 - share) * w.multipliers[row] + share * goal[place]
    return blocking


def solve(w: Walker, pull: float) -> bool:
    """Write the `step` and the `multipliers`, and return whether the limits can all hold."""
    width = w.n + 1
    free_value = -pull * w.inverse[width * width - 1]
    for _ in range(6 * w.capacity):
        blocking = _move_multipliers(w, free_value)
        if blocking >= 0:
            _release(w, blocking)
            continue
        count = w.counts[ACTIVE]
        clear(w.step, width)
        w.step[w.n] = free_value
        for place in range(count):
            add_scaled(w.step, -w.multipliers[w.active[place]], at(w.images, place * width), width)
        if count:
            newest = w.active[count - 1]
            if not abs(row_times(w, newest, w.step) - _limit(w, newest)) <= CONTRADICTION * norm_of(w, newest):
                break
        farthest, worst, side = NEGLIGIBLE, -1, 0
        for row in range(w.n_obj, w.rows + w.n):
            if w.sides[row] == 0 and norm_of(w, row) > 0:
                value = row_times(w, row, w.step)
                distance = max(value - w.high[row], w.low[row] - value) / norm_of(w, row)
                if distance > farthest:
                    farthest, worst, side = distance, row, 1 if value > w.high[row] else -1
        if worst < 0:
            return True
        if count == w.capacity:
            break
        w.active[count], w.sides[worst], w.counts[ACTIVE] = worst, side, count + 1
        _factor_row(w, count)
    release_all(w)
    return False
