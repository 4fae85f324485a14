"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.components.kinds.triton import CHANCE, COLUMN, MOVE, MUTATE, MUTATIONS, OTHER, nudge
from torchmoead.components.repeats import definition
from torchmoead.kernels.triton.common import NEVER, any_of, first_of, value_at
from torchmoead.kernels.triton.launches import for_each_run
from torchmoead.kernels.triton.random import below, mix, words

TURNS, SALT = tl.constexpr(definition.TURNS), tl.constexpr(definition.SALT)


@triton.jit
def fingerprints(rows: tl.tensor, batch: tl.tensor, n_var: tl.tensor, BATCH: tl.constexpr) -> tl.tensor:
    child, total = tl.arange(0, BATCH), tl.zeros((BATCH,), tl.uint32)
    for column in range(n_var):
        values = tl.load(rows + child * n_var + column, mask=child < batch, other=0).to(tl.float32)
        salt = tl.zeros((BATCH,), tl.uint32) + column
        total += mix(
            salt.to(tl.uint32) * SALT, salt.to(tl.uint32), tl.where(values == 0, 0, values.to(tl.uint32, bitcast=True))
        )
    return total.to(tl.int32, bitcast=True) | 1


@triton.jit
def remember(
    offspring: tl.tensor,
    seen_table: tl.tensor,
    seen_size: tl.tensor,
    batch: tl.tensor,
    n_var: tl.tensor,
    BATCH: tl.constexpr,
) -> None:
    run, live = tl.program_id(0).to(tl.int64), tl.arange(0, BATCH) < batch
    prints = fingerprints(offspring + run * batch * n_var, batch, n_var, BATCH)
    entries = seen_table + run * seen_size + ((prints >> 8) & (seen_size - 1))
    tl.store(entries, prints, mask=live)
    tl.debug_barrier()
    tl.atomic_max(entries, prints, mask=live)


@triton.jit(do_not_specialize=["step"])
def renew(
    offspring: tl.tensor, seen_table: tl.tensor, lower: tl.tensor, upper: tl.tensor, kinds_keys: tl.tensor,
    kinds_kind: tl.tensor, kinds_first: tl.tensor, kinds_size: tl.tensor, seen_size: tl.tensor, step: tl.tensor,
    batch: tl.tensor, n_var: tl.tensor, BATCH: tl.constexpr, ROW: tl.constexpr,
) -> None:  # fmt: skip
    run, child, turn = tl.program_id(0).to(tl.int64), tl.arange(0, BATCH), tl.zeros((), tl.int32)
    rows, seed = offspring + run * batch * n_var, kinds_keys + 2 * run
    while turn < TURNS:
        prints = fingerprints(rows, batch, n_var, BATCH)
        again = tl.load(seen_table + run * seen_size + ((prints >> 8) & (seen_size - 1))) == prints
        for earlier in range(batch):
            again |= (child > earlier) & (prints == value_at(prints, child == earlier))
        again &= child < batch
        chosen = first_of(again, child)
        while chosen < NEVER:
            slot = 4 * batch * turn + chosen
            column = below(words(seed, step, MUTATE, slot + COLUMN * batch), n_var)
            drawn = (
                column,
                words(seed, step, MUTATE, slot + OTHER * batch),
                words(seed, step, MUTATE, slot + CHANCE * batch),
            )
            move = below(words(seed, step, MUTATE, slot + MOVE * batch), MUTATIONS)
            nudge(
                rows + chosen * n_var,
                (kinds_kind, kinds_first, kinds_size, lower, upper),
                drawn,
                move,
                turn,
                n_var,
                ROW,
            )
            chosen = first_of(again & (child > chosen), child)
        turn = tl.where(any_of(again), turn + 1, TURNS)


LAUNCHES = {
    definition.remember: for_each_run(remember, held=("BATCH",)),
    definition.renew: for_each_run(renew, held=("BATCH", "ROW")),
}
