"""The CPU kernels of `definition`: the walkers' own source, compiled with these operations on vectors."""

from types import FunctionType, ModuleType
from typing import Any

from numba.core import cgutils
from numba.extending import intrinsic

from torchmoead.components.walkers import aims, curvature, quadratic, share, state, steps, turns, vectors
from torchmoead.kernels.numba import random
from torchmoead.kernels.numba.compiler import Struct, helper

INLINE_ALL = False  # the source is long and has no vectors, so inlining it would only take time


def at(array: Any, offset: int) -> Any:
    return array + offset


@intrinsic
def by_reference(_: Any, record: Any) -> Any:
    """Put a named tuple in the caller's frame. numba would pass each of its fields, and compile far longer."""
    fields = zip(record.fields, record.types, strict=True)
    members = [(name, {"type": kind, "offset": 8 * place}) for place, (name, kind) in enumerate(fields)]
    struct = Struct(members, size=8 * len(members), aligned=True)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, values[0]), context.get_value_type(struct))

    return struct(record), emit


def dot(first: Any, second: Any, count: int) -> Any:
    total = 0.0
    for index in range(count):
        total += first[index] * second[index]
    return total


def add_scaled(target: Any, factor: float, source: Any, count: int) -> None:
    for index in range(count):
        target[index] += factor * source[index]


def copy(target: Any, source: Any, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


def clear(target: Any, count: int) -> None:
    for index in range(count):
        target[index] = 0


def _compiled(*modules: ModuleType) -> dict[Any, Any]:
    """Map each function of the modules to a compiled copy, which calls the others' copies."""
    copies = {getattr(vectors, each.__name__): helper(each) for each in (at, dot, add_scaled, copy, clear)}
    copies |= {vectors.word_at: random.word_at, vectors.by_reference: by_reference}
    for module in modules:
        names = dict(vars(module))
        for name, value in vars(module).items():
            if isinstance(value, FunctionType) and value.__module__.startswith("torchmoead."):
                if value not in copies:
                    copies[value] = helper(FunctionType(value.__code__, names))
                names[name] = copies[value]
    return copies


_COPIES = _compiled(state, quadratic, curvature, aims, steps, share, turns)
_hear, _send = _COPIES[turns.hear], _COPIES[turns.send]


def hear_walkers(s: Any, run: int, step: int, thread: int) -> None:
    _hear(s, run)


def send_walkers(s: Any, run: int, step: int, thread: int) -> None:
    _send(s, run, step)
