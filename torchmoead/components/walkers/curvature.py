"""A walker's estimate of the inverse Hessian of its Lagrangian."""

import math
from typing import Any

from torchmoead.components.walkers.quadratic import inverse_times, row_of
from torchmoead.components.walkers.state import Walker
from torchmoead.components.walkers.vectors import add_scaled, at, clear, dot

LEAST_CURVATURE = 0.2  # Powell's damping of the BFGS update


def add_lagrangian(w: Walker, target: Any, factor: float, multipliers: Any) -> None:
    for row in range(w.n_obj, w.rows):
        if multipliers[row] != 0:
            add_scaled(target, factor * multipliers[row], row_of(w, row), w.n)


def reset_inverse(w: Walker, diagonal: float) -> None:
    width = w.n + 1
    clear(w.inverse, width * width)
    for index in range(width):
        w.inverse[index * width + index] = diagonal


def learn_curvature(w: Walker) -> None:
    """The BFGS update of the inverse. `change` holds minus the gradient before the step."""
    n, step, change, image = w.n, w.best_step, w.change, w.scratch
    add_lagrangian(w, change, 1.0, w.best_multipliers)
    expected, found = dot(step, w.best_image, n), dot(step, change, n)
    if not (expected > 0 and abs(found) < math.inf):
        return
    if found < LEAST_CURVATURE * expected:
        share = (1 - LEAST_CURVATURE) * expected / (expected - found)
        for index in range(n):
            change[index] = share * change[index] + (1 - share) * w.best_image[index]
        found = LEAST_CURVATURE * expected
    change[n] = 0
    inverse_times(w, change, image)
    outer = (1 + dot(change, image, n) / found) / found
    for index in range(n):
        line = at(w.inverse, index * (n + 1))
        add_scaled(line, outer * step[index] - image[index] / found, step, n)
        add_scaled(line, -step[index] / found, image, n)


def free_the_value(w: Walker) -> None:
    """The subproblem's value has no curvature. The dual needs some, so it gets far less than the terms have."""
    largest = 0.0
    for row in range(w.outputs, w.rows):
        inverse_times(w, row_of(w, row), w.scratch)
        largest = max(largest, dot(row_of(w, row), w.scratch, w.n))
    w.inverse[(w.n + 1) * (w.n + 1) - 1] = 30 * largest + 1e-300
