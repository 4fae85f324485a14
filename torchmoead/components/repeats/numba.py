"""The CPU kernels of `definition`. A call works on one run."""

from typing import Any

from torchmoead.components.kinds.definition import MOVE, MUTATIONS
from torchmoead.components.kinds.numba import nudge, pick
from torchmoead.components.repeats.definition import SALT, TURNS
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import load, own
from torchmoead.kernels.numba.random import derive_keys, mix, word_at
from torchmoead.kernels.numba.simd import LANES, as_ints, bits, lanes, like, total, where
from torchmoead.support.random import MUTATE


@helper
def fingerprint(s: Any, row: int) -> Any:
    parts = lanes() * 0
    for first in range(0, s.n_var, LANES):
        columns = lanes() + first
        values = like(s.work_single, load(s.offspring + (row * s.n_var + first), columns < s.n_var)) + 0.0
        parts += where(columns < s.n_var, mix(columns * SALT, columns, as_ints(values)), 0)
    return total(parts) | 1


@helper
def entry_for(s: Any, run: int, mark: Any) -> Any:
    return s.seen_table + (run * s.seen_size + ((mark >> 8) & (s.seen_size - 1)))


def remember(s: Any, run: int, step: int, thread: int) -> None:
    prints = own(s, s.work_prints, thread)
    for child in range(s.batch):
        prints[child] = fingerprint(s, run * s.batch + child)
        entry_for(s, run, prints[child])[0] = prints[child]
    for child in range(s.batch):
        entry = entry_for(s, run, prints[child])
        entry[0] = max(entry[0], prints[child])


def renew(s: Any, run: int, step: int, thread: int) -> None:
    batch, keys = s.batch, own(s, s.work_keys, thread)
    key, prints, again = keys + 2 * MUTATE, own(s, s.work_prints, thread), own(s, s.work_again, thread)
    derive_keys(keys, s.kinds_keys + 2 * run, step)
    for child in range(batch):
        prints[child] = fingerprint(s, run * batch + child)
    for turn in range(TURNS):
        count = 0
        for child in range(batch):
            found = int(entry_for(s, run, prints[child])[0] == prints[child])
            for first in range(0, child, LANES):
                found |= bits(load(prints + first, lanes() < child - first) == prints[child])
            again[count] = child
            count += found > 0
        if not count:
            return
        for index in range(count):
            row, slot = run * batch + again[index], 4 * batch * turn + again[index]
            nudge(s, s.offspring + row * s.n_var, key, slot, pick(word_at(key, slot + MOVE * batch), MUTATIONS), turn)
            prints[again[index]] = fingerprint(s, row)
