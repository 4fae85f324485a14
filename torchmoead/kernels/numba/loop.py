"""The one native loop: take a run, and put it through every stage of many generations.

Threads never wait for each other. Each starts on its own share of the runs, and then helps with the others'.
Only a team goes through each run together: all enter the stages that can share their work, and member 0 the rest.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from torchmoead.kernels.numba import simd as simd  # adds to pointers

LONG = ir.IntType(64)
LINE = 8  # counters lie a cache line apart


@intrinsic
def call_stage(_: Any, address: Any, arguments: Any, run: Any, step: Any, thread: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, LONG, LONG, LONG])
        function = builder.inttoptr(values[0], kind.as_pointer())
        builder.call(function, [builder.inttoptr(values[1], cgutils.voidptr_t), *values[2:]])

    return types.void(*[types.int64] * 5), emit


@intrinsic
def call_address(_: Any, address: Any) -> Any:
    """Call a C function `int f(void)`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], ir.FunctionType(ir.IntType(32), []).as_pointer())
        return builder.sext(builder.call(function, []), LONG)

    return types.int64(types.int64), emit


@intrinsic
def count_up(_: Any, counter: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.atomic_rmw("add", values[0], LONG(1), "monotonic")

    return types.int64(counter), emit


def loop(s: Any, _run: int, _step: int, _thread: int) -> None:
    threads, thread = s.threads, 0
    if s.barrier:
        threads, thread = 1, call_address(s.thread_number)
    elif threads > 1:
        thread = call_address(s.thread_number) if s.thread_number else count_up(s.taken + threads * LINE)
    for turn in range(threads):
        owner = (thread + turn) % threads
        run, end = s.runs * owner // threads - 1, s.runs * (owner + 1) // threads
        start = run + 1
        while True:
            run = start + count_up(s.taken + owner * LINE) if threads > 1 else run + 1
            if run >= end:
                break
            for step in range(s.step, s.step + s.steps):
                for index in range(s.stage_count):
                    stage = s.stages + 5 * index
                    every, stride, shared = stage[2], stage[3], stage[4]
                    if every > 1 and step * stride % every >= stride:
                        continue
                    if shared or not s.barrier or thread == 0:
                        call_stage(stage[0], stage[1], run, step, thread)
                    if shared and s.barrier:
                        call_address(s.barrier)
