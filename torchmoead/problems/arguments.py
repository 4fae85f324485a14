"""Checks on the arguments of `Problem`."""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import as_floats, host_floats

DEFAULT_TOLERANCE = 1e-4
POINTWISE_HINT = ". It is given many points at once; for a function of one point, use Problem.from_pointwise"


def checked_output(
    values: Any,
    leading: tuple[int, ...],
    size_name: str,
    size: int,
    dtype: torch.dtype,
    device: torch.device,
    source: str = "the objective returned",
    *,
    in_numpy: bool = False,
) -> Tensor:
    """Return objectives or constraints as `[*leading, size]`."""
    stack = "np.column_stack([{0}1, {0}2])" if in_numpy else "torch.stack([{0}1, {0}2], dim=-1)"
    if type(values) is not Tensor or values.requires_grad:
        if values is None or (isinstance(values, tuple) and size_name == "n_obj"):
            raise ValueError(
                f"{source} {'None' if values is None else 'a tuple'}, but must give one "
                f"{'array' if in_numpy else 'tensor'} of objectives; stack them with {stack.format('f')}, "
                "or set n_con if it returns (F, G)" + _hint(source, values, size, leading)
            )
        try:
            values = as_floats(f"what {source}", values)
        except TypeError as error:
            raise TypeError(
                str(error) + _hint(source, tuple(values) if isinstance(values, list) else None, size, leading)
            ) from None
    if values.shape != (*leading, size) and not (size == 1 and values.shape == leading):
        kind, letter = ("objectives", "f") if size_name == "n_obj" else ("constraints", "g")
        raise ValueError(
            f"{source} shape {list(values.shape)}, but {size_name}={size} needs {[*leading, size]}; "
            f"stack the {kind} with {stack.format(letter)}" + _hint(source, values, size, leading)
        )
    if values.dtype is not dtype or values.device != device or values.is_neg():
        values = as_floats(f"what {source}", values).to(device, dtype).resolve_neg()
    return values if size > 1 else values.reshape(*leading, 1)


def _hint(source: str, values: Any, size: int, leading: tuple[int, ...]) -> str:
    """A function of one point, given a batch, takes its rows for variables."""
    has_rows = isinstance(values, tuple) or (isinstance(values, Tensor) and values.ndim > 0)
    of_one_point = has_rows and len(values) == size and any(getattr(each, "shape", ()) != leading for each in values)
    return POINTWISE_HINT if source.startswith("the objective") and of_one_point else ""


def checked_bounds(lower: ArrayLike, upper: ArrayLike) -> tuple[Tensor, Tensor]:
    low, high = host_floats("lower", lower), host_floats("upper", upper)
    if max(low.ndim, high.ndim) != 1 or (low.ndim == high.ndim and low.shape != high.shape) or not (low + high).numel():
        raise ValueError(
            f"lower has shape {list(low.shape)} and upper {list(high.shape)}; "
            "give each as a list with one value for each variable"
        )
    low, high = (bound.clone() for bound in torch.broadcast_tensors(low, high))
    for name, bound in (("lower", low), ("upper", high)):
        if not bound.isfinite().all():
            index = int((~bound.isfinite()).nonzero()[0])
            raise ValueError(
                f"{name}[{index}] is {bound[index]:g}; give a finite bound that holds the values of interest"
            )
    if (low > high).any():
        index = int((low > high).nonzero()[0])
        raise ValueError(f"lower[{index}] = {low[index]:g} is above upper[{index}] = {high[index]:g}; swap them")
    return low, high


def checked_flags(maximize: Any, n_obj: int) -> tuple[bool, ...]:
    flags = host_floats("maximize", maximize)
    if flags.shape not in ((), (n_obj,)) or ((flags != 0) & (flags != 1)).any():
        raise ValueError(f"maximize is {maximize!r}; give True, False, or a list of {n_obj} such flags")
    return tuple(flags.bool().expand(n_obj).tolist())


def checked_indices(name: str, indices: Any, size: int) -> tuple[int, ...]:
    listed = indices.tolist() if hasattr(indices, "tolist") else indices
    listed = list(listed) if isinstance(listed, Iterable) else None
    if listed is None or any(isinstance(index, bool) for index in listed):
        raise TypeError(f"{name} must list indices, such as [0, 2], but is {indices!r}")
    if listed and not size:
        raise ValueError(f"{name} lists constraints, but n_con is 0; count them in n_con too")
    return tuple(dict.fromkeys(checks.whole(f"an index in {name}", index, 0, size - 1) for index in listed))


def checked_tolerances(tolerance: Any, count: int) -> tuple[float, ...]:
    values = host_floats("tolerance", tolerance)
    if values.shape not in ((), (count,)):
        raise ValueError(f"tolerance has {values.numel()} values; give one, or one for each of the {count} equalities")
    return tuple(checks.real("tolerance", value, 0) for value in values.expand(count).tolist())


def checked_names(argument: str, names: Sequence[str] | None, prefix: str, size: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{index + 1}" for index in range(size))
    if isinstance(names, str) or len(names) != size:
        count = {"f": "n_obj", "g": "n_con"}.get(prefix)
        remedy = f", or set {count}={len(names)}" if count and not isinstance(names, str) else ""
        raise ValueError(f"{argument} is {names!r}; give a list of {size} names{remedy}")
    return tuple(map(str, names))
