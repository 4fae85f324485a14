"""Write suggestions so that they can be pasted: in a sheet's own columns, separator and decimal mark."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from torchmoead.io.naming import shared_columns, value_headings, variable_columns
from torchmoead.io.sheets import Sheet
from torchmoead.problems.problem import Problem
from torchmoead.problems.variables import Choice, option_finder
from torchmoead.support.text import csv_text, revived

PREDICTED, ERROR_OF = "predicted ", "error of predicted "
DIGITS, LOG_DIGITS = 15, 13  # so many hide the rounding of float64, and that of its logarithm


class Numeral(NamedTuple):
    """It is no `str`, which would be shielded from spreadsheets where it starts with a minus."""

    text: str
    value: float

    def __str__(self) -> str:
        return self.text


def own_values(problem: Problem) -> dict[int, str]:
    """Return the places and headers of the values that have a column of their own."""
    return {place: name for place, name in enumerate(value_headings(problem)) if place not in shared_columns(problem)}


def predictions(problem: Problem, means: np.ndarray, errors: np.ndarray) -> dict[str, list[float]]:
    """Return columns in which each error has two digits, and its value ends at the same one."""
    columns = {}
    for place, name in own_values(problem).items():
        decimals = [1 - math.floor(math.log10(each)) if each > 0 else DIGITS for each in errors[:, place]]
        for prefix, values in ((PREDICTED, means), (ERROR_OF, errors)):
            columns[prefix + name] = [round(x, n) for x, n in zip(values[:, place].tolist(), decimals, strict=True)]
    return columns


class Suggested(NamedTuple):
    rows: list[Sequence[Any]]  # with the header
    delimiter: str

    def text(self) -> str:
        return csv_text(self.rows, self.delimiter)

    def file(self, suffix: str) -> bytes:
        if suffix.lower() == ".xlsx":
            return self._workbook()
        text = self.text()
        return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark

    def _workbook(self) -> bytes:
        try:
            import openpyxl
        except ImportError:
            raise ValueError("writing xlsx needs `pip install openpyxl`; or end --out in .csv") from None
        book, content = openpyxl.Workbook(), io.BytesIO()
        for number, row in enumerate(self.rows, 1):
            for column, value in enumerate(row, 1):
                stored = value.value if isinstance(value, Numeral) else value if type(value) is bool else str(value)
                cell = book.active.cell(number, column, None if stored == "" else stored)
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula
        book.save(content)
        return content.getvalue()


def suggested(
    problem: Problem, X: np.ndarray, sheet: Sheet | None, more: Mapping[str, Sequence[float]], decimal: str | None
) -> Suggested:
    """The columns of `more` come last, unless the sheet has them already."""
    variables = variable_columns(problem, torch.from_numpy(X), as_text=True)
    names = [*(name for name, _ in variables), *own_values(problem).values()]
    places: Sequence[Any] = range(len(variables))
    delimiter, mark = (";", ",") if decimal == "," else (",", ".")
    if sheet is not None:
        names, places = [revived(name) for name in sheet.names], sheet.places.variables
        delimiter = sheet.delimiter if sheet.delimiter.strip(" ") else ","
        mark = (sheet.decimal_mark or ("," if delimiter == ";" else ".")) if sheet.delimiter else "."
    names += [name for name in more if name not in names]
    columns: list[list[Any]] = [[""] * len(X) for _ in names]
    kinds = problem.formulation.layout.variables if problem.formulation.layout else {}
    for place, (name, cells) in zip(places, variables, strict=True):
        kind = kinds.get(name) or kinds.get(name.rpartition("[")[0])
        unit = "%" * (sheet is not None and any(cell.endswith("%") for cell in sheet.cells(place)))
        digits = LOG_DIGITS if getattr(kind, "log", False) else 17 if isinstance(kind, Choice) else DIGITS
        columns[place] = [_cell(cell, digits, mark, unit * (not isinstance(kind, Choice))) for cell in cells]
        if sheet is not None and isinstance(kind, Choice):
            words = _words_of_a_flag(kind, sheet.cells(place))
            columns[place] = [words.get(cell, cell) for cell in columns[place]]
    for name, values in more.items():
        columns[names.index(name)] = [_cell(value, DIGITS, mark, "") for value in values]
    return Suggested([names, *zip(*columns, strict=True)], delimiter)


def _words_of_a_flag(kind: Choice, cells: list[str]) -> dict[Any, str]:
    """Return the sheet's own words for false and true, if it has both."""
    if [type(option) for option in kind.options] != [bool, bool]:
        return {}
    find = option_finder(kind)
    words = {kind.options[index]: cell for cell in cells if (index := find(cell)) is not None}
    return words if len(words) == 2 and words[True] != "True" else {}


def _cell(value: Any, digits: int, mark: str, unit: str) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if math.isnan(value):
        return ""
    text = str(value) if isinstance(value, int) else repr(float(f"{value:.{digits}g}") + 0.0).removesuffix(".0")
    return Numeral(text.replace(".", mark) + unit, float(text))
