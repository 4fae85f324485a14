"""Where named variables lie among the columns of X."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.data import Group, Kind
from torchmoead.problems.conditions import INACTIVE, Conditions, conditions_of, described_condition, parents_first
from torchmoead.problems.indices import Indices
from torchmoead.problems.linear import Rule, in_codes, listed_rules
from torchmoead.problems.variables import Choice, Integer, Permutation, Real, Subset, Variable, labels_of
from torchmoead.support.tensors import dtype_name

KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Real, Integer, Choice, Permutation, Subset)}
NO_LINE = {
    Real: "which is on a log scale; leave out log=True",
    Choice: "whose options are no evenly spaced numbers in order; take an Integer or a Real with a step",
    Permutation: "which is an order; take an Integer from 0 to 1 for each item and place",
    Subset: "which is a subset; take an Integer from 0 to 1 for each item",
}


class Layout:
    conditions: Conditions | None = None  # a default of the class, as fingerprints read what an instance holds

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise TypeError(f'variables is {variables!r}; map names to kinds, as in {{"width": Real(1, 5)}}')
        self.variables, self.columns, self.n_var = dict(variables), dict[str, slice](), 0
        for name, variable in self.variables.items():
            if not isinstance(name, str) or not isinstance(variable, Variable):
                raise TypeError(f"variable {name!r} is {variable!r}; give a name and one of {', '.join(KINDS)}")
            self.columns[name] = slice(self.n_var, self.n_var + math.prod(variable._shape))
            self.n_var = self.columns[name].stop
        if any(variable.when for variable in self.variables.values()):
            self.conditions = conditions_of(self.variables, self.columns)

    def _each_column(self) -> list[tuple[str, Variable]]:
        return [
            (f"{name}[{place}]" if variable._shape else name, variable)
            for name, variable in self.variables.items()
            for place in range(math.prod(variable._shape))
        ]

    def arguments(self) -> dict[str, Any]:
        """Those of `Problem` that follow from the variables."""
        names, variables = zip(*self._each_column(), strict=True)
        bounds = [
            np.broadcast_arrays(*each._bounds(), np.zeros(each._shape or 1))[:2] for each in self.variables.values()
        ]
        lower, upper = np.concatenate(bounds, axis=1)
        integer = [column for column, variable in enumerate(variables) if variable._kind != Kind.REAL]
        return {"lower": lower, "upper": upper, "integer": integer, "variable_names": names}

    def groups(self) -> tuple[Group, ...]:
        """The variables that are no numbers. Each element of a vector of choices is a group of its own."""
        groups = []
        for name, variable in self.variables.items():
            first, end = self.columns[name].start, self.columns[name].stop
            if variable._kind == Kind.CHOICE:
                groups += [Group(Kind.CHOICE, column, 1) for column in range(first, end)]
            elif variable._kind > Kind.CHOICE:
                groups.append(Group(variable._kind, first, end - first))
        return tuple(groups)

    def logarithmic_columns(self) -> list[int]:
        return [column for column, (_, each) in enumerate(self._each_column()) if getattr(each, "log", False)]

    def rules_in_codes(self, linear: Any) -> list[Rule]:
        """Restate linear rules on the variables' values as rules on the columns of X."""
        rules = [] if linear is None else listed_rules(linear, self.n_var, self._widths())
        origins, steps = np.zeros(self.n_var), np.ones(self.n_var)
        for name, variable in self.variables.items():
            columns = self.columns[name]
            if not any(rule.A[:, columns].any() for rule in rules):
                continue
            if variable.when:
                raise ValueError(
                    f"a linear rule uses {name!r}, which has no value while it is inactive; "
                    "leave out its when=, or use n_con or repair="
                )
            if (line := variable._line()) is None:
                raise ValueError(f"a linear rule uses {name!r}, {NO_LINE[type(variable)]}, or use n_con or repair=")
            origins[columns], steps[columns] = line
        return [in_codes(rule, origins, steps) for rule in rules]

    def _widths(self) -> str:
        return ", ".join(f"{each.stop - each.start} for {name!r}" for name, each in self.columns.items())

    def coded_names(self) -> list[str]:
        """The variables whose columns of X are not in the user's units."""
        return [name for name, variable in self.variables.items() if variable._is_coded]

    def tensors(self, X: Tensor) -> dict[str, Tensor]:
        return {
            name: variable._decoded(X[..., self.columns[name] if variable._shape else self.columns[name].start])
            for name, variable in self.variables.items()
        }

    def canonical(self, X: Tensor) -> Tensor:
        """Give inactive variables their placeholders, whatever they hold."""
        if self.conditions is None:
            return X
        return torch.from_numpy(self.conditions.canonical(X.cpu().numpy())).to(X.device)

    def require_dtype(self, dtype: torch.dtype) -> None:
        for name in (name for name, variable in self.variables.items() if not variable._fits(dtype)):
            remedy = "rescale it" if dtype == torch.float64 else "rescale it, or use dtype=torch.float64"
            raise ValueError(f"{dtype_name(dtype)} cannot hold the values of {name!r}; {remedy}")

    def points(self, X: np.ndarray) -> list[dict[str, Any]]:
        """Return the plain values of each row's active variables, with the options themselves.

        This runs for every call of a function of one point, so it is plain Python: torch costs 20 times as much.
        """
        rows = X.tolist()
        # torch's exponential may differ from Python's in the last bit, and a point has one value in every view.
        logs = any(getattr(variable, "log", False) for variable in self.variables.values())
        exponentials = torch.from_numpy(X.copy()).exp().tolist() if logs else rows
        points: list[dict[str, Any]] = [{} for _ in rows]
        active = None if self.conditions is None else self.conditions.active(X).tolist()
        for name, variable in self.variables.items():
            columns, is_vector = self.columns[name], variable._shape
            for row, codes in enumerate(exponentials if logs and getattr(variable, "log", False) else rows):
                if active and not active[row][columns.start]:
                    continue
                if is_vector:
                    points[row][name] = variable._plain_vector(codes[columns])
                else:
                    points[row][name] = variable._plain(codes[columns.start])
        return points

    def point(self, x: Tensor) -> dict[str, Any]:
        return self.points(x[None].cpu().numpy())[0]

    def plain(self, X: Tensor) -> dict[str, list[Any]]:
        """Return each variable's values for the rows of X, with None where it is inactive."""
        points = self.points(X.cpu().numpy())
        return {name: [point.get(name) for point in points] for name in self.variables}

    def options(self, X: Tensor) -> dict[str, np.ndarray]:
        """Return the options of each `Choice`, in arrays of objects."""
        return {
            name: np.fromiter(variable.options, dtype=object)[indices.cpu().numpy()]
            for name, indices in self.tensors(X).items()
            if isinstance(variable := self.variables[name], Choice)
        }

    def table(self, X: Tensor) -> dict[str, list[Any]]:
        """Return columns for people: one for each number or choice, and one for an order or a subset."""
        return self._table(X, tuple, lambda variable: math.nan if isinstance(variable, Real) else None)

    def text_table(self, X: Tensor) -> dict[str, list[Any]]:
        labelled = copy.copy(self)
        labelled.variables = {
            name: replace(variable, options=labels_of(variable)) if isinstance(variable, Choice) else variable
            for name, variable in self.variables.items()
        }
        return labelled._table(X, lambda indices: " ".join(map(str, indices)), lambda variable: INACTIVE)

    def _table(
        self, X: Tensor, joined: Callable[[list[int]], Any], inactive: Callable[[Variable], Any]
    ) -> dict[str, list[Any]]:
        points, table = self.points(X.cpu().numpy()), {}
        for name, variable in self.variables.items():
            empty = inactive(variable)
            if isinstance(variable, Permutation | Subset):
                table[name] = [joined(point[name]) if name in point else empty for point in points]
            elif variable._shape:
                for place in range(variable._shape[0]):
                    table[f"{name}[{place}]"] = [point[name][place] if name in point else empty for point in points]
            else:
                table[name] = [point.get(name, empty) for point in points]
        return table

    def encoded(self, name: str, values: Any) -> np.ndarray:
        """Return one variable's codes, `[points, its columns]`."""
        columns = self.columns[name]
        return self.variables[name]._encoded(values).reshape(-1, columns.stop - columns.start)

    def encode(self, values: Mapping[str, Sequence[Any]]) -> Tensor:
        return self.codes(
            "initial", [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
        )

    def codes(self, label: str, points: Sequence[Mapping[str, Any]]) -> Tensor:
        """Undo `points`. What a point says of an inactive variable is not read."""
        X = np.full((len(points), self.n_var), np.nan)
        for name in parents_first(self.variables):
            columns = self.columns[name]
            active = np.ones(X.shape, bool) if self.conditions is None else self.conditions.active(X)
            rows = np.flatnonzero(active[:, columns.start]).tolist()
            if any(name not in points[row] for row in rows):
                raise ValueError(f"a point of {label} lacks {name!r}; give every variable that is active in it")
            if len(rows):
                X[rows, columns] = self.encoded(name, [points[row][name] for row in rows])
        return self.canonical(torch.from_numpy(X))

    def described(self) -> list[list[Any]]:
        described = {name: variable._described() for name, variable in self.variables.items()}
        for name in (name for name, variable in self.variables.items() if variable.when):
            described[name]["when"] = described_condition(name, self.variables)
        return [list(pair) for pair in described.items()]

    @classmethod
    def from_description(cls, description: list[list[Any]]) -> "Layout":
        return cls({name: KINDS[each["kind"]](**dict(list(each.items())[1:])) for name, each in description})


@dataclass(frozen=True)
class ByName:
    """Give a function its variables by name: tensors of many points, or the plain values of one."""

    fn: Callable[..., Any]
    layout: Layout

    def __call__(self, X: Any, *run: int) -> Any:
        if isinstance(X, Tensor):
            return self.fn(self._tensors(X), *run)
        point = self.layout.points(X[None])[0]
        try:
            return self.fn(point, *run)
        except KeyError as error:
            for name, variable in self.layout.variables.items():
                if variable.when and name not in point and error.args == (name,):
                    error.add_note(
                        f"{name!r} is inactive at this point, as it has when={variable.when}; "
                        f"read it only where that holds, or with .get({name!r})"
                    )
            raise

    def _tensors(self, X: Tensor) -> dict[str, Tensor]:
        tensors = self.layout.tensors(X)
        for name, variable in self.layout.variables.items():
            if isinstance(variable, Choice) and any(isinstance(option, str) for option in variable.options):
                tensors[name].__class__ = Indices  # `as_subclass` would be one more operation to trace
        return tensors


def faults(groups: Sequence[Group], X: Tensor) -> Tensor:
    """Mark the columns of orders and subsets that repeat an index or, in a subset, do not rise."""
    wrong = torch.zeros_like(X, dtype=torch.bool)
    for kind, first, size in groups:
        part = X[..., first : first + size]
        ordered = part.sort(dim=-1).values if kind == Kind.PERMUTATION else part
        wrong[..., first] = (ordered.diff(dim=-1) <= 0).any(dim=-1)
    return wrong
