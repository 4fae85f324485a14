"""Where named variables lie among the columns of X."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.data import Group, Kind
from torchmoead.problems.variables import Choice, Integer, Permutation, Real, Subset, Variable, labels_of

KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Real, Integer, Choice, Permutation, Subset)}


class Layout:
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise TypeError(f'variables is {variables!r}; map names to kinds, as in {{"width": Real(1, 5)}}')
        self.variables, self.columns, self.n_var = dict(variables), dict[str, slice](), 0
        for name, variable in self.variables.items():
            if not isinstance(name, str) or not isinstance(variable, Variable):
                raise TypeError(f"variable {name!r} is {variable!r}; give a name and one of {', '.join(KINDS)}")
            self.columns[name] = slice(self.n_var, self.n_var + math.prod(variable._shape))
            self.n_var = self.columns[name].stop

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
        """The variables that are no numbers."""
        return tuple(
            Group(variable._kind, self.columns[name].start, math.prod(variable._shape))
            for name, variable in self.variables.items()
            if variable._kind > Kind.WHOLE
        )

    def logarithmic_columns(self) -> list[int]:
        return [column for column, (_, each) in enumerate(self._each_column()) if getattr(each, "log", False)]

    def coded_names(self) -> list[str]:
        """The variables whose columns of X are not in the user's units."""
        return [name for name, variable in self.variables.items() if variable._is_coded]

    def tensors(self, X: Tensor) -> dict[str, Tensor]:
        return {
            name: variable._decoded(X[..., self.columns[name] if variable._shape else self.columns[name].start])
            for name, variable in self.variables.items()
        }

    def plain(self, X: Tensor) -> dict[str, list[Any]]:
        """Return each variable's values for the rows of X, with the options themselves."""
        return {name: [*map(self.variables[name]._plain, each.tolist())] for name, each in self.tensors(X).items()}

    def point(self, x: Tensor) -> dict[str, Any]:
        return {name: values[0] for name, values in self.plain(x[None]).items()}

    def options(self, X: Tensor) -> dict[str, np.ndarray]:
        """Return the options of each `Choice`, in arrays of objects."""
        return {
            name: np.fromiter(variable.options, dtype=object)[X[..., self.columns[name].start].long().cpu().numpy()]
            for name, variable in self.variables.items()
            if isinstance(variable, Choice)
        }

    def table(self, X: Tensor) -> dict[str, list[Any]]:
        """Return columns for people: one for each number, and one for a choice, an order or a subset."""
        table: dict[str, list[Any]] = {}
        for name, values in self.plain(X).items():
            if (size := getattr(self.variables[name], "size", None)) is not None:
                table |= {f"{name}[{place}]": [row[place] for row in values] for place in range(size)}
            else:
                table[name] = [tuple(row) for row in values] if self.variables[name]._shape else values
        return table

    def text_table(self, X: Tensor) -> dict[str, list[Any]]:
        table = self.table(X)
        for name, variable in self.variables.items():
            if isinstance(variable, Choice):
                labels = labels_of(variable)
                table[name] = [labels[code] for code in X[:, self.columns[name].start].long().tolist()]
            elif isinstance(variable, Permutation | Subset):
                table[name] = [" ".join(map(str, indices)) for indices in table[name]]
        return table

    def encoded(self, name: str, values: Any) -> np.ndarray:
        """Return one variable's codes, `[points, its columns]`."""
        columns = self.columns[name]
        return self.variables[name]._encoded(values).reshape(-1, columns.stop - columns.start)

    def encode(self, values: Mapping[str, Sequence[Any]]) -> Tensor:
        """Undo `plain`."""
        return torch.from_numpy(np.hstack([self.encoded(name, values[name]) for name in self.variables]))

    def described(self) -> list[list[Any]]:
        return [[name, variable._described()] for name, variable in self.variables.items()]

    @classmethod
    def from_description(cls, description: list[list[Any]]) -> "Layout":
        return cls({name: KINDS[each["kind"]](**dict(list(each.items())[1:])) for name, each in description})


@dataclass(frozen=True)
class ByName:
    """Give a function its variables by name: tensors of many points, or the plain values of one."""

    fn: Callable[..., Any]
    layout: Layout

    def __call__(self, X: Any, *run: int) -> Any:
        return self.fn(self.layout.tensors(X) if isinstance(X, Tensor) else self.layout.point(torch.tensor(X)), *run)


def faults(groups: Sequence[Group], X: Tensor) -> Tensor:
    """Mark the columns of orders and subsets that repeat an index or, in a subset, do not rise."""
    wrong = torch.zeros_like(X, dtype=torch.bool)
    for kind, first, size in groups:
        part = X[..., first : first + size]
        ordered = part.sort(dim=-1).values if kind == Kind.PERMUTATION else part
        wrong[..., first] = (ordered.diff(dim=-1) <= 0).any(dim=-1)
    return wrong
