"""Torch's operators on complex tensors, in real ones. A complex tensor is traced as the pairs that its memory holds."""

import math
import operator
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from torchmoead.kernels.trace.graph import UntraceableError

Pair = tuple[Any, Any]
LARGEST_WHOLE_POWER = 8
LINEAR = {"sum", "mean", "cumsum", "clone", "flip", "roll", "repeat", "index", "index_select", "gather", "neg"}
LINEAR |= {"cat", "stack", "_unsafe_view", "_to_copy"}


def _parts(z: Any) -> Pair:
    if isinstance(z, list | tuple):
        return tuple(map(list, zip(*map(_parts, z), strict=True)))  # type: ignore[return-value]
    if not isinstance(z, Tensor):
        return complex(z).real, complex(z).imag
    if not z.is_complex():
        return z, torch.zeros_like(z)
    real, imaginary = torch.view_as_real(z.conj() if z.is_conj() else z).unbind(-1)
    return real, -imaginary if z.is_conj() else imaginary


def _product(a: Pair, b: Pair, times: Callable[[Any, Any], Any] = operator.mul) -> Pair:
    return times(a[0], b[0]) - times(a[1], b[1]), times(a[0], b[1]) + times(a[1], b[0])


def _quotient(a: Pair, b: Pair) -> Pair:
    size = torch.hypot(*b) if isinstance(b[0], Tensor) else math.hypot(*b)
    real, imaginary = _product(a, (b[0] / size, -b[1] / size))
    return real / size, imaginary / size


def _polar(size: Tensor, angle: Tensor) -> Pair:
    return size * angle.cos(), size * angle.sin()


def _root(z: Pair) -> Pair:
    larger = ((torch.hypot(*z) + z[0].abs()) / 2).sqrt()
    smaller = torch.where(larger == 0, 0, z[1].abs() / (2 * larger))
    return torch.where(z[0] < 0, smaller, larger), torch.where(z[0] < 0, larger, smaller).copysign(z[1])


def _power(z: Pair, exponent: Pair) -> Pair:
    if isinstance(exponent[0], Tensor) or exponent[1] or exponent[0] not in range(1, LARGEST_WHOLE_POWER + 1):
        raise UntraceableError(f"it raises a complex number to a power that is not 1 to {LARGEST_WHOLE_POWER}")
    return z if exponent[0] == 1 else _product(z, _power(z, (exponent[0] - 1, 0)))


def _fourier(x: Tensor, dims: list[int], normalization: int, outputs: int | None, sign: int) -> Pair:
    if len(dims) != 1:
        raise UntraceableError("it calls a Fourier transform over several dimensions")
    size, z = x.shape[dims[0]], _parts(x.movedim(dims[0], -1))
    steps = torch.arange(size, dtype=torch.float64, device="cpu")
    angles = sign * 2 * math.pi / size * (steps[:, None] * steps[:outputs] % size)
    waves = [
        each.to(z[0].device, z[0].dtype) for each in _polar(steps.new_tensor(size ** (-normalization / 2)), angles)
    ]
    found = _product(z, (waves[0], waves[1]), torch.matmul) if x.is_complex() else (z[0] @ waves[0], z[0] @ waves[1])
    return found[0].movedim(-1, dims[0]), found[1].movedim(-1, dims[0])


ON_PAIRS: dict[str, Callable[..., Any]] = {
    "add": lambda a, b, alpha=1: (a[0] + alpha * b[0], a[1] + alpha * b[1]),
    "sub": lambda a, b, alpha=1: (a[0] - alpha * b[0], a[1] - alpha * b[1]),
    "rsub": lambda a, b: (b[0] - a[0], b[1] - a[1]),
    "mul": _product,
    "div": _quotient,
    "reciprocal": lambda z: _quotient((1, 0), z),
    "pow": _power,
    "sqrt": _root,
    "exp": lambda z: _polar(z[0].exp(), z[1]),
    "log": lambda z: (torch.hypot(*z).log(), torch.atan2(z[1], z[0])),
    "abs": lambda z: torch.hypot(*z),
    "angle": lambda z: torch.atan2(z[1], z[0]),
    "_conj_physical": lambda z: (z[0], -z[1]),
    **dict.fromkeys(("mm", "bmm", "mv", "dot"), lambda a, b: _product(a, b, torch.matmul)),
}
ON_TENSORS: dict[str, Callable[..., Any]] = {
    "complex": lambda real, imaginary: (real, imaginary),
    "polar": _polar,
    "copy": lambda target, source, *_: tuple(part.expand(target.shape) for part in _parts(source)),
    "where": lambda mask, a, b: tuple(torch.where(mask, *pair) for pair in zip(_parts(a), _parts(b), strict=True)),
    "_fft_r2c": lambda x, dims, norm, half: _fourier(x, dims, norm, x.shape[dims[0]] // 2 + 1 if half else None, -1),
    "_fft_c2c": lambda x, dims, norm, forward: _fourier(x, dims, norm, None, -1 if forward else 1),
}


def in_real_numbers(name: str, func: Any, arguments: list[Any], options: dict[str, Any], model: Tensor) -> Tensor:
    """Compute what `func` does, whose result is like `model`."""
    dtype = model.dtype.to_real()
    if name in LINEAR:
        plain = {key: value for key, value in options.items() if key != "dtype"}
        found = tuple(func(part, *arguments[1:], **plain) for part in _parts(arguments[0]))
    elif name in ON_TENSORS:
        found = ON_TENSORS[name](*arguments)
    elif name in ON_PAIRS and len(arguments) <= 2 and not isinstance(options.get("alpha"), complex):
        pairs = [[part.to(dtype) if isinstance(part, Tensor) else part for part in _parts(z)] for z in arguments]
        found = ON_PAIRS[name](*pairs, **options)
    else:
        raise UntraceableError(f"it calls {name} on complex numbers, which has no compiled form")
    if not model.is_complex():
        if name == "_to_copy" and model.dtype == torch.bool:
            return (found[0] != 0) | (found[1] != 0)
        return (found[0] if isinstance(found, tuple) else found).to(model.dtype)
    return torch.view_as_complex(torch.stack([part.to(dtype).expand(model.shape) for part in found], dim=-1))
