"""Append a row for every evaluation to a CSV file. No byte that is there is ever removed."""

import codecs
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from torchmoead.io.naming import log_header, variable_columns
from torchmoead.io.sheets import Sheet, missing_columns
from torchmoead.io.sources import ends_inside_quotes
from torchmoead.problems.problem import Problem
from torchmoead.problems.records import Record
from torchmoead.support.files import append_to, lock_beside, write_atomically
from torchmoead.support.names import renamed_outputs
from torchmoead.support.text import csv_text, revived

_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Log:
    """It writes as the file does: in its columns, its encoding and its marks. Several processes may share one."""

    def __init__(self, path: Path, problem: Problem, seeds: Sequence[int]) -> None:
        self.path = path
        self._problem = problem
        self._seeds = seeds
        with lock_beside(path):
            header, content = csv_text([log_header(problem)]).encode(), path.read_bytes() if path.exists() else b""
            if header.startswith(content):
                append_to(path, header[len(content) :])
            self._follow_the_file()

    def _follow_the_file(self) -> None:
        sheet, content = Sheet(self.path, self._problem), self.path.read_bytes()
        if None in sheet.places.values:
            raise ValueError(missing_columns(str(self.path), sheet.names, self._problem))
        if sheet.delimiter in ("", " "):
            raise ValueError(f"rows cannot be added to {self.path}; pass it as known=, and give log= a CSV file")
        self._places, self._header_row, self._delimiter = sheet.places, sheet.header_row, sheet.delimiter
        self._names = [revived(name) for name in sheet.names]
        used = (self._names[place] for place in sheet.places.used() if place is not None)
        self._taken = {"", "run", "seed", *used}  # which no extra output can have
        self._decimal_commas = sheet.has_decimal_commas
        self._encoding = _encoding_of(content)
        text = content.decode(self._encoding)
        self._line_end = "\r\n" if "\r\n" in text else "\n"
        if last_line := re.split("[\r\n]", text[-100_000:])[-1]:
            ending = '"' * ends_inside_quotes(last_line, self._delimiter) + self._line_end
            append_to(self.path, ending.encode(self._encoding))

    def _add_columns(self, names: list[str]) -> None:
        self._follow_the_file()  # another process may have added them
        if not (new := [name for name in names if name not in self._names]):
            return
        pieces = re.split("(\r\n|\r|\n)", self.path.read_bytes().decode(self._encoding))
        place = 2 * (self._header_row - 1)
        trailing = len(pieces[place]) - len(pieces[place].rstrip(self._delimiter))  # of columns without a name
        pieces[place] += self._delimiter + csv_text([new], self._delimiter).rstrip("\n")
        write_atomically(self.path, "".join(pieces).encode(self._encoding, "replace"))
        self._names += [""] * trailing + new

    def append(self, records: Sequence[Record]) -> None:
        with lock_beside(self.path):
            self._write(self._rows(records))

    def append_missing(self, records: Sequence[Record]) -> None:
        """A kill came between the journal and the log, or just after both."""
        with lock_beside(self.path):
            rows, text = self._rows(records), self.path.read_bytes().decode(self._encoding)
            # The file may have had fewer columns when a row was written.
            lines = (csv_text([row], self._delimiter).rstrip(self._delimiter + "\n") for row in rows)
            written = (line.encode(self._encoding, "replace").decode(self._encoding) for line in lines)
            self._write([row for row, line in zip(rows, written, strict=True) if "\n" + line not in text])

    def _write(self, rows: list[list[Any]]) -> None:
        append_to(self.path, csv_text(rows, self._delimiter, self._line_end).encode(self._encoding, "replace"))

    def _rows(self, records: Sequence[Record]) -> list[list[Any]]:
        X = torch.from_numpy(np.array([record.point.x for record in records], dtype=np.float64))
        variables = zip(*(cells for _, cells in variable_columns(self._problem, X, as_text=True)), strict=True)
        extras = [renamed_outputs(record.extras or {}, self._taken) for record in records]
        if new := [name for name in {name: 0 for each in extras for name in each} if name not in self._names]:
            self._add_columns(new)
        return list(map(self._row, records, variables, extras))

    def _row(self, record: Record, variables: Sequence[Any], extras: Mapping[str, Any]) -> list[Any]:
        places, run = self._places, record.point.run
        row = [extras.get(name, "") for name in self._names]
        ours = run, self._seeds[run], *record.values.tolist(), *variables
        for place, cell in zip((places.run, places.seed, *places.values, *places.variables), ours, strict=True):
            if place is not None:
                row[place] = cell
        if self._decimal_commas:
            return [_WithComma(cell) if isinstance(cell, float) else cell for cell in row]
        return row


class _WithComma:
    """It is no `str`, which would be shielded from spreadsheets where it starts with a minus."""

    def __init__(self, value: float) -> None:
        self._value = value

    def __str__(self) -> str:
        return repr(self._value).replace(".", ",")


def _encoding_of(content: bytes) -> str:
    if content[:2] in _WIDE_ENCODINGS:
        return _WIDE_ENCODINGS[content[:2]]
    for encoding in ("utf-8", "cp1252"):
        try:
            content.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"  # which keeps every byte
