"""The one table reader: find the header and the data, and read columns of numbers."""

import functools
import itertools
import math
import os
import re
from collections import Counter
from pathlib import Path

import numpy as np

from torchmoead.io.cells import all_numbers, is_missing, is_number, is_value, number, without_percent
from torchmoead.io.sources import Row, read_source
from torchmoead.io.words import NO_VALUE, word_of

SAMPLED_CELLS = 200_000
_EITHER_WAY = re.compile(r"'?[+\u2212-]?[1-9]\d{0,2}[.,]\d{3}(?:[eE][+-]?\d+)?")  # 5.092 may be five thousand
_UNIT = re.compile(
    r"[(\[].*|.{0,20}(?:[/³²^%$€°]|m3|ft|feet)\S{0,12}(?: \S{1,10})?|[^\W\d_]{1,2}|[ymdh:./ -]+|min|sec|hrs|hours|days|"
    r"cfs|kcfs|cms|cumecs|mcm|[kmt]af|masl|utc|gmt|usd|eur|[kmg](?:pa|wh|hz)|.*(?:met(?:er|re)s|s\.?l\.?|米|秒|小时)",
    re.IGNORECASE,
)


def _are_units(cells: list[str]) -> bool:
    filled = [cell[:60] for cell in cells if cell]
    named = any(re.match(r"[^(\[]*[^\W\d_]{2}\W? ?[(\[]|(?i:time|date|in?flow|level|storage)", cell) for cell in filled)
    return not named and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled)


def _are_kinds(names: list[str], below: list[str]) -> bool:
    """A second header row such as TYPE, DATA, DATA repeats itself, which names do not."""
    filled = [cell for cell in below if cell]
    return len(set(names)) == len(names) and len(set(filled)) < len(filled) and not _are_units(below)


def share_among_percents(cells: list[str], values: np.ndarray) -> int | None:
    """Return the row of a 0.8 beside 71.5%, which may mean 80%."""
    marked = np.array([cell.endswith("%") for cell in cells], dtype=bool)
    shares = ~marked & (values > 0) & (values <= 1)
    return int(shares.argmax()) if shares.any() and (values[marked] > 1).any() else None


def _plain(name: str) -> str:
    return re.sub(r"[\s()\[\]]", "", name.casefold()) if not name.isdecimal() else ""


class Table:
    """A file's data rows, with the header if it has one.

    Attributes:
        names: Each column's header; empty strings where there is none.
        rows: The data rows.
        unit_cells: For each column, the text that may state its unit. It is never from a line above the header.
        comments: The text of the comment lines.
    """

    mark_remedy = "state the decimal mark with --decimal . or --decimal ,"
    cell_remedy = "put the value there, or delete the row"

    def __init__(self, path: str | os.PathLike[str], decimal: str | None = None) -> None:
        self.path = Path(path)
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal is {decimal!r}; choose '.' or ','")
        everything, self.delimiter = read_source(self.path)
        self._decimal, self._everything = decimal, everything
        self.comments = [" ".join(row.cells) for row in everything if row.comment]
        filled = [row for row in everything if row.cells and not row.comment]
        sampled = max(3, min(200, SAMPLED_CELLS // max((len(row.cells) for row in filled[-200:]), default=1)))
        patterns = Counter(pattern for row in filled[-sampled:] if (pattern := _value_columns(row)))
        if not patterns:
            raise ValueError(f"{self.path}: the file holds no rows of numbers; check that it is the right file")
        self.value_columns = max(patterns, key=lambda pattern: (patterns[pattern], len(pattern)))
        start, cells = 0, 0
        for index, row in enumerate(filled):
            if set(self.value_columns) <= set(_value_columns(row)):
                break
            start, cells = index + 1 if self._is_heading(row) else start, cells + len(row.cells)
            if cells > SAMPLED_CELLS:
                raise self.error(row, "no whole row of values has come so far; remove the text above the table")
        self.rows = filled[start:]
        while len(self.value_columns) > 1 and len(self.rows) > 1 and _is_footer(self.rows[-1]):
            self.rows.pop()
        width = Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]
        above = itertools.takewhile(lambda row: row is not self.rows[0], everything)
        commented = [row for row in above if row.comment and len(row.cells) == width and "=" not in "".join(row.cells)]
        self.names, self.unit_cells = (
            each + [""] * (width - len(each)) for each in self._header(filled[:start] or commented[-1:])
        )
        self._columns: dict[int, list[str]] = {}
        self._marks: dict[int, str | None] = {}
        for row in self.rows:
            if len(row.cells) > len(self.names) and any(map(is_number, row.cells[len(self.names) :])):
                raise self.error(
                    row,
                    f"it has {len(row.cells)} cells, not {len(self.names)}; remove the extra ones, "
                    "and quote numbers that hold a comma",
                )
        if (
            self.delimiter == ","
            and start
            and any(self.names)
            and not self.names[-1]
            and len(self.names) - 1 in self.value_columns
        ):
            raise self.error(
                self.rows[0],
                "it has more cells than the header; name every column, and quote numbers that hold a comma",
            )

    def _is_heading(self, row: Row) -> bool:
        """A row with a value where the data has one is data with a fault, unless it starts with words."""
        if any(row.cells) and all(map(is_missing, row.cells)):
            return False
        first = self.value_columns[0]
        worded = first < len(row.cells) and len(row.cells[first]) > 3 and not is_value(row.cells[first])
        return not set(self.value_columns) & set(_value_columns(row)) or (
            worded and len(row.cells) != self.value_columns[-1] + 1
        )

    def _header(self, above: list[Row]) -> tuple[list[str], list[str]]:
        """The last wide row is the header, unless it is a row of units beneath the names. Other rows are titles."""
        width = self.value_columns[-1] + 1
        rows = [
            [cell if cell.strip("-–—()[]") else "" for cell in row.cells]  # a dash is no unit
            for row in above[-2:]
            if len(row.cells) >= width and (self.delimiter != " " or len(row.cells) == len(self.rows[0].cells))
        ]
        if len(rows) == 1 and above[-1].cells != above[-2:][0].cells and len(above[-1].cells) < width:
            short = above[-1].cells  # a row of units may end early, but then it holds no names
            rows = [rows[0], short] if len(short) > 1 and _are_units(short) else rows
        if len(rows) == 2 and _are_kinds(*rows):
            rows.pop()
        if len(rows) < 2 or not _are_units(rows[1]):
            return (rows[-1], list(rows[-1])) if rows else ([], [])
        pairs = list(itertools.zip_longest(*rows, fillvalue=""))
        names = [f"{name} ({unit.strip('()[]')})" if name and unit else name or unit for name, unit in pairs]
        return names, [f"({unit.strip('()[]')})" if unit else name for name, unit in pairs]

    @property
    def blocks(self) -> np.ndarray:
        """For each data row, how many runs of blank or comment lines lie between it and the first."""
        breaks = np.array([0, *(not row.cells or row.comment for row in self._everything)]).cumsum()
        places = np.searchsorted([row.number for row in self._everything], [row.number for row in self.rows])
        return np.concatenate([[0], np.cumsum(np.diff(breaks[places]) > 0)])

    def promote_first_row(self) -> None:
        """Take the first row of values as the header."""
        first, *self.rows = self.rows
        self.names = self.unit_cells = first.cells + [""] * (len(self.names) - len(first.cells))
        self._columns, self._marks = {}, {}

    def error(self, row: Row, cause: str) -> ValueError:
        return ValueError(f"{self.path}, row {row.number}: {cause}")

    def label(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.names[column]!r})" if self.names[column] else "")

    def cells(self, column: int) -> list[str]:
        if column not in self._columns:
            self._columns[column] = [row.cells[column] if column < len(row.cells) else "" for row in self.rows]
        return self._columns[column]

    def column(self, wanted: str) -> int:
        """Find a column by its header, in any letter case, or by its number from 1."""
        found = [index for index, name in enumerate(self.names) if name.casefold() == wanted.casefold()]
        found = found or [index for index, name in enumerate(self.names) if _plain(name) == _plain(wanted) != ""]
        if not found and wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(self.names):
            found = [int(wanted) - 1]
        if len(found) != 1:
            raise ValueError(
                f"{self.path}: {wanted!r} does not name one column; "
                f"choose from {', '.join(map(self.label, range(min(50, len(self.names)))))}"
            )
        return found[0]

    def numbers(self, column: int, *, gaps: bool = False) -> np.ndarray:
        """With `gaps`, an empty cell or a word such as nan or inf is let through."""
        cells, mark = self.cells(column), self._mark(column)
        if (values := all_numbers(cells, mark)) is not None:
            return values
        missing = {cell for cell in set(cells) if is_missing(cell)} if gaps else set()
        values = all_numbers(["0" if cell in missing else cell for cell in cells], mark) if missing else None
        if values is None:
            raise self._first_fault(column, mark, missing)
        for row, cell in enumerate(cells):
            if cell in missing:
                values[row] = float(cell) if "inf" in cell.lower() else math.nan
        return values

    def measurements(self, column: int) -> np.ndarray:
        """Like `numbers` with gaps. A word such as "failed" or "pending" is NaN too, and a percent sign is dropped."""
        cells = self.cells(column)
        if (values := all_numbers(cells, self._mark(column))) is not None:
            return values
        plain = {cell: "" if word_of(cell) in NO_VALUE else without_percent(cell) for cell in set(cells)}
        self._columns[column] = [plain[cell] for cell in cells]
        self._marks.pop(column, None)
        try:
            values = self.numbers(column, gaps=True)
        finally:
            self._columns[column] = cells
        if (row := share_among_percents(cells, values)) is not None:
            cause = f"{self.label(column)} has percentages, and {cells[row]!r} may be a share of 1"
            raise self.error(self.rows[row], f"{cause}; write all of its values in one way")
        return values

    def _first_fault(self, column: int, mark: str, missing: set[str]) -> ValueError:
        readings = ((row, cell, number(cell, mark)) for row, cell in zip(self.rows, self.cells(column), strict=True))
        row, cell = next(
            (row, cell)
            for row, cell, value in readings
            if cell not in missing and (value is None or not math.isfinite(value))
        )
        cause = f"holds {cell[:40]!r}, which is no finite number with the decimal mark {mark!r}"
        return self.error(row, f"{self.label(column)} {cause if cell else 'has a gap'}; {self.cell_remedy}")

    def _evidence(self, column: int) -> str | None:
        """Return the mark of the first cell that can be read in one way only."""
        if column not in self._marks:
            telling = (
                cell
                for cell in map(without_percent, self.cells(column))
                if ("." in cell or "," in cell) and not _EITHER_WAY.fullmatch(cell)
            )
            readings = (
                [mark for mark in ".," if number(cell, mark) is not None] for cell in itertools.islice(telling, 1000)
            )
            self._marks[column] = next((marks[0] for marks in readings if len(marks) == 1), None)
        return self._marks[column]

    @functools.cached_property
    def _all_evidence(self) -> set[str]:
        return {mark for mark in map(self._evidence, self.value_columns) if mark}

    def _mark(self, column: int) -> str:
        if not re.search("[.,]", "".join(self.cells(column))):
            return self._decimal or "."
        if mark := self._decimal or self._evidence(column):
            return mark
        cells = self.cells(column)
        unclear = [
            row for row, cell in enumerate(cells) if ("." in cell or "," in cell) and _EITHER_WAY.fullmatch(cell)
        ]
        if unclear and len(self._all_evidence) == 1:
            return min(self._all_evidence)
        # 879 beside 1.581 may well be a thousands group; 1.581 throughout, between commas or spaces, is not.
        plain = (
            self.delimiter != ";"
            and all("," not in cells[row] for row in unclear)
            and not any(cell.isdigit() and len(cell) == 3 for cell in cells)
        )
        if unclear and not plain:
            row, cell = self.rows[unclear[0]], cells[unclear[0]]
            raise self.error(
                row,
                f"{cell!r} may be {number(cell, '.'):g} or {number(cell, ','):g}; {self.mark_remedy}",
            )
        return "."


def _is_footer(row: Row) -> bool:
    return len(row.cells) == 1 and not is_missing(row.cells[0]) and not re.search(r"\d", row.cells[0])


def _value_columns(row: Row) -> tuple[int, ...]:
    return tuple(index for index, cell in enumerate(row.cells) if is_value(cell))
