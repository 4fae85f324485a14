"""The CPU kernel of `definition`. A call works on one run."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from torchmoead.kernels.numba import simd as simd  # adds to pointers


@intrinsic
def bits_as_float64(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(context.cast(builder, values[0], value, types.float64), ir.IntType(64))

    return types.int64(value), emit


def write_tape(s: Any, run: int, step: int, thread: int) -> None:
    batch, n_var, n_obj, n_con = s.batch, s.n_var, s.n_obj, s.n_con
    factors, skipped = s.tape_factors, (s.tape_offset[0] + step) * s.runs * batch
    for row in range(run * batch, (run + 1) * batch):
        x, key = s.offspring + row * n_var, s.tape_run_keys[run]
        for column in range(n_var):
            bits = bits_as_float64(x[column])
            bits ^= bits >> 32
            key += (bits ^ bits >> 16) * factors[column]
        s.tape_keys[skipped + row] = key
        values, F, G = s.tape_values + (skipped + row) * (n_obj + n_con), s.new_F + row * n_obj, s.constraint_G
        for index in range(n_obj):
            values[index] = F[index]
        for index in range(n_con):
            values[n_obj + index] = G[row * n_con + index]
