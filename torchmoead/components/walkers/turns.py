"""The walkers' two turns in a generation of one run: hear the values of their points, and put new ones in the batch.

A walker's point has no operator. Its id holds the walker, the serial number of its request and the probe's number.

`s` holds a kernel's arguments. `torchmoead.kernels.numba` looks for their names only in files that name it.
"""

from typing import Any

import numpy as np

from torchmoead.components.walkers.aims import choose_start, spacing_of, uniform, unit_of, width_of
from torchmoead.components.walkers.quadratic import row_of
from torchmoead.components.walkers.share import book, gain_of, share_of
from torchmoead.components.walkers.state import (
    ACCOUNT,
    ALLOWANCE,
    APART,
    DIFFERENTIATING,
    EARNED,
    IDLE,
    MISSING,
    PHASE,
    PROBING,
    SENT,
    SERIAL,
    STARTING,
    SUPPLIED,
    WAITED,
    Walker,
    walker_of,
)
from torchmoead.components.walkers.steps import advance
from torchmoead.components.walkers.vectors import at, by_reference, copy

SERIALS = 2**16
PATIENCE = 30  # batches, after which a walk whose point has not come back is given up


def _request(w: Walker, phase: int) -> None:
    w.counts[PHASE], w.counts[SERIAL] = phase, (w.counts[SERIAL] + 1) % SERIALS
    w.counts[SENT], w.counts[WAITED], w.counts[MISSING] = 0, 0, _requested(w)


def _requested(w: Walker) -> int:
    if w.counts[PHASE] == DIFFERENTIATING:
        return w.outputs
    return w.n if w.counts[PHASE] == PROBING else 1


def _hear_point(s: Any, run: int, w: Walker, index: int, row: int) -> None:
    phase = w.counts[PHASE]
    w.counts[MISSING] -= 1
    w.numbers[EARNED] += gain_of(s, row)
    copy(w.trial_values, at(s.new_F, row * w.n_obj), w.n_obj)
    copy(at(w.trial_values, w.n_obj), at(s.constraint_G, row * s.n_con), s.n_con)
    if phase == PROBING:
        for output in range(w.outputs):
            slope = (w.trial_values[output] - w.values[output]) / w.spacings[index]
            row_of(w, output)[index] = slope if abs(slope) < 1e100 else 0.0
    elif phase != DIFFERENTIATING:
        copy(w.trial, at(s.offspring, row * s.n_var), s.n_var)  # rounding, rules or a repair may have moved it
    else:
        for column in range(w.n):
            row_of(w, index)[column] = s.walk_gradients[row * w.n + column] * w.units[column]
    if w.counts[MISSING] == 0:
        phase = advance(s, run, w, s.new_violation[row] == 0)
        _request(w, DIFFERENTIATING if phase == PROBING and s.walk_exact else phase)


def hear(s: Any, run: int) -> None:
    points, gains, other_gains, other_feasible = 0, 0.0, 0.0, 0
    for row in range(run * s.batch, (run + 1) * s.batch):
        if s.operator[row] >= 0 or s.child_id[row] < 0:
            other_gains += gain_of(s, row)
            other_feasible += s.new_violation[row] == 0
            continue
        points, gains = points + 1, gains + gain_of(s, row)
        request, index = divmod(int(s.child_id[row]), s.walk_reals)
        serial, number = divmod(request, s.walk_walkers)
        w = by_reference(walker_of(s, run, number))
        if serial == w.counts[SERIAL]:
            _hear_point(s, run, w, index, row)
    book(s, run, points, gains, other_gains, other_feasible)
    s.walk_account[run * ACCOUNT + SUPPLIED] = 0
    for number in range(s.walk_walkers):
        w = by_reference(walker_of(s, run, number))
        w.counts[WAITED] += 1
        if w.counts[WAITED] > PATIENCE and w.counts[SENT] == _requested(w):
            _request(w, IDLE)


def _nudge(s: Any, point: Any, index: int, length: float) -> Any:
    """Move a variable toward the middle by about this length, and return the change after rounding."""
    column = s.walk_columns[index]
    before, width = np.float64(point[column]), width_of(s, column)
    point[column] = before + (-length if before - np.float64(s.lower[column]) > width / 2 else length)
    return np.float64(point[column]) - before


def _write_point(s: Any, run: int, w: Walker, index: int, point: Any) -> None:
    phase = w.counts[PHASE]
    if phase == IDLE:
        choose_start(s, run, w, point)
    else:
        copy(point, w.x if phase >= PROBING else w.trial, s.n_var)
    if phase == PROBING:
        w.spacings[index] = _nudge(s, point, index, spacing_of(s, w) * w.units[index]) / w.units[index]
    elif phase <= STARTING:  # `ask(count=)` withholds a point that has been evaluated, such as a member
        moved = int(uniform(s, run) * w.n)
        _nudge(s, point, moved, uniform(s, run) * s.walk_finest_spacing * unit_of(s, point, moved))


def send(s: Any, run: int, step: int) -> None:
    """Take the last places of the batch. The first walker is served first, so a small share still makes long walks."""
    account = at(s.walk_account, run * ACCOUNT)
    if step >= s.walk_apart_steps:
        account[APART] += 1
    elif account[APART] > 0:  # points are asked for by `count`, so nobody will evaluate this batch
        account[APART] -= 1
        return
    account[ALLOWANCE] = min(account[ALLOWANCE], 1.0) + share_of(s, run) * s.batch
    row = (run + 1) * s.batch
    for number in range(s.walk_walkers):
        w = by_reference(walker_of(s, run, number))
        while account[ALLOWANCE] >= 1 and row > run * s.batch and w.counts[SENT] < _requested(w):
            row -= 1
            index = w.counts[SENT]
            _write_point(s, run, w, index, at(s.offspring, row * s.n_var))
            if w.counts[PHASE] == IDLE:
                _request(w, STARTING)
            s.operator[row] = s.pool[row] = -1
            s.child_id[row] = (w.counts[SERIAL] * s.walk_walkers + number) * w.n + index
            w.counts[SENT], w.counts[WAITED] = index + 1, 0
            account[ALLOWANCE] -= 1
