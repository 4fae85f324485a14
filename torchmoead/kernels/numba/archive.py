"""The twin of `kernels.torch.archive`."""

import math
from typing import Any

from torchmoead.kernels.numba.compiler import helper, share
from torchmoead.kernels.numba.replace import violation_of
from torchmoead.kernels.numba.simd import LANES, bits, lanes, like, load, smallest, store, where


@helper
def is_covered(F: Any, f: Any, n_obj: int, capacity: int) -> bool:
    for first in range(0, capacity, LANES):
        live = lanes() < capacity - first
        covers = live
        for k in range(n_obj):
            covers &= load(F + (k * capacity + first), live) <= f[k]
        if bits(covers):
            return True
    return False


@helper
def offer(s: Any, run: int, row: int, F: Any, f: Any) -> None:
    n_obj, capacity = s.n_obj, s.capacity
    gaps, scale = s.gap + run * capacity, s.scale + run * n_obj
    closest, tightest = like(f, math.inf), like(f, math.inf)
    nearest, crowded = lanes(), lanes()
    for first in range(0, capacity, LANES):
        live = lanes() < capacity - first
        beaten, distance = live, like(f, 0)
        for k in range(n_obj):
            difference = load(F + (k * capacity + first), live) - f[k]
            beaten &= difference >= 0
            difference *= scale[k]
            distance += difference * difference
        gap = where(beaten, -1, load(gaps + first, live))
        if bits(beaten & (load(gaps + first, live) >= 0)):
            store(gaps + first, gap, beaten)
            for k in range(n_obj):
                store(F + (k * capacity + first), like(f, math.inf), beaten)
        nearer, tighter = (live ^ beaten) & (distance < closest), live & (gap < tightest)
        closest, nearest = where(nearer, distance, closest), where(nearer, lanes() + first, nearest)
        tightest, crowded = where(tighter, gap, tightest), where(tighter, lanes() + first, crowded)
    if smallest(closest) > smallest(tightest):
        slot = smallest(where(tightest == smallest(tightest), crowded, capacity))
        gaps[slot] = smallest(closest)
    else:
        slot = smallest(where(closest == smallest(closest), nearest, capacity))
        lead = f[0] - f[0]
        for k in range(n_obj):
            lead += (F[k * capacity + slot] - f[k]) * scale[k]
        if not lead > 0:
            return
    for k in range(n_obj):
        F[k * capacity + slot] = f[k]
    target, source = s.X + (run * capacity + slot) * s.n_var, s.offspring + row * s.n_var
    for variable in range(s.n_var):
        target[variable] = source[variable]


def kernel(s: Any) -> None:
    thread, start, end = share(s, s.runs)
    f = s.real_scratch + thread * s.real_scratch_size
    for run in range(start, end):
        F = s.F + run * s.n_obj * s.capacity
        for row in range(run * s.batch, (run + 1) * s.batch):
            if violation_of(s, row) == 0:
                for k in range(s.n_obj):
                    f[k] = s.new_F[row * s.row_stride + k * s.column_stride]
                if not is_covered(F, f, s.n_obj, s.capacity):
                    offer(s, run, row, F, f)
