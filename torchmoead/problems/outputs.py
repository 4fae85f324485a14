"""Read a function's output by name, where it has names: a dict, a DataFrame, a Series or a named tuple."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.problems.records import extras_array, plain_output
from torchmoead.support.names import matched_names

SCALARS = int, float, str, type(None)
RETURNED = "the objective returned"
PAIRS = (("F", "G"), ("objectives", "constraints"))  # fields that name the two parts, and no single value


class Ordered(NamedTuple):
    """An output as a function without names would give it, and what else it held."""

    output: Any  # F, or (F, G)
    extras: Any  # by name, or already an array with a dict for each point


class Fields(dict[Any, Any]):
    """Values that have an order besides their names. Unlike a dict's, they count by it if the names say nothing."""


def fields_of(value: Any, *, pointwise: bool) -> dict[Any, Any] | None:
    """Return what the value holds by name, or None. The index of a Series names values only for a single point."""
    if type(value) is dict or type(value) is Fields:
        return value
    if type(value) is list or isinstance(value, Tensor):
        return None
    if isinstance(value, np.ndarray | np.void):
        return Fields({name: value[name] for name in value.dtype.names}) if value.dtype.names else None
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return Fields(zip(value._fields, value, strict=True))
    if hasattr(type(value), "columns"):
        names = list(value.columns)
        row = 0 if pointwise and len(value) == 1 else slice(None)
        return Fields({name: value[name].to_numpy()[row] for name in names}) if len(set(names)) == len(names) else None
    if pointwise and hasattr(type(value), "to_dict") and len(fields := value.to_dict()) == len(value):
        return Fields(fields)
    return None


def copied(output: Any) -> Any:
    """Return one point's output in plain containers, as the function may return the same buffer each time."""
    if isinstance(output, SCALARS):
        return output.item() if isinstance(output, np.generic) else output
    if (fields := fields_of(output, pointwise=True)) is not None:
        return type(fields)({name: copied(part) for name, part in fields.items()})
    if isinstance(output, tuple | list):
        return [copied(part) for part in output]
    return output.tolist() if isinstance(output, Tensor | np.ndarray | np.generic) else output


def _columns_of(value: Any) -> dict[Any, Any] | None:
    """Like `fields_of` for many points. These may also be a list, or a list for each run, of named values."""
    if type(value) is not list or not value:
        return fields_of(value, pointwise=False)
    read = _columns_of if type(value[0]) is list else functools.partial(fields_of, pointwise=True)
    if not (first := read(value[0])):
        return None
    rows = [read(each) or {} for each in value]
    names = dict.fromkeys(name for row in rows for name in row)
    return type(first)({name: [row.get(name) for row in rows] for name in names})


@functools.lru_cache(256)
def _places(names: tuple[Any, ...], wanted: tuple[str, ...]) -> list[int | None]:
    return matched_names([str(name) for name in names], wanted)


def is_positional(places: Sequence[int | None], count: int) -> bool:
    """Say whether so many fields count by their order: none has a wanted name, or a few do and are in their places."""
    if None not in places:
        return False
    in_place = count == len(places) and all(place in (None, index) for index, place in enumerate(places))
    return in_place or all(place is None for place in places)


def _counts_from_zero(names: tuple[Any, ...], wanted: tuple[str, ...]) -> bool:
    """The f1 of f0, f1 is not the f1 of our default names."""
    return [str(name).lower().replace("_", "") for name in names] == [f"{wanted[0][:1]}{k}" for k in range(len(wanted))]


def _taken(value: Any, wanted: tuple[str, ...], source: str, pointwise: bool) -> Ordered | None:
    """Return the wanted fields as a list, and the others by name, or None if the value counts by position."""
    fields = fields_of(value, pointwise=True) if pointwise else _columns_of(value)
    if fields is None:
        return None
    names = tuple(fields)
    places = _places(names, wanted)
    if None in places:
        if isinstance(fields, Fields) and (is_positional(places, len(names)) or _counts_from_zero(names, wanted)):
            return None
        kind = "named values with no column" if isinstance(fields, Fields) else "a dict without"
        raise ValueError(
            f"{source} {kind} {wanted[places.index(None)]!r}; name them {', '.join(wanted)}, "
            "or set objective_names and constraint_names"
        )
    others = {str(name): fields[name] for place, name in enumerate(names) if place not in places}
    return Ordered([fields[names[place or 0]] for place in places], others)


def _stacked(columns: list[Any], source: str) -> Any:
    """Tensors keep their gradients."""
    like = next((each for each in columns if isinstance(each, Tensor)), None)
    try:
        if like is None:
            return np.stack([np.asarray(each, dtype=np.float64) for each in columns], axis=-1)
        tensors = [each if isinstance(each, Tensor) else like.new_tensor(np.asarray(each)) for each in columns]
        return torch.stack(tensors, dim=-1)
    except (RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"{source} uneven columns ({error}); give each name one number for each point") from None


def _by_position(value: Any) -> Any:
    return list(value.values()) if isinstance(value, Fields) else value


def by_name(value: Any, wanted: tuple[str, ...], source: str, *, pointwise: bool = False) -> Ordered:
    """Put objectives, or constraints, in the problem's order."""
    taken = _taken(value, wanted, source, pointwise) if wanted else None
    if taken is None:
        return Ordered(_by_position(value), {})
    return Ordered(taken.output if pointwise else _stacked(taken.output, source), taken.extras)


def in_order(
    output: Any,
    objectives: tuple[str, ...],
    constraints: tuple[str, ...],
    source: str = RETURNED,
    *,
    pointwise: bool = False,
) -> Ordered:
    """With constraints, one container may hold all the names, or each part of a pair may hold its own."""
    if isinstance(output, Ordered):
        return output
    if not constraints:
        return by_name(output, objectives, source, pointwise=pointwise)
    wanted = objectives + constraints
    output = _as_pair(output, wanted)
    if not _is_pair(output, wanted, pointwise):
        if (taken := _taken(output, wanted, source, pointwise)) is not None:
            parts = taken.output[: len(objectives)], taken.output[len(objectives) :]
            return Ordered(parts if pointwise else tuple(_stacked(part, source) for part in parts), taken.extras)
        output = _by_position(output)
        if not isinstance(output, tuple | list) or len(output) != 2:
            return Ordered(output, {})
    F = by_name(output[0], objectives, source, pointwise=pointwise)
    G = by_name(output[1], constraints, source, pointwise=pointwise)
    others = {name: each for name, each in (F.extras | G.extras).items() if name not in wanted}
    return Ordered((F.output, G.output), others)


def _as_pair(output: Any, wanted: tuple[str, ...]) -> Any:
    """A named tuple such as `Evaluation` names F and G themselves. So does any other of two fields."""
    fields = fields_of(output, pointwise=False) if isinstance(output, tuple | Mapping) else None
    if fields is None or set(fields) >= set(wanted):
        return output
    if pair := next((each for each in PAIRS if set(each) == set(fields)), None):
        return tuple(fields[name] for name in pair)
    return tuple(fields.values()) if isinstance(fields, Fields) and len(fields) == 2 else output


def _is_pair(output: Any, wanted: tuple[str, ...], pointwise: bool) -> bool:
    """A list of two is no pair if it holds all the values of two points."""
    if type(output) not in (tuple, list) or len(output) != 2:
        return False
    rows = None if pointwise or type(output) is tuple else _columns_of(output[:1])
    return not rows or None in _places(tuple(rows), wanted)


def extras_of_batch(named: Any, leading: tuple[int, ...]) -> np.ndarray | None:
    """Return a dict for each point. An output that has no entry for each point belongs to all of them."""
    if not isinstance(named, dict):
        return named
    if not named:
        return None
    arrays = (value.to_numpy() if hasattr(value, "to_numpy") else value for value in named.values())
    columns = [_for_each_point(plain_output(value), leading) for value in arrays]
    rows = (zip(named, cells, strict=True) for cells in zip(*columns, strict=True))
    return extras_array([{name: cell for name, cell in row if cell is not None} for row in rows])


def _for_each_point(value: Any, leading: tuple[int, ...]) -> list[Any]:
    if not leading:
        return [value]
    if len(leading) > 1 and isinstance(value, list) and len(value) == np.prod(leading) != leading[0]:
        return value  # a DataFrame lists all runs' points
    parts = value if isinstance(value, list) and len(value) == leading[0] else [value] * leading[0]
    return [cell for part in parts for cell in _for_each_point(part, leading[1:])]
