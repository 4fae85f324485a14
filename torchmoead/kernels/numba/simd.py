"""Sixteen-lane vectors for numba, which has no explicit SIMD. LLVM maps them onto the CPU at hand.

Operators work lane by lane, and a scalar operand takes the vector's type. `>>` shifts in zeros.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
INT, BIT = ir.IntType(32), ir.IntType(1)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


MASK, INTS = Vector(types.boolean), Vector(types.int32)


def _splat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    return builder.shuffle_vector(
        builder.insert_element(empty, scalar, INT(0)), empty, ir.Constant(ir.VectorType(INT, LANES), None)
    )


def _widen(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    return value if isinstance(given, Vector) else _splat(builder, context.cast(builder, value, given, wanted.dtype))


def _common(*operands: Any) -> Any:
    vectors = {operand for operand in operands if isinstance(operand, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def suffix(vector: Any) -> str:
    return f"v{LANES}{vector.element.intrinsic_name}"


def _define(functions: list[Any], emit: Callable[..., Any], returns: Vector | None = None) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        operands = [_widen(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True)]
        return emit(builder, isinstance(kind.dtype, types.Float), *operands)

    for function in functions:
        type_callable(function)(lambda context: lambda a, b: _common(a, b) and (returns or _common(a, b)))
        for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *pair)(lower)


def _arithmetic(name: str, on_floats: str, on_ints: str) -> None:
    functions = [getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")]
    _define(functions, lambda builder, floats, a, b: getattr(builder, on_floats if floats else on_ints)(a, b))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, floats, a, b: (builder.fcmp_ordered if floats else builder.icmp_signed)(symbol, a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, floats, a, b: builder.select(_comparison(symbol)(builder, floats, a, b), a, b)


def minimum(a: Any, b: Any) -> Any:
    """The smaller value in each lane. Only compiled code can call it."""


def maximum(a: Any, b: Any) -> Any:
    """The larger value in each lane. Only compiled code can call it."""


for _name in ("add", "sub", "mul"):
    _arithmetic(_name, "f" + _name, _name)
for _name, _instruction in {"truediv": "fdiv", "and": "and_", "or": "or_", "xor": "xor", "rshift": "lshr"}.items():
    _arithmetic(_name, _instruction, _instruction)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define([getattr(operator, _name)], _comparison(_symbol), MASK)
_define([minimum], _extreme("<"))
_define([maximum], _extreme(">"))


@type_callable(operator.add)
def _type_offset(context: Any) -> Any:
    return lambda a, b: a if isinstance(a, types.CPointer) and isinstance(b, types.Integer) else None


@lower_builtin(operator.add, types.CPointer, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [values[1]])


@intrinsic
def lanes(_: Any) -> Any:
    """0, 1, ..., 15."""
    return INTS(), lambda context, builder, signature, values: ir.Constant(
        ir.VectorType(INT, LANES), list(range(LANES))
    )


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    kind = _common(a, b) or INTS

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(
            values[0], _widen(context, builder, values[1], a, kind), _widen(context, builder, values[2], b, kind)
        )

    return kind(mask, a, b), emit


@intrinsic
def like(_: Any, pointer: Any, value: Any) -> Any:
    """Convert a scalar, or a vector of ints or floats, to a vector of the pointer's type."""
    kind = Vector(pointer.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == kind or not isinstance(value, Vector):
            return _widen(context, builder, values[1], value, kind)
        resize = builder.fpext if value.dtype.bitwidth < kind.dtype.bitwidth else builder.fptrunc
        return (builder.sitofp if value == INTS else resize)(values[1], context.get_value_type(kind))

    return kind(pointer, value), emit


def mask_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    return types.int64(mask), lambda context, builder, signature, values: mask_bits(builder, values[0])


@intrinsic
def lowest_bit(_: Any, number: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, values: builder.cttz(values[0], BIT(0))


@intrinsic
def below(_: Any, words: Any, bound: Any) -> Any:
    """Map 31-bit words to whole numbers from 0 to `bound - 1`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        longs = ir.VectorType(ir.IntType(64), LANES)
        product = builder.mul(
            builder.zext(values[0], longs), builder.zext(_widen(context, builder, values[1], bound, INTS), longs)
        )
        return builder.trunc(builder.lshr(product, ir.Constant(longs, [31] * LANES)), values[0].type)

    return INTS(INTS, bound), emit


def _unary(name: str) -> Any:
    def apply(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return call(builder, f"llvm.{name}.{suffix(values[0].type)}", values[0].type, values[0])

        return vector(vector), emit

    return intrinsic(apply)


def _reduction(combine: Callable[..., Any]) -> Any:
    def apply(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = values[0]
            for distance in (8, 4, 2, 1):
                partners = ir.Constant(ir.VectorType(INT, LANES), [lane ^ distance for lane in range(LANES)])
                swapped = builder.shuffle_vector(value, value, partners)
                value = combine(builder, isinstance(vector.dtype, types.Float), value, swapped)
            return builder.extract_element(value, INT(0))

        return vector.dtype(vector), emit

    return intrinsic(apply)


floor, sqrt = _unary("floor"), _unary("sqrt")
smallest, largest = _reduction(_extreme("<")), _reduction(_extreme(">"))
total = _reduction(lambda builder, floats, a, b: builder.fadd(a, b) if floats else builder.add(a, b))


@intrinsic
def first_lane(_: Any, vector: Any) -> Any:
    return vector.dtype(vector), lambda context, builder, signature, values: builder.extract_element(values[0], INT(0))


@intrinsic
def as_ints(_: Any, vector: Any) -> Any:
    """The bits of float32 values."""
    return INTS(Vector(types.float32)), lambda context, builder, signature, values: builder.bitcast(
        values[0], ir.VectorType(INT, LANES)
    )
