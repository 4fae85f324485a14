"""Move vectors to and from memory.

Only AVX-512 has mask registers. Elsewhere LLVM would branch on each lane of a compress, and a masked store is slow,
so those take other forms. A gather is 16 loads, which are quicker than the instruction for it.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.machine import has_feature
from torchmoead.kernels.numba.simd import BIT, INT, INTS, LANES, Vector, call, lanes, mask_bits, suffix

HAS_MASKS = has_feature("avx512f")
EVERY_LANE = ir.Constant(ir.VectorType(BIT, LANES), [1] * LANES)


def _addresses(builder: Any, pointer: Any, index: Any, size: int) -> Any:
    longs = ir.VectorType(ir.IntType(64), LANES)
    offsets = builder.mul(builder.sext(index, longs), ir.Constant(longs, [size] * LANES))
    address = builder.gep(builder.bitcast(pointer, cgutils.voidptr_t), [INT(0)])
    # llvmlite cannot build a vector getelementptr, which is what lets LLVM use 32-bit gather indices.
    address.indices, address.type = [offsets], ir.VectorType(cgutils.voidptr_t, LANES)
    address.operands = [address.pointer, offsets]
    return address


def _spilled(builder: Any, vector: Any) -> Any:
    """Return a pointer to a copy of the lanes on the stack."""
    slot = cgutils.alloca_once(builder, vector.type)
    builder.store(vector, slot)
    return builder.bitcast(slot, vector.type.element.as_pointer())


def _each_lane(builder: Any, mask: Any, visit: Any) -> None:
    """Emit a loop that calls `visit(lane, count so far)` for the lanes of the mask."""
    first, before = mask_bits(builder, mask), builder.block
    loop, after = builder.append_basic_block(), builder.append_basic_block()
    zero, one = first.type(0), first.type(1)
    builder.cbranch(builder.icmp_unsigned("!=", first, zero), loop, after)
    builder.position_at_end(loop)
    left, count = builder.phi(first.type), builder.phi(first.type)
    visit(builder.cttz(left, BIT(1)), count)
    rest = builder.and_(left, builder.sub(left, one))
    for phi, start, step in ((left, first, rest), (count, zero, builder.add(count, one))):
        phi.add_incoming(start, before)
        phi.add_incoming(step, loop)
    builder.cbranch(builder.icmp_unsigned("!=", rest, zero), loop, after)
    builder.position_at_end(after)


@intrinsic
def load(_: Any, pointer: Any, mask: Any) -> Any:
    """Read consecutive values. Lanes outside the mask are zero and touch no memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return call(builder, f"llvm.masked.load.{suffix(kind)}.p0", kind, values[0], INT(1), values[1], kind(None))

    return Vector(pointer.dtype)(pointer, mask), emit


@intrinsic
def store(_: Any, pointer: Any, vector: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def masked(lanes: Any) -> None:
            name = f"llvm.masked.store.{suffix(values[1].type)}.p0"
            call(builder, name, ir.VoidType(), values[1], values[0], INT(1), lanes)

        if HAS_MASKS:
            return masked(values[2])
        chosen = mask_bits(builder, values[2])
        with builder.if_else(builder.icmp_unsigned("==", chosen, chosen.type(2**LANES - 1))) as (whole, part):
            with whole:
                masked(EVERY_LANE)
            with part:
                masked(values[2])
        return None

    return types.void(pointer, Vector(pointer.dtype), mask), emit


@intrinsic
def gather(_: Any, pointer: Any, index: Any, mask: Any) -> Any:
    """Read the values at `index`. Lanes outside the mask get the value at 0, which must exist."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        safe = builder.select(values[2], values[1], values[1].type(None))
        found = kind(None)
        for lane in map(INT, range(LANES)):
            value = builder.load(builder.gep(values[0], [builder.extract_element(safe, lane)]))
            found = builder.insert_element(found, value, lane)
        return found

    return Vector(pointer.dtype)(pointer, INTS, mask), emit


@intrinsic
def scatter(_: Any, pointer: Any, index: Any, vector: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = _addresses(builder, values[0], values[1], pointer.dtype.bitwidth // 8)
        name = f"llvm.masked.scatter.{suffix(values[2].type)}.v{LANES}p0"
        call(builder, name, ir.VoidType(), values[2], addresses, INT(1), values[3])

    return types.void(pointer, INTS, Vector(pointer.dtype), mask), emit


@intrinsic
def compress(_: Any, pointer: Any, vector: Any, mask: Any) -> Any:
    """Write the lanes of the mask next to each other, and return their count."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if HAS_MASKS:
            name = f"llvm.masked.compressstore.{suffix(values[1].type)}"
            call(builder, name, ir.VoidType(), values[1], values[0], values[2])
        else:
            source = _spilled(builder, values[1])
            _each_lane(
                builder,
                values[2],
                lambda lane, count: builder.store(
                    builder.load(builder.gep(source, [lane])), builder.gep(values[0], [count])
                ),
            )
        return builder.ctpop(mask_bits(builder, values[2]))

    return types.int64(pointer, Vector(pointer.dtype), mask), emit


@intrinsic
def prefetch(_: Any, pointer: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(values[0], cgutils.voidptr_t)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, INT(0), INT(3), INT(1))

    return types.void(pointer), emit


@intrinsic
def own(_: Any, s: Any, array: Any, thread: Any) -> Any:
    """Return a thread's copy of an array of the workspace."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        long = ir.IntType(64)
        stride = builder.load(cgutils.get_record_member(builder, values[0], s.offset("work_stride"), long))
        moved = builder.gep(builder.bitcast(values[1], cgutils.voidptr_t), [builder.mul(values[2], stride)])
        return builder.bitcast(moved, values[1].type)

    return array(s, array, types.int64), emit


@helper
def copy(target: Any, source: Any, count: int) -> None:
    if count < LANES:
        for index in range(count):
            target[index] = source[index]
        return
    for first in range(0, count, LANES):
        start = min(first, count - LANES)  # the last block overlaps the one before, to be whole
        store(target + start, load(source + start, lanes() < LANES), lanes() < LANES)
