"""The points of a front as people see them: named columns, in their own units."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from torchmoead.io.columns import GROUP, RUN, bare, is_maximized, key_of
from torchmoead.io.fronts import Options, objectives_in
from torchmoead.io.results import ERROR_PREFIX, front_columns
from torchmoead.io.table import Table
from torchmoead.problems.conditions import INACTIVE
from torchmoead.problems.layout import Layout
from torchmoead.problems.specification import Limit
from torchmoead.problems.variables import Choice, Integer, Real, labels_of
from torchmoead.support.targets import Targets, off_target, target_in
from torchmoead.support.text import revived

LABELS = {"number", "index", "id", "duration", "datetimestart", "datetimecomplete", "foundbyseed"}

Column = tuple[str, list[Any]]


class Axis(NamedTuple):
    """What a column's values alone do not say."""

    log: bool = False
    options: Sequence[Any] = ()  # in their own order
    steps: tuple[float, float] | None = None  # one value, and the step
    limits: tuple[float | None, float | None] | None = None


class Designs(NamedTuple):
    objectives: list[Column]
    maximize: tuple[bool, ...]
    variables: list[Column]
    others: list[Column]  # extra outputs, standard errors and labels
    targets: Targets = ()
    axes: Mapping[str, Axis] = {}  # by the column's name

    @property
    def minimized(self) -> np.ndarray:
        F = np.array([values for _, values in self.objectives], dtype=np.float64).T
        return off_target(F, self.targets) * np.where(self.maximize, -1, 1)

    def at(self, rows: np.ndarray) -> "Designs":
        objectives, variables, others = (
            [(name, [values[row] for row in rows.tolist()]) for name, values in columns]
            for columns in (self.objectives, self.variables, self.others)
        )
        return self._replace(objectives=objectives, variables=variables, others=others)


def axes_of(layout: Layout | None, constraints: Sequence[str], limits: Sequence[Limit | None]) -> dict[str, Axis]:
    axes = {name: Axis(limits=limit) for name, limit in zip(constraints, limits, strict=False) if limit}
    for name, kind in layout.variables.items() if layout else ():
        size = getattr(kind, "size", None)
        for place, heading in enumerate([name] if size is None else [f"{name}[{index}]" for index in range(size)]):
            if isinstance(kind, Choice):
                axes[heading] = Axis(options=labels_of(kind))
            elif isinstance(kind, Real | Integer):
                lower = kind.lower[place] if isinstance(kind.lower, tuple) else kind.lower
                axes[heading] = Axis(getattr(kind, "log", False), steps=(lower, kind.step) if kind.step else None)
    return axes


def of_result(result: Any, variable_count: int, axes: Mapping[str, Axis]) -> Designs:
    """Take the fronts of all runs."""
    _, seed, *columns = front_columns(result, variables=True, as_text=True)
    n_obj = len(result.maximize)
    others = columns[n_obj + variable_count :] + [seed] * (len(result.seeds) > 1)
    return Designs(
        columns[:n_obj], result.maximize, columns[n_obj : n_obj + variable_count], others, result.targets, axes
    )


def of_table(path: Path, options: Options) -> Designs:
    """Any column that is neither an objective nor a label may be a variable."""
    table = Table(path, options.decimal)
    chosen, values, kept, used = objectives_in(table, options)
    names = [name or f"column {place + 1}" for place, name in enumerate(table.names)]
    objectives = [(bare(names[place]), values[:, index].tolist()) for index, place in enumerate(chosen)]
    variables: list[Column] = []
    others: list[Column] = []
    for place in sorted(set(range(len(names))) - {*chosen, *used}):
        key = key_of(names[place])
        is_label = RUN.fullmatch(key) or GROUP.fullmatch(key) or key in LABELS or names[place].startswith(ERROR_PREFIX)
        (others if is_label else variables).append((revived(names[place]), _cells(table, place)))
    maximize = tuple(is_maximized(names[place]) for place in chosen)
    targets = [target_in(names[place]) for place in chosen]
    return Designs(objectives, maximize, variables, others, targets).at(np.flatnonzero(kept))


def _cells(table: Table, place: int) -> list[Any]:
    try:
        return table.numbers(place, gaps=True).tolist()
    except ValueError:
        return [revived(cell) for cell in table.cells(place)]


def is_numeric(values: list[Any]) -> bool:
    given = (each for each in values if each is not None and is_active(each))
    return all(isinstance(each, int | float) and not isinstance(each, bool) for each in given)


def is_active(value: Any) -> bool:
    """A result marks the cell of an inactive variable, and a table of numbers has NaN in an empty one."""
    return value is not INACTIVE and not (isinstance(value, float) and not math.isfinite(value))
