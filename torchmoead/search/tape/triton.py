"""The CUDA kernel of `definition`."""

import triton
import triton.language as tl

from torchmoead.kernels.triton.launches import in_tiles
from torchmoead.search.tape import definition


@triton.jit(do_not_specialize=["step"])
def write_tape(
    offspring: tl.tensor, new_F: tl.tensor, constraint_G: tl.tensor, tape_keys: tl.tensor, tape_values: tl.tensor,
    tape_offset: tl.tensor, tape_factors: tl.tensor, tape_run_keys: tl.tensor, runs: tl.tensor, batch: tl.tensor,
    n_var: tl.tensor, n_obj: tl.tensor, n_con: tl.tensor, step: tl.tensor, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, child = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    row, inside = run * batch + child, child < batch
    place = (tl.load(tape_offset) + step) * runs * batch + row
    key = tl.zeros((TILE,), tl.int64) + tl.load(tape_run_keys + run)
    for column in range(n_var):
        bits = tl.load(offspring + row * n_var + column, mask=inside, other=0).to(tl.float64).to(tl.int64, bitcast=True)
        bits ^= bits >> 32
        key += (bits ^ bits >> 16) * tl.load(tape_factors + column)
    tl.store(tape_keys + place, key, mask=inside)
    values = tape_values + place * (n_obj + n_con)
    for index in range(n_obj):
        tl.store(values + index, tl.load(new_F + row * n_obj + index, mask=inside), mask=inside)
    for index in range(n_con):
        tl.store(values + n_obj + index, tl.load(constraint_G + row * n_con + index, mask=inside), mask=inside)


LAUNCHES = {definition.write_tape: in_tiles(write_tape, "batch")}
