"""Torch's elementwise operators in the graph's operations, with torch's treatment of NaN and infinity.

A translation gets its operands in the kind that torch computes in. Settings such as `alpha` stay numbers.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from torchmoead.kernels.trace.graph import FUNCTIONS, TRUTH
from torchmoead.kernels.trace.symbols import Symbols

LARGEST_UNROLLED_POWER = 128


def _primitive(name: str) -> Callable[..., Symbols]:
    return lambda x, *others: x.apply(name, *map(x.like, others))


sqrt, exp, log, log1p, expm1, tanh, floor, trunc, fmod = map(
    _primitive, ("sqrt", "exp", "log", "log1p", "expm1", "tanh", "floor", "trunc", "fmod")
)


def power(x: Symbols | float, exponent: Symbols | float) -> Symbols:
    if isinstance(exponent, Symbols):
        return exponent.like(x).apply("pow", exponent)
    assert isinstance(x, Symbols)
    if exponent in (0.5, -0.5):
        return sqrt(x) if exponent > 0 else 1 / sqrt(x)
    if not (abs(exponent) <= LARGEST_UNROLLED_POWER and exponent % 1 == 0) or exponent == 0 or exponent < -2:
        return x.apply("pow", x.like(exponent))
    if exponent < 0:
        return 1 / power(x, -exponent)
    if exponent == 1:
        return x
    half = power(x, exponent // 2)
    return half * half * x if exponent % 2 else half * half


def _remainder(x: Symbols, y: Any) -> Symbols:
    rest = fmod(x, y)
    return (rest.differs(0) & _differ(x.like(y) < 0, rest < 0)).where(rest + y, rest)


def _floor_divide(x: Symbols, y: Any) -> Symbols:
    rest, y = fmod(x, y), x.like(y)
    quotient = (x - rest) / y
    quotient = (rest.differs(0) & _differ(y < 0, rest < 0)).where(quotient - 1, quotient)
    return y.equals(0).where(x / y, quotient.apply("round"))


def _divide(x: Symbols, y: Any, rounding_mode: str | None = None) -> Symbols:
    return _floor_divide(x, y) if rounding_mode == "floor" else trunc(x / y) if rounding_mode else x / y


def _differ(a: Symbols, b: Symbols) -> Symbols:
    return (a & ~b) | (b & ~a)


def _clamp(x: Symbols, min: Any = None, max: Any = None) -> Symbols:
    x = x if min is None else x.maximum(min)
    return x if max is None else x.minimum(max)


def _round(x: Symbols, decimals: int = 0) -> Symbols:
    factor = 10.0 ** abs(decimals)
    if decimals == 0:
        return x.apply("round")
    return (x * factor).apply("round") / factor if decimals > 0 else (x / factor).apply("round") * factor


def _nan_to_num(x: Symbols, nan: Any = None, posinf: Any = None, neginf: Any = None) -> Symbols:
    largest = 3.4028234663852886e38 if x.kind == "float32" else 1.7976931348623157e308
    high, low = largest if posinf is None else posinf, -largest if neginf is None else neginf
    return x.isnan().where(nan or 0, x.equals(math.inf).where(high, x.equals(-math.inf).where(low, x)))


def _gelu(x: Symbols, approximate: str = "none") -> Symbols:
    if approximate == "tanh":
        return 0.5 * x * (1 + tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * (x * x * x))))
    return x * 0.5 * (1 + (x * math.sqrt(0.5)).apply("erf"))


def _lerp(start: Symbols, end: Symbols, weight: Any) -> Symbols:
    weight = start.like(weight)
    return (abs(weight) < 0.5).where(start + weight * (end - start), end - (end - start) * (1 - weight))


def _scaled(x: Any, alpha: float) -> Any:
    return x if alpha == 1 else x * alpha


def _is_negative(x: Symbols) -> Symbols:
    return (x < 0) | (1 / x < 0)


ARITHMETIC: dict[str, Callable[..., Symbols]] = {
    **{name: _primitive(name) for name in (*FUNCTIONS, "sqrt", "abs", "neg", "floor", "ceil", "trunc")},
    "add": lambda x, y, alpha=1: x + _scaled(y, alpha),
    "sub": lambda x, y, alpha=1: x - _scaled(y, alpha),
    "rsub": lambda x, y, alpha=1: y - _scaled(x, alpha),
    "mul": operator.mul,
    "div": _divide,
    "floor_divide": _floor_divide,
    "remainder": lambda x, y: _remainder(x if isinstance(x, Symbols) else y.like(x), y),
    "pow": power,
    "reciprocal": lambda x: 1 / x,
    "rsqrt": lambda x: 1 / sqrt(x),
    "round": _round,
    "frac": lambda x: x - trunc(x),
    **dict.fromkeys(("sign", "sgn"), lambda x: (x > 0).to(x.kind) - (x < 0).to(x.kind)),
    "copysign": lambda x, y: _is_negative(x.like(y)).where(-abs(x), abs(x)),
    "heaviside": lambda x, values: x.equals(0).where(values, (x > 0).to(x.kind)),
    **dict.fromkeys(("minimum", "clamp_max"), Symbols.minimum),
    **dict.fromkeys(("maximum", "clamp_min"), Symbols.maximum),
    "fmin": lambda x, y: ((x < y) | y.isnan()).where(x, y),
    "fmax": lambda x, y: ((x > y) | y.isnan()).where(x, y),
    "clamp": _clamp,
    "nan_to_num": _nan_to_num,
    "lerp": _lerp,
    "addcmul": lambda x, a, b, value=1: x + _scaled(a, value) * b,
    "addcdiv": lambda x, a, b, value=1: x + _scaled(a, value) / b,
    "deg2rad": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "sinc": lambda x: x.equals(0).where(1, (x * math.pi).apply("sin") / (x * math.pi)),
    "sigmoid": lambda x: 1 / (1 + exp(-x)),
    "relu": lambda x: x.maximum(0),
    "hardtanh": lambda x, min_val=-1, max_val=1: _clamp(x, min_val, max_val),
    "leaky_relu": lambda x, negative_slope=0.01: (x > 0).where(x, x * negative_slope),
    "elu": lambda x, alpha=1, scale=1, inner=1: (x <= 0).where(expm1(x * inner) * (alpha * scale), x * scale),
    "silu": lambda x: x / (1 + exp(-x)),
    "gelu": _gelu,
    "softplus": lambda x, beta=1, threshold=20: (x * beta > threshold).where(x, log1p(exp(x * beta)) / beta),
}
COMPARISONS: dict[str, Callable[..., Symbols]] = {
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge")},
    "eq": Symbols.equals,
    "ne": Symbols.differs,
    "isnan": Symbols.isnan,
    "isinf": lambda x: abs(x).equals(math.inf),
    "isposinf": lambda x: x.equals(math.inf),
    "isneginf": lambda x: x.equals(-math.inf),
    "signbit": _is_negative,
}


def _logical(function: Any, first: Symbols, *others: Any) -> Symbols:
    return function(first.to(TRUTH), *map(first.to(TRUTH).like, others))


LOGIC: dict[str, Callable[..., Symbols]] = {
    f"{family}_{name}": functools.partial(_logical, function)
    for family in ("logical", "bitwise")
    for name, function in {"and": operator.and_, "or": operator.or_, "xor": _differ, "not": operator.invert}.items()
}
