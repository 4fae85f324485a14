"""The one table reader: find the header and the data, and read columns of numbers."""

import math
import os
from collections import Counter
from pathlib import Path

import numpy as np

from torchmoead.io.cells import is_number, is_value, number
from torchmoead.io.sources import Row, read_source


class Table:
    """A file's data rows, with the header if it has one.

    Attributes:
        names: Each column's header; empty strings where there is none.
        rows: The data rows.
        blocks: For each data row, how many runs of blank or comment lines lie between it and the first.
        comments: The text of the comment lines.
    """

    def __init__(self, path: str | os.PathLike[str], decimal: str | None = None) -> None:
        self.path = Path(path)
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal is {decimal!r}; choose '.' or ','")
        everything, self.delimiter = read_source(self.path)
        self._decimal = decimal
        self.comments = [" ".join(row.cells) for row in everything if row.comment]
        filled = [row for row in everything if row.cells and not row.comment]
        patterns = Counter(pattern for row in filled[-200:] if (pattern := _value_columns(row)))
        if not patterns:
            raise ValueError(f"{self.path}: the file holds no rows of numbers; check that it is the right file")
        self.value_columns = max(patterns, key=lambda pattern: (patterns[pattern], len(pattern)))
        complete = next(
            index for index, row in enumerate(filled) if set(self.value_columns) <= set(_value_columns(row))
        )
        start = max((index + 1 for index in range(complete) if self._is_heading(filled[index])), default=0)
        self.rows = filled[start:]
        width = Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]
        commented = [
            row for row in everything[: everything.index(self.rows[0])] if row.comment and len(row.cells) == width
        ][-1:]
        self.names = self._header(filled[:start] or commented)
        self.names += [""] * (width - len(self.names))
        position = {row.number: index for index, row in enumerate(everything)}
        self.blocks = np.cumsum(
            np.diff([position[row.number] for row in self.rows], prepend=position[self.rows[0].number]) > 1
        )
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
        first = self.value_columns[0]
        worded = first < len(row.cells) and len(row.cells[first]) > 3 and not is_value(row.cells[first])
        return not set(self.value_columns) & set(_value_columns(row)) or (
            worded and len(row.cells) != self.value_columns[-1] + 1
        )

    def _header(self, above: list[Row]) -> list[str]:
        """Join the names with a row of units beneath them. Shorter rows are titles."""
        width, parts = self.value_columns[-1] + 1, []
        for row in above[-2:]:
            if len(row.cells) >= width and (self.delimiter != " " or len(row.cells) == len(self.rows[0].cells)):
                parts.append([cell if cell.strip("-–—()[]") else "" for cell in row.cells])  # a dash is no unit
        return [
            " ".join(cells[column] for cells in parts if column < len(cells)).strip()
            for column in range(max(map(len, parts), default=0))
        ]

    def error(self, row: Row, cause: str) -> ValueError:
        return ValueError(f"{self.path}, row {row.number}: {cause}")

    def label(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.names[column]!r})" if self.names[column] else "")

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def column(self, wanted: str) -> int:
        """Find a column by its header, in any letter case, or by its number from 1."""
        found = [index for index, name in enumerate(self.names) if name.casefold() == wanted.casefold()]
        if not found and wanted.isdigit() and 1 <= int(wanted) <= len(self.names):
            found = [int(wanted) - 1]
        if len(found) != 1:
            raise ValueError(
                f"{self.path}: {wanted!r} does not name one column; "
                f"choose from {', '.join(map(self.label, range(len(self.names))))}"
            )
        return found[0]

    def numbers(self, column: int) -> np.ndarray:
        cells, mark = self.cells(column), self._mark(column)
        values = [number(cell, mark) for cell in cells]
        for row, cell, value in zip(self.rows, cells, values, strict=True):
            if value is None or not math.isfinite(value):
                cause = (
                    f"holds {cell[:40]!r}, which is no finite number with the decimal mark {mark!r}"
                    if cell
                    else "has a gap"
                )
                raise self.error(row, f"{self.label(column)} {cause}; put the value there, or delete the row")
        return np.array(values)

    def _evidence(self, column: int) -> str | None:
        """Return the mark of the first cell that can be read in one way only."""
        for cell in self.cells(column):
            marks = [mark for mark in ".," if number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
        return None

    def _mark(self, column: int) -> str:
        if mark := self._decimal or self._evidence(column):
            return mark
        cells = self.cells(column)
        unclear = [
            (row, cell) for row, cell in zip(self.rows, cells, strict=True) if number(cell, ".") != number(cell, ",")
        ]
        elsewhere = {self._evidence(other) for other in self.value_columns if unclear} - {None}
        if len(elsewhere) == 1:
            return str(elsewhere.pop())
        # 879 beside 1.581 may well be a thousands group; 1.581 throughout, between commas or spaces, is not.
        plain = (
            self.delimiter != ";"
            and all("," not in cell for _, cell in unclear)
            and not any(cell.isdigit() and len(cell) == 3 for cell in cells)
        )
        if unclear and not plain:
            row, cell = unclear[0]
            raise self.error(
                row,
                f"{cell!r} may be {number(cell, '.'):g} or {number(cell, ','):g}; "
                "state the decimal mark with --decimal . or --decimal ,",
            )
        return "."


def _value_columns(row: Row) -> tuple[int, ...]:
    return tuple(index for index, cell in enumerate(row.cells) if is_value(cell))
