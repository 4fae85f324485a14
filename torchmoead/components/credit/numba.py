"""The CPU kernels of `definition`. A call works on one run."""

import math
from typing import Any

from torchmoead.components.credit.definition import BEFORE_FEASIBLE, MEMORY, NARROW, STALLED
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import load, own
from torchmoead.kernels.numba.simd import LANES, lanes, largest, like, maximum, minimum
from torchmoead.support.random import WORD_BITS


def log_gains(s: Any, run: int, step: int, thread: int) -> None:
    row = (run * s.period + (step - 1) % s.period) * s.batch
    for child in range(s.batch):
        s.operator_log[row + child] = s.operator[run * s.batch + child]
        s.gain_log[row + child] = s.gain[run * s.batch + child]


@helper
def extent_of(s: Any, run: int) -> Any:
    """It may stop at an extent that is not narrow."""
    widest = like(s.X, 0)
    for first in range(0, s.n_var, LANES):
        live, low, high = lanes() < s.n_var - first, like(s.X, math.inf), like(s.X, -math.inf)
        for member in range(run * s.pop, (run + 1) * s.pop):
            values = load(s.X + (member * s.n_var + first), live)
            low, high = minimum(values, low), maximum(values, high)
        widest = maximum((high - low) / (load(s.upper + first, live) - load(s.lower + first, live)), widest)
        if largest(widest) >= NARROW:
            break
    return largest(widest)


def update_odds(s: Any, run: int, step: int, thread: int) -> None:
    count, size = s.operators, s.period * s.batch
    earned, uses = own(s, s.work_earned, thread), own(s, s.work_uses, thread)
    merit, gains, operators = s.merit + run * count, s.gain_log + run * size, s.operator_log + run * size
    most, lead, total, favour, share = 1e-9, 0.0, 0.0, 0.0, 0.0
    for index in range(size):
        most = max(most, gains[index] if gains[index] < math.inf else 0)
    for operator in range(count):
        earned[operator], uses[operator] = 0, 0
    for index in range(size):
        if operators[index] >= 0:  # a point that was never asked for has none
            earned[operators[index]] += math.sqrt(min(gains[index], most))
            uses[operators[index]] += 1
    for operator in range(count):
        earned[operator] /= max(1, uses[operator])
        lead = max(lead, earned[operator])
    need, quotas, floors = 0.0, s.quotas, 0.0
    if s.heeds_need:
        need = 1.0 if extent_of(s, run) < NARROW else STALLED**2 / (STALLED**2 + lead * lead)
        need *= 1.0 if s.ideal[run * s.n_obj] < math.inf else BEFORE_FEASIBLE
    for operator in range(count):
        earned[operator] *= need if quotas[2 * count + operator] else 1.0
        if s.heeds_need and s.ideal[run * s.n_obj] == math.inf:
            earned[operator] = quotas[3 * count + operator]
        total, floors = total + earned[operator], floors + quotas[operator] + quotas[count + operator] * need
    for operator in range(count):
        if total > 0:
            merit[operator] = MEMORY * merit[operator] + (1 - MEMORY) * earned[operator] / total
        favour += merit[operator] * merit[operator]
    for operator in range(count):
        share += (
            quotas[operator]
            + quotas[count + operator] * need
            + (1 - floors) * (merit[operator] * merit[operator]) / favour
        )
        s.odds[run * count + operator] = min(int(share * 2.0**WORD_BITS), 2**WORD_BITS - 1)
