"""A table of evaluations, from a file or from memory, as named columns."""

import itertools
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from torchmoead.io.cells import is_missing, is_number, number, without_percent
from torchmoead.io.naming import Places, places_in, value_headings, variable_headings
from torchmoead.io.sources import Row, read_source
from torchmoead.io.table import Table, share_among_percents
from torchmoead.io.words import NO_VALUE, word_of
from torchmoead.problems.problem import Problem
from torchmoead.problems.variables import Choice, labels_of, option_finder
from torchmoead.support import checks
from torchmoead.support.text import revived

HEADER_WITHIN = 50  # rows


class Sheet(Table):
    """A file whose header is the first row that names the problem's variables."""

    mark_remedy = "write one of its numbers with more or fewer than three decimals, or save the sheet as xlsx"
    cell_remedy = "put the value there, or for an output write 'not measured', 'pending' or 'failed'"

    def __init__(self, path: Path, problem: Problem, decimal: str | None = None) -> None:
        self.path, self.label_of_source, self._decimal = path, str(path), decimal
        self._columns, self._marks = {}, {}
        below = self._find_header(problem)
        layout = problem.formulation.layout
        kinds = layout.variables.values() if layout else ()
        options = {str(label) for each in kinds if isinstance(each, Choice) for label in labels_of(each)}
        filled = [row for row in below if row.cells and (row.cells[0][:1] != "#" or row.cells[0] in options)]
        self.commented = [
            row.number for row in below if len(row.cells) >= len(self.names) > 1 and row.cells[0][:1] == "#"
        ]
        self.commented = sorted(set(self.commented) - {row.number for row in filled})
        self.rows = [row for row in filled if row.cells != self.names]  # two logs may have been joined
        if self.rows and self._is_row_of_units(self.rows[0], options, problem):
            self._require_our_units(self.rows.pop(0), problem)
        for row in self.rows:
            if any(map(is_number, row.cells[len(self.names) :])):
                cause = f"it has {len(row.cells)} cells, not {len(self.names)}"
                raise self.error(row, f"{cause}; name every column, and quote numbers that hold a comma")
        places = zip(variable_headings(problem), self.places.variables, strict=True)
        optional = {name for name, each in layout.variables.items() if each.when} if layout else set()
        always = (place or 0 for name, place in places if not optional & {name, name.rpartition("[")[0]})
        needed = max(always) + ("None" not in options)
        self.short = [row.number for row in self.rows if len(row.cells) < needed]
        self.rows = [row for row in self.rows if len(row.cells) >= needed]
        self.value_columns = tuple(
            place for place in (*self.places.variables, *self.places.values) if place is not None
        )

    def _find_header(self, problem: Problem) -> list[Row]:
        nearest: tuple[int, list[str]] = 0, []
        for delimiter in (None, ",", ";", "\t"):
            try:
                rows, self.delimiter = read_source(self.path, delimiter, as_log=True)
            except ValueError:
                if delimiter is None:
                    raise
                continue
            for index, row in itertools.islice(enumerate(rows), HEADER_WITHIN):
                try:
                    self.places = places_in(row.cells, problem)
                except ValueError as error:
                    raise self.error(row, str(error)) from None
                if None not in self.places.variables:
                    self.names, self.header_row = row.cells, row.number
                    return rows[index + 1 :]
                nearest = max(nearest, (len(self.places.used()), row.cells), key=lambda each: each[0])
        raise ValueError(missing_columns(self.label_of_source, nearest[1], problem))

    def warn_of_percents(self) -> None:
        """A workbook stores 9% as 0.09, where a text file keeps the 9. Only the user knows which the limits mean."""
        found = {place: row for row in self.rows[::-1] for place in row.percents if place in self.value_columns}
        if found:
            place, row = min(found.items())
            value = float(row.cells[place])
            checks.warn(
                f"{self.path}: the percentages of {', '.join(repr(self.names[each]) for each in sorted(found))} are "
                f"read as shares of 1, so {100 * value:g}% in row {row.number} counts as {value:g}. Format those "
                f"cells as plain numbers, and if your bounds, limits and targets are in percent, write {100 * value:g}"
            )

    def _is_row_of_units(self, row: Row, options: set[str], problem: Problem) -> bool:
        cells = [row.cells[place] for place in self.places.used() if place is not None and place < len(row.cells)]
        layout = problem.formulation.layout
        choices = [each for each in (layout.variables.values() if layout else ()) if isinstance(each, Choice)]
        if any(option_finder(choice)(cell) is not None for choice in choices for cell in cells if cell):
            return False
        below = self._second_row()
        is_data = any(is_number(without_percent(cell)) or cell in options for cell in cells)
        return not is_data and any(is_number(without_percent(cell)) for cell in below)

    def _second_row(self) -> list[str]:
        return self.rows[1].cells if len(self.rows) > 1 else []

    def _require_our_units(self, row: Row, problem: Problem) -> None:
        pairs = itertools.zip_longest(self.names, row.cells[: len(self.names)], fillvalue="")
        names = [
            f"{name} ({unit.strip('()[]')})" if unit.strip("-–()[]") not in ("", "DATA") and "(" not in name else name
            for name, unit in pairs
        ]
        if places_in(names, problem)[:2] != self.places[:2]:
            raise self.error(row, "these units are not those in the problem's names; convert the columns")

    @property
    def row_numbers(self) -> list[Any]:
        return [row.number for row in self.rows]

    def objects(self, column: int) -> list[Any]:
        return [revived(cell) for cell in self.cells(column)]

    def floats(self, column: int) -> np.ndarray:
        """An empty cell, and a word such as "failed", is NaN."""
        return self.measurements(column) if self.rows else np.zeros(0)

    def outputs(self, column: int) -> list[Any]:
        """A column that is no concern of the search holds numbers if it can."""
        cells = self.objects(column)
        try:
            values = self.numbers(column, gaps=True).tolist() if self.rows else []
        except ValueError:
            return [cell or None for cell in cells]
        return [value if cell else None for value, cell in zip(values, cells, strict=True)]

    @property
    def has_decimal_commas(self) -> bool:
        return self.decimal_mark == ","

    @property
    def decimal_mark(self) -> str | None:
        """None if no number has one."""
        cells = (without_percent(cell) for column in self.value_columns for cell in self.cells(column))
        marked = next((cell for cell in cells if is_number(cell) and ("," in cell or "." in cell)), "")
        if self._decimal or not marked:
            return self._decimal
        return "," if (self._all_evidence or ({","} if "," in marked else set())) == {","} else "."


class Frame:
    """A DataFrame, a dict of columns, or a list of dicts."""

    def __init__(self, label: str, table: Any, problem: Problem) -> None:
        self.label_of_source = label
        self.short: list[int] = []
        self.commented: list[int] = []
        if isinstance(table, Sequence):
            table = {key: [row.get(key) for row in table] for key in dict.fromkeys(key for row in table for key in row)}
        columns = [
            (str(name), each.tolist() if hasattr(each, "tolist") else list(each)) for name, each in _items(table)
        ]
        self.names = [name for name, _ in columns]
        self._cells = [cells for _, cells in columns]
        self.row_numbers = list(getattr(table, "index", range(len(self._cells[0]) if columns else 0)))
        self.places: Places = places_in(self.names, problem)
        if None in self.places.variables:
            raise ValueError(missing_columns(label, self.names, problem))

    def objects(self, column: int) -> list[Any]:
        return self._cells[column]

    def outputs(self, column: int) -> list[Any]:
        plain = str | int | float | None
        return [cell if isinstance(cell, plain) else str(cell) for cell in self._cells[column]]

    def floats(self, column: int) -> np.ndarray:
        values = np.array([self._float(column, row) for row in range(len(self.row_numbers))], dtype=np.float64)
        texts = [cell.strip() if isinstance(cell, str) else "" for cell in self._cells[column]]
        if (row := share_among_percents(texts, values)) is not None:
            raise ValueError(
                f"{self.label_of_source}, row {self.row_numbers[row]}: column {self.names[column]!r} has percentages, "
                f"and {values[row]:g} may be a share of 1; write all of its values in one way"
            )
        return values

    def _float(self, column: int, row: int) -> float:
        cell = self._cells[column][row]
        if isinstance(cell, numbers.Real) or getattr(cell, "ndim", None) == 0:
            return float(cell)
        text = str(cell).strip()
        if is_missing(text) or word_of(text) in {*NO_VALUE, "<na>"}:
            return math.nan
        if "," in text or (value := number(without_percent(text), ".")) is None:
            raise ValueError(
                f"{self.label_of_source}, row {self.row_numbers[row]}: column {self.names[column]!r} holds "
                f"{text[:40]!r}; put a number there, NaN for a failure, or 'not measured'"
            )
        return value


def _items(table: Any) -> Any:
    return table.items() if hasattr(table, "items") else ((name, table[name].to_list()) for name in table.columns)


def is_frame(table: Any) -> bool:
    listed = isinstance(table, list | tuple) and bool(table) and all(isinstance(each, Mapping) for each in table)
    return listed or isinstance(table, Mapping) or hasattr(table, "columns")


def opened(label: str, source: Any, problem: Problem, decimal: str | None = None) -> Sheet | Frame:
    return (
        Sheet(Path(source), problem, decimal)
        if isinstance(source, str | os.PathLike)
        else Frame(label, source, problem)
    )


def missing_columns(label: str, names: Sequence[str], problem: Problem) -> str:
    places = places_in(names, problem)
    wanted = [*variable_headings(problem), *value_headings(problem)]
    missing = [name for name, place in zip(wanted, [*places.variables, *places.values], strict=True) if place is None]
    if None in places.variables and set(places.values) == {None}:  # a list of candidates needs no values
        missing = missing[: places.variables.count(None)]
    return (
        f"{label} is no log of this problem, as no row names the column {', '.join(map(repr, missing[:5]))}; "
        f"its nearest header is {', '.join(names)[:200]!r}. Name the columns as the problem does, in the same units"
    )
