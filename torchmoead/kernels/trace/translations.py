"""Find and apply the translation for one of torch's operators."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from torchmoead.kernels.trace import indexing
from torchmoead.kernels.trace.elementwise import ARITHMETIC, COMPARISONS, LOGIC, trunc
from torchmoead.kernels.trace.graph import DOUBLE, TRUTH, UntraceableError
from torchmoead.kernels.trace.reductions import ACCUMULATING, SELECTING
from torchmoead.kernels.trace.shadows import Shadows
from torchmoead.kernels.trace.symbols import Symbols, kind_of

# A translation gets the shadows, the operator, its arguments and options, and its first real result.
Translation = Callable[[Shadows, Any, list[Any], dict[str, Any], Tensor], Any]


def _numeric(dtype: torch.dtype) -> str:
    return DOUBLE if dtype == torch.bool else kind_of(dtype)


def _computed(function: Callable[..., Any], kind: Callable[[list[Any], Tensor], str]) -> Translation:
    def translation(shadows: Shadows, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor) -> Any:
        chosen = kind(arguments, out)
        return function(*(shadows.read(x, chosen) if isinstance(x, Tensor) else x for x in arguments), **options)

    return translation


def _of_logic(arguments: list[Any], out: Tensor) -> str:
    if out.dtype != torch.bool:
        raise UntraceableError("it works on the bits of whole numbers")
    return TRUTH


def _common(arguments: list[Any], out: Tensor) -> str:
    pair = len(arguments) > 1 and isinstance(arguments[1], Tensor | int | float)
    return _numeric(torch.result_type(*arguments[:2]) if pair else arguments[0].dtype)


def _copied(shadows: Shadows, source: Any, out: Tensor) -> Symbols:
    values = shadows.read(source)
    fractional = source.is_floating_point() if isinstance(source, Tensor) else isinstance(source, float)
    return trunc(values) if fractional and not out.is_floating_point() and out.dtype != torch.bool else values


def _where(shadows: Shadows, out: Tensor, mask: Tensor, chosen: Any, otherwise: Any) -> Symbols:
    kind = kind_of(out.dtype)
    return shadows.read(mask).where(shadows.read(chosen, kind), shadows.read(otherwise, kind))


def _added_product(shadows: Shadows, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor) -> Symbols:
    product, (alpha, beta) = indexing.product(shadows, *arguments[1:]), (options.get(n, 1) for n in ("alpha", "beta"))
    product = product.holding(product.entries.reshape(out.shape))
    product, bias = product if alpha == 1 else product * alpha, shadows.read(arguments[0])
    return product if beta == 0 else product + (bias if beta == 1 else bias * beta)


def _ranked(shadows: Shadows, edges: Tensor, values: Any, options: dict[str, Any]) -> Symbols:
    if options.get("sorter") is not None:
        raise UntraceableError("it calls searchsorted with a sorter")
    right = options.get("right") or options.get("side") == "right"
    return indexing.rank_among(shadows.read(edges, DOUBLE), shadows.read(values, DOUBLE), right=bool(right))


def _triangle(shadows: Shadows, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor) -> Symbols:
    return _where(shadows, out, func(torch.ones_like(out, dtype=torch.bool), *arguments[1:]), arguments[0], 0)


def _padded(shadows: Shadows, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor) -> Symbols:
    values = shadows.read(arguments[0])
    filler = int(values.like(arguments[2] if arguments[2:] else 0).entries)
    return values.holding(func(torch.from_numpy(values.entries.copy()), arguments[1], filler).numpy())


def _moved(name: str, shadows: Shadows, *call: Any) -> Symbols:
    return indexing.moved(shadows, name, *call)


TRANSLATIONS: dict[str, Translation] = {
    **{name: _computed(each, lambda _, out: _numeric(out.dtype)) for name, each in (ARITHMETIC | ACCUMULATING).items()},
    **{name: _computed(each, lambda given, _: _numeric(given[0].dtype)) for name, each in SELECTING.items()},
    **{name: _computed(each, _common) for name, each in COMPARISONS.items()},
    **{name: _computed(each, _of_logic) for name, each in LOGIC.items()},
    **{name: functools.partial(_moved, name) for name in indexing.MOVING},
    **dict.fromkeys(("mm", "bmm", "mv", "dot"), lambda shadows, _, given, *rest: indexing.product(shadows, *given)),
    **dict.fromkeys(("addmm", "addmv", "baddbmm"), _added_product),
    **dict.fromkeys(("tril", "triu"), _triangle),
    **dict.fromkeys(("copy", "fill"), lambda shadows, _, given, options, out: _copied(shadows, given[1], out)),
    "_to_copy": lambda shadows, _, given, options, out: _copied(shadows, given[0], out),
    "zero": lambda shadows, *_: shadows.read(0.0),
    "where": lambda shadows, _, given, options, out: _where(shadows, out, *given),
    "masked_fill": lambda shadows, _, given, options, out: _where(shadows, out, given[1], given[2], given[0]),
    "constant_pad_nd": _padded,
    "searchsorted": lambda shadows, _, given, options, out: _ranked(shadows, given[0], given[1], options),
    "bucketize": lambda shadows, _, given, options, out: _ranked(shadows, given[1], given[0], options),
}
