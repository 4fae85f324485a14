"""Find and apply the translation for one of torch's operators."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from torchmoead.kernels.trace import indexing, matrices, products
from torchmoead.kernels.trace.arguments import tensors_in
from torchmoead.kernels.trace.elementwise import ARITHMETIC, COMPARISONS, LOGIC, trunc
from torchmoead.kernels.trace.graph import DOUBLE, TRUTH, UntraceableError
from torchmoead.kernels.trace.reductions import ACCUMULATING, SELECTING
from torchmoead.kernels.trace.shadows import LARGEST_WHOLE, Shadows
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
    product, (alpha, beta) = products.product(shadows, *arguments[1:]), (options.get(n, 1) for n in ("alpha", "beta"))
    product = product.holding(product.entries.reshape(out.shape))
    product, bias = product if alpha == 1 else product * alpha, shadows.read(arguments[0])
    return product if beta == 0 else product + (bias if beta == 1 else bias * beta)


def _ranked(shadows: Shadows, edges: Tensor, values: Any, options: dict[str, Any]) -> Symbols:
    if options.get("sorter") is not None:
        raise UntraceableError("it calls searchsorted with a sorter")
    right = options.get("right") or options.get("side") == "right"
    kind = _numeric(torch.result_type(edges, values))
    return indexing.rank_among(shadows, edges, shadows.read(values, kind), right=bool(right))


def _triangle(shadows: Shadows, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor) -> Symbols:
    return _where(shadows, out, func(torch.ones_like(out, dtype=torch.bool), *arguments[1:]), arguments[0], 0)


def _padded(shadows: Shadows, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor) -> Symbols:
    values = shadows.read(arguments[0])
    filler = int(values.like(arguments[2] if arguments[2:] else 0).entries)
    return values.holding(func(torch.from_numpy(values.entries.copy()), arguments[1], filler).numpy())


def _scattered(shadows: Shadows, func: Any, arguments: list[Any], options: dict[str, Any], out: Tensor) -> Symbols:
    if options.get("include_self") is False:
        raise UntraceableError("it calls scatter_reduce with include_self=False, which has no compiled form")
    target, dim, index, source, *reduce = arguments
    return indexing.scatter(shadows, target, dim, index, source, reduce[0] if reduce else options.get("reduce"))


def _moved(name: str, shadows: Shadows, *call: Any) -> Symbols:
    return indexing.moved(shadows, name, *call)


ON_MATRICES: dict[str, Callable[..., Any]] = {
    "_linalg_solve_ex": lambda A, *given, **options: (matrices.solve(A, *given, **options), None, None, A.like(0)),
    "linalg_inv_ex": lambda A, **options: (matrices.inverse(A), A.like(0)),
    "linalg_solve_triangular": matrices.solve_triangular,
    "linalg_cholesky_ex": matrices.cholesky,
    "cholesky_solve": matrices.cholesky_solve,
    "_linalg_det": matrices.determinant,
    "_linalg_slogdet": matrices.log_determinant,
    **{f"max_pool{dims}d_with_indices": functools.partial(products.max_pool, dims) for dims in (2, 3)},
    **{f"avg_pool{dims}d": functools.partial(products.average_pool, dims) for dims in (2, 3)},
    "max_pool1d": functools.partial(products.max_pool, 1),
}
TRANSLATIONS: dict[str, Translation] = {
    **{name: _computed(each, lambda _, out: _numeric(out.dtype)) for name, each in (ARITHMETIC | ACCUMULATING).items()},
    **{name: _computed(each, lambda given, _: _numeric(given[0].dtype)) for name, each in SELECTING.items()},
    **{name: _computed(each, _common) for name, each in COMPARISONS.items()},
    **{name: _computed(each, _of_logic) for name, each in LOGIC.items()},
    **{name: functools.partial(_moved, name) for name in indexing.MOVING},
    **dict.fromkeys(("mm", "bmm", "mv", "dot"), lambda shadows, _, given, *rest: products.product(shadows, *given)),
    **dict.fromkeys(("addmm", "addmv", "baddbmm"), _added_product),
    **dict.fromkeys(("tril", "triu"), _triangle),
    **dict.fromkeys(("copy", "fill"), lambda shadows, _, given, options, out: _copied(shadows, given[1], out)),
    "_to_copy": lambda shadows, _, given, options, out: _copied(shadows, given[0], out),
    "zero": lambda shadows, *_: shadows.read(0.0),
    "where": lambda shadows, _, given, options, out: _where(shadows, out, *given),
    "masked_fill": lambda shadows, _, given, options, out: _where(shadows, out, given[1], given[2], given[0]),
    **dict.fromkeys(("scatter", "scatter_reduce"), _scattered),
    "scatter_add": lambda shadows, func, given, *rest: _scattered(shadows, func, [*given, "sum"], *rest),
    "index_put": lambda shadows, _, given, *rest: indexing.put(shadows, *given),
    "convolution": lambda shadows, _, given, *rest: products.convolution(shadows, *given),
    **{name: _computed(each, lambda given, _: _numeric(given[0].dtype)) for name, each in ON_MATRICES.items()},
    "constant_pad_nd": _padded,
    "searchsorted": lambda shadows, _, given, options, out: _ranked(shadows, given[0], given[1], options),
    "bucketize": lambda shadows, _, given, options, out: _ranked(shadows, given[1], given[0], options),
}
# Whole numbers that come from these may be -0, leave the range that float64 holds exactly, or wrap round in torch.
_MAY_BE_NEGATIVE_ZERO = {"mul", "div", "floor_divide", "remainder", "fmod", "pow", "neg", "prod", "cumprod", "_to_copy"}
_MAY_BE_NEGATIVE_ZERO |= {
    "copy",
    "fill",
    "mm",
    "bmm",
    "mv",
    "dot",
    "addmm",
    "addmv",
    "baddbmm",
    "addcmul",
    "convolution",
}
_MAY_OVERFLOW = _MAY_BE_NEGATIVE_ZERO | {"add", "sub", "rsub", "abs", "sum", "nansum", "cumsum", "scatter_add"}
_MAY_OVERFLOW |= {"scatter_reduce", "masked_fill", "avg_pool2d", "avg_pool3d"}


def as_whole(name: str, arguments: list[Any], options: dict[str, Any], found: Symbols, dtype: torch.dtype) -> Symbols:
    """Make an operator's result what torch's whole numbers are, or raise the alarm."""
    numbers = [each for each in (*arguments, *options.values()) if isinstance(each, float) and each % 1]
    if numbers and name not in ("fill", "copy"):
        raise UntraceableError(f"it gives {name} the fraction {numbers[0]:g} among whole numbers")
    accumulates = "reduce" in options or (name == "index_put" and arguments[3:] == [True])
    only_truths = all(each.dtype == torch.bool for each in tensors_in(arguments)) and name in ("_to_copy", "sum")
    if (name not in _MAY_OVERFLOW and not accumulates) or only_truths:
        return found
    if name.startswith("avg_pool") or (
        name in ("sum", "nansum", "prod", "cumsum", "cumprod") and arguments[0].is_floating_point()
    ):
        raise UntraceableError(f"it calls {name} with a whole result, from which fractions are dropped")
    found = found.to(DOUBLE)
    if name == "pow":  # torch rounds a negative power toward zero
        found = (abs(found) < 1).where(0, found.apply("round"))
    found = found + 0.0 if name in _MAY_BE_NEGATIVE_ZERO else found
    limits = torch.iinfo(dtype)
    inside = (found >= max(limits.min, -LARGEST_WHOLE)) & (found <= min(limits.max, LARGEST_WHOLE))
    found.builder.require(inside, "a whole number overflowed, passed 2^53, or came from NaN or a division by zero")
    return found
