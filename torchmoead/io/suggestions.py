"""Write suggestions so that they can be pasted: in a sheet's own columns, separator and decimal mark."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from torchmoead.io.naming import shared_columns, value_headings, variable_columns
from torchmoead.io.sheets import Sheet
from torchmoead.problems.problem import Problem
from torchmoead.problems.variables import Choice
from torchmoead.support.text import csv_text, revived

PREDICTED, ERROR_OF = "predicted ", "error of predicted "
DIGITS, LOG_DIGITS = 15, 13  # so many hide the rounding of float64, and that of its logarithm


class Numeral(NamedTuple):
    """It is no `str`, which would be shielded from spreadsheets where it starts with a minus."""

    text: str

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


def suggestions_text(problem: Problem, X: np.ndarray, sheet: Sheet | None, more: Mapping[str, Sequence[float]]) -> str:
    """The columns of `more` come last, unless the sheet has them already."""
    variables = variable_columns(problem, torch.from_numpy(X), as_text=True)
    names = [*(name for name, _ in variables), *own_values(problem).values()]
    places: Sequence[Any] = range(len(variables))
    delimiter, mark = ",", "."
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
    for name, values in more.items():
        columns[names.index(name)] = [_cell(value, DIGITS, mark, "") for value in values]
    return csv_text([names, *zip(*columns, strict=True)], delimiter)


def _cell(value: Any, digits: int, mark: str, unit: str) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if math.isnan(value):
        return ""
    text = str(value) if isinstance(value, int) else repr(float(f"{value:.{digits}g}") + 0.0).removesuffix(".0")
    return Numeral(text.replace(".", mark) + unit)
