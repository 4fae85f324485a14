"""The walkers' two turns in a generation of one run: hear the values of their points, and put new ones in the batch.

A walker's point has no operator. Its id holds the walker, the serial number of its request and the probe's number.
"""

import math
from typing import Any

import numpy as np

from torchmoead.components.walkers.aims import choose_start, has_feasible, spacing_of, width_of
from torchmoead.components.walkers.quadratic import row_of
from torchmoead.components.walkers.state import (
    ACCOUNT,
    ALLOWANCE,
    BATCHES,
    CUT_AT,
    DIFFERENTIATING,
    EARNED,
    IDLE,
    LEAST_VIOLATION,
    MISSING,
    OTHER_GAINS,
    OTHER_POINTS,
    OUR_GAINS,
    OUR_POINTS,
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
from torchmoead.components.walkers.vectors import at, by_reference, clear, copy

SERIALS = 2**16
PATIENCE = 50  # batches, after which a point that has not come back is sent again
LARGEST_GAIN = 0.05  # that counts; a subproblem on an axis has far larger ones, for little


def _gain_of(s: Any, row: int) -> Any:
    """A cut in a violation counts only if it ends it."""
    return min(np.float64(s.gain[row]), LARGEST_GAIN) if s.new_violation[row] == 0 else 0.0


def _note_violation(s: Any, run: int) -> None:
    account = at(s.walk_account, run * ACCOUNT)
    least = math.inf
    for member in range(s.pop):
        least = min(least, np.float64(s.violation[run * s.pop + member]))
    if account[CUT_AT] == 0 or least < s.walk_tune[18] * account[LEAST_VIOLATION]:
        account[LEAST_VIOLATION], account[CUT_AT] = least, account[BATCHES]


def _share_of(s: Any, run: int) -> Any:
    account = at(s.walk_account, run * ACCOUNT)
    t = s.walk_tune
    if not has_feasible(s, run):
        if s.walk_has_equalities:
            return t[7]
        return t[17] if (account[BATCHES] - account[CUT_AT]) * s.batch > t[8] * s.pop else 0.0
    if (account[BATCHES] - account[CUT_AT]) * s.batch < t[9] * s.pop and not s.walk_has_equalities:
        return 0.0
    ours = account[OUR_GAINS] / (account[OUR_POINTS] + 1)
    others = account[OTHER_GAINS] / (account[OTHER_POINTS] + 1)
    bar = t[15] * others + t[12]
    least = t[10] if s.walk_has_equalities else t[11] if others < t[16] else 0.0
    if t[19] > 0 and others > t[19] and not s.walk_has_equalities:
        return 0.0
    return least + (t[7] - least) * ours * ours / (ours * ours + bar * bar)


def _request(w: Walker, phase: int) -> None:
    w.counts[PHASE], w.counts[SERIAL] = phase, (w.counts[SERIAL] + 1) % SERIALS
    w.counts[SENT], w.counts[WAITED], w.counts[MISSING] = 0, 0, _requested(w)
    clear(w.heard, w.n)


def _requested(w: Walker) -> int:
    if w.counts[PHASE] == DIFFERENTIATING:
        return w.outputs
    return w.n if w.counts[PHASE] == PROBING else 1


def _hear_point(s: Any, run: int, w: Walker, index: int, row: int) -> None:
    phase, exact = w.counts[PHASE], s.walk_account[run * ACCOUNT + SUPPLIED] == s.batch
    w.heard[index] = 1
    w.counts[MISSING] -= 1
    w.numbers[EARNED] += _gain_of(s, row)
    copy(w.trial_values, at(s.new_F, row * w.n_obj), w.n_obj)
    copy(at(w.trial_values, w.n_obj), at(s.constraint_G, row * s.n_con), s.n_con)
    if phase == PROBING:
        for output in range(w.outputs):
            slope = (w.trial_values[output] - w.values[output]) / w.spacings[index]
            row_of(w, output)[index] = slope if abs(slope) < 1e100 else 0.0
    elif phase != DIFFERENTIATING:
        copy(w.trial, at(s.offspring, row * s.n_var), s.n_var)  # rounding, rules or a repair may have moved it
    elif exact:
        copy(row_of(w, index), at(s.walk_gradients, row * w.n), w.n)
    else:  # the values came from elsewhere
        _request(w, PROBING)
    if w.counts[MISSING] == 0:
        phase = advance(s, run, w, s.new_violation[row] == 0)
        _request(w, DIFFERENTIATING if phase == PROBING and exact else phase)


def hear(s: Any, run: int) -> None:
    account = at(s.walk_account, run * ACCOUNT)
    points, gains, other_gains = 0, 0.0, 0.0
    for row in range(run * s.batch, (run + 1) * s.batch):
        if s.operator[row] >= 0 or s.child_id[row] < 0:
            other_gains += _gain_of(s, row)
            continue
        points, gains = points + 1, gains + _gain_of(s, row)
        request, index = divmod(int(s.child_id[row]), s.walk_reals)
        serial, number = divmod(request, s.walk_walkers)
        w = by_reference(walker_of(s, run, number))
        if serial == w.counts[SERIAL] and not w.heard[index]:
            _hear_point(s, run, w, index, row)
    kept = 1 / (1 + points / (s.walk_tune[13] * (s.walk_reals + 4)))
    account[OUR_GAINS] = kept * (account[OUR_GAINS] + gains)
    account[OUR_POINTS] = kept * (account[OUR_POINTS] + points)
    kept = 1 / (1 + s.batch / (s.walk_tune[14] * s.pop))
    account[OTHER_GAINS] = kept * (account[OTHER_GAINS] + other_gains)
    account[OTHER_POINTS] = kept * (account[OTHER_POINTS] + s.batch - points)
    account[BATCHES] += 1
    account[SUPPLIED] = 0
    if not has_feasible(s, run):
        _note_violation(s, run)
    account[ALLOWANCE] = min(account[ALLOWANCE], 1.0) + _share_of(s, run) * s.batch
    for number in range(s.walk_walkers):
        w = by_reference(walker_of(s, run, number))
        w.counts[WAITED] += 1
        if w.counts[WAITED] > PATIENCE and w.counts[SENT] == _requested(w):
            w.counts[SENT] = 0


def _write_point(s: Any, w: Walker, index: int, point: Any) -> None:
    phase = w.counts[PHASE]
    copy(point, w.x if phase == PROBING or phase == DIFFERENTIATING else w.trial, s.n_var)
    if phase != PROBING:
        return
    column = s.walk_columns[index]
    width = width_of(s, column)
    inward = -width if w.x[column] - np.float64(s.lower[column]) > width / 2 else width
    point[column] = w.x[column] + spacing_of(s, w) * inward
    w.spacings[index] = (np.float64(point[column]) - w.x[column]) / width


def send(s: Any, run: int) -> None:
    """Take the last places of the batch. The first walker is served first, so a small share still makes long walks."""
    account = at(s.walk_account, run * ACCOUNT)
    row = (run + 1) * s.batch
    for number in range(s.walk_walkers):
        w = by_reference(walker_of(s, run, number))
        while account[ALLOWANCE] >= 1 and row > run * s.batch:
            point = at(s.offspring, (row - 1) * s.n_var)
            if w.counts[PHASE] == IDLE:
                choose_start(s, run, w, point)
                _request(w, STARTING)
            index = w.counts[SENT]
            if index == _requested(w):
                break
            w.counts[SENT], w.counts[WAITED] = index + 1, 0
            if w.heard[index]:
                continue
            row -= 1
            account[ALLOWANCE] -= 1
            _write_point(s, w, index, point)
            s.operator[row] = s.pool[row] = -1
            s.child_id[row] = (w.counts[SERIAL] * s.walk_walkers + number) * w.n + index
