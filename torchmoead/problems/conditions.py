"""Variables that are active only for some values of others.

An inactive variable's columns hold fixed placeholders. So points that differ only there are equal as tensors, and
nothing that compares points needs to know of conditions.
"""

import graphlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from torchmoead.problems.options import label_of
from torchmoead.problems.variables import Choice, Real, Variable, labels_of, option_finder

SEVERAL = (list, tuple, set, frozenset, range, np.ndarray)


class EmptyCell(str):
    """Text that is written as "", and can still be told from an option of that name."""


INACTIVE = EmptyCell()


class Condition(NamedTuple):
    """The variable in `columns` needs its parent to be active, with one of these codes."""

    columns: slice
    parent: int  # a column
    codes: tuple[int, ...]


class Conditions(NamedTuple):
    each: tuple[Condition, ...]  # a parent's own conditions come before those that name it
    placeholders: tuple[float, ...]  # for every column

    def active(self, X: np.ndarray) -> np.ndarray:
        """Mark the cells of `[..., n_var]` whose variable is active."""
        active = np.ones(X.shape, dtype=bool)
        for columns, parent, codes in self.each:
            holds = (X[..., parent, None] == codes).any(axis=-1) & active[..., parent]
            active[..., columns] &= holds[..., None]
        return active

    def canonical(self, X: np.ndarray) -> np.ndarray:
        """Put the placeholders in. A row of NaN stands for no point, and stays."""
        kept = self.active(X) | np.isnan(X).all(axis=-1, keepdims=True)
        return np.where(kept, X, np.array(self.placeholders, dtype=X.dtype))


def conditions_of(variables: Mapping[str, Variable], columns: Mapping[str, slice]) -> Conditions:
    found = {
        name: [
            Condition(columns[name], columns[parent].start, codes) for parent, codes in parent_codes(name, variables)
        ]
        for name in variables
    }
    order = parents_first(variables)
    require_possible(variables, order)
    placeholders = np.concatenate([variable._placeholder() for variable in variables.values()])
    return Conditions(tuple(each for name in order for each in found[name]), tuple(placeholders.tolist()))


def require_possible(variables: Mapping[str, Variable], order: list[str]) -> None:
    """A variable needs its own conditions and those of its parents, which may contradict each other."""
    needs: dict[str, dict[str, set[int]]] = {}
    for name in order:
        own = {parent: set(codes) for parent, codes in parent_codes(name, variables)}
        needs[name] = {}
        for each in (own, *(needs[parent] for parent in own)):
            for other, codes in each.items():
                needs[name][other] = needs[name].get(other, codes) & codes
                if not needs[name][other]:
                    raise ValueError(
                        f"{name!r} is never active, as no value of {other!r} suits both its when= and those of the "
                        "variables that it names; widen one of them"
                    )


def parents_first(variables: Mapping[str, Variable]) -> list[str]:
    parents = {name: variable.when or {} for name, variable in variables.items()}
    try:
        return list(graphlib.TopologicalSorter(parents).static_order())
    except graphlib.CycleError as error:
        circle = " and ".join(map(repr, error.args[1][1:]))
        raise ValueError(f"the conditions of {circle} go in a circle; leave out one when=") from None


def parent_codes(name: str, variables: Mapping[str, Variable]) -> list[tuple[str, tuple[int, ...]]]:
    """Return each parent of a variable, with the codes for which the variable is active."""
    found = []
    for parent, wanted in (variables[name].when or {}).items():
        if parent not in variables:
            raise ValueError(f"when= of {name!r} names {parent!r}, which is no variable; use {', '.join(variables)}")
        kind = variables[parent]
        if kind._shape or (isinstance(kind, Real) and kind.step is None):
            raise ValueError(
                f"when= of {name!r} names {parent!r}; name a single Choice, Integer or Real with a step in its place"
            )
        values = _listed(wanted, kind)
        codes = [_code(value, kind) for value in values]
        if not codes or None in codes:
            given = f"is {label_of(values[codes.index(None)])!r}" if codes else "has no value"
            choices = f"one of {labels_of(kind)}" if isinstance(kind, Choice) else "a value that it can take"
            raise ValueError(f"when= of {name!r} asks that {parent!r} {given}; give {choices}, or a list of such")
        found.append((parent, tuple(sorted({code for code in codes if code is not None}))))
    return found


def _listed(wanted: Any, parent: Variable) -> list[Any]:
    """An option may itself be a tuple, such as a network's layers."""
    is_option = isinstance(parent, Choice) and option_finder(parent)(wanted) is not None
    return list(wanted) if isinstance(wanted, SEVERAL) and not is_option else [wanted]


def _code(value: Any, parent: Variable) -> int | None:
    if isinstance(parent, Choice):
        return option_finder(parent)(value)
    if not isinstance(value, int | float | np.number):
        return None
    code, (lower, upper) = float(parent._encoded(value)), parent._bounds()
    return int(code) if code.is_integer() and lower <= code <= upper else None


def described_condition(name: str, variables: Mapping[str, Variable]) -> dict[str, list[Any]]:
    """Return a variable's `when` as JSON can hold it."""
    described = {}
    for parent, codes in parent_codes(name, variables):
        kind = variables[parent]
        labels = labels_of(kind) if isinstance(kind, Choice) else None
        described[parent] = [labels[code] if labels else kind._plain(code) for code in codes]
    return described
