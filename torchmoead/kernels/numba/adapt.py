"""The twin of `kernels.torch.adapt`, for one run."""

import math
from typing import Any

from torchmoead.kernels.numba.memory import load
from torchmoead.kernels.numba.simd import LANES, lanes, largest, like, maximum, where
from torchmoead.kernels.torch.adapt import INERTIA, LEAST_SHARE, MEMORY, MOST_SHRINKAGE
from torchmoead.support.random import WORD_BITS


def update_scale(s: Any, run: int, step: int, thread: int) -> None:
    n_obj, pop, extent = s.n_obj, s.pop, s.reals + thread * s.reals_size
    scale, first_range, least_shrunk, shrunk = s.scale + run * n_obj, s.first_range + run * n_obj, 0.0, 0.0
    for k in range(n_obj):
        widest = like(extent, 0)
        for first in range(0, pop, LANES):
            live = lanes() < pop - first
            excess = load(s.F + ((run * n_obj + k) * pop + first), live) - s.ideal[run * n_obj + k]
            widest = maximum(widest, where(live & (load(s.violation + (run * pop + first), live) == 0), excess, 0))
        extent[k] = largest(widest)
        if first_range[k] > 0:
            least_shrunk = max(least_shrunk, min(extent[k] * scale[k], 1))
    for k in range(n_obj):
        if first_range[k] > 0:
            extent[k] = max(extent[k], INERTIA * least_shrunk / scale[k])
        else:
            first_range[k] = extent[k]
        if first_range[k] > 0:
            shrunk = max(shrunk, min(extent[k] / first_range[k], 1))
    for k in range(n_obj):
        wanted = 1 / max(extent[k], first_range[k] * shrunk * MOST_SHRINKAGE)
        if 0 < wanted < s.steepest:
            scale[k] = wanted


def log_gains(s: Any, run: int, step: int, thread: int) -> None:
    row = (run * s.period + (step - 1) % s.period) * s.batch
    for child in range(s.batch):
        s.operator_log[row + child] = s.operator[run * s.batch + child]
        s.gain_log[row + child] = s.gain[run * s.batch + child]


def update_odds(s: Any, run: int, step: int, thread: int) -> None:
    count, size = s.operators, s.period * s.batch
    earned, uses = s.reals + thread * s.reals_size, s.ints + thread * s.ints_size
    merit, gains, operators = s.merit + run * count, s.gain_log + run * size, s.operator_log + run * size
    most, total, favour = 1e-9, 0.0, 0.0
    for index in range(size):
        most = max(most, gains[index] if gains[index] < math.inf else 0)
    for operator in range(count):
        earned[operator], uses[operator] = 0, 0
    for index in range(size):
        earned[operators[index]] += math.sqrt(min(gains[index], most))
        uses[operators[index]] += 1
    for operator in range(count):
        earned[operator] /= max(1, uses[operator])
        total += earned[operator]
    for operator in range(count):
        if total > 0:
            merit[operator] = MEMORY * merit[operator] + (1 - MEMORY) * earned[operator] / total
        favour += merit[operator] * merit[operator]
    floor, share = min(LEAST_SHARE, 0.5 / count), 0.0
    for operator in range(count):
        share += floor + (1 - count * floor) * (merit[operator] * merit[operator]) / favour
        s.odds[run * count + operator] = min(int(share * 2.0**WORD_BITS), 2**WORD_BITS - 1)
