"""The CPU kernels of `definition`. A call works on one run."""

from typing import Any

from torchmoead.components.span.definition import UNIT
from torchmoead.kernels.numba.memory import load, own, store
from torchmoead.kernels.numba.random import derive_keys, words
from torchmoead.kernels.numba.simd import LANES, floor, lanes, like, maximum, minimum, where
from torchmoead.support.random import CROSS


def span(s: Any, run: int, step: int, thread: int) -> None:
    batch, n_var, keys = s.batch, s.n_var, own(s, s.work_keys, thread)
    derive_keys(keys, s.span_keys + 2 * run, step)
    for child in range(batch):
        base = s.parents[run * 3 * batch + child]
        place = run * s.n_obj * s.pop + base
        if s.operator[run * batch + child] != s.span_operator or s.F[place] == s.span_F[place]:
            continue
        row, member = s.offspring + (run * batch + child) * n_var, (run * s.pop + base) * n_var
        drawn = like(row, (words(keys + 2 * CROSS, lanes() * 0 + child) >> 15) + 1) * UNIT
        share = drawn * drawn * drawn
        for first in range(0, n_var, LANES):
            live = lanes() < n_var - first
            start = load(s.X + (member + first), live)
            value = start + share * (load(s.span_X + (member + first), live) - start)
            value = where(load(s.integer + first, live) > 0, floor(value + 0.5), value)
            store(row + first, minimum(maximum(value, load(s.lower + first, live)), load(s.upper + first, live)), live)
