"""A CSV file with a row for every evaluation: its run and seed, its variables, its objectives and its constraints."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from torchmoead.problems.pointwise import Point
from torchmoead.problems.problem import Problem
from torchmoead.support.text import MAXIMIZED, csv_text, revived

HEADER_WITHIN = 20  # rows
DECIMAL_COMMA = re.compile(r"^(-?\d+),(\d+(?:[eE][+-]?\d+)?)$")


def _variables(problem: Problem, X: Tensor) -> list[tuple[str, list[object]]]:
    layout = problem.formulation.layout
    return list(
        zip(problem.variable_names, X.T.tolist(), strict=True) if layout is None else layout.text_table(X).items()
    )


def _header(problem: Problem) -> list[str]:
    objectives = [name + MAXIMIZED * flag for name, flag in zip(problem.objective_names, problem.maximize, strict=True)]
    constraints = [f"{'h' if index in problem.equalities else 'g'}{index + 1}" for index in range(problem.n_con)]
    return [
        "run",
        "seed",
        *objectives,
        *constraints,
        *(name for name, _ in _variables(problem, problem.lower[None][:0])),
    ]


def _no_log(path: Path, header: list[str], cause: str) -> ValueError:
    return ValueError(
        f"{path} is no log of this problem, as {cause} {','.join(header)[:60]!r}; "
        "use another path, or pass its points as known=(X, F)"
    )


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} has a damaged row ({error}); correct or delete it")


def _without_torn_line(content: bytes) -> bytes:
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    while content.count(b'"', 0, end) % 2:  # that line end is inside a quoted name
        end = content.rfind(b"\n", 0, end - 1) + 1
    return content[:end]


def _bytes_to_keep(path: Path, header: list[str]) -> int:
    """Rows are added only to a log that is still as it was written."""
    content, first = path.read_bytes(), csv_text([header]).encode()
    plain = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
    if not (plain.startswith(first) or first.startswith(plain)):
        raise _no_log(path, header, "it does not begin with")
    return len(_without_torn_line(content))


def _rows(path: Path, header: list[str]) -> list[list[str]]:
    """Return the cells in the order of `header`, also from a log that a spreadsheet has saved again."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", errors="replace").encode()
    if csv_text([header]).encode().startswith(content):
        return []
    try:
        text = _without_torn_line(content).decode("utf-8-sig")
    except UnicodeDecodeError:
        text = _without_torn_line(content).decode("cp1252", errors="replace")
    for delimiter in ",;\t":
        rows = (row for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) if "".join(row).strip())
        for names in itertools.islice(rows, HEADER_WITHIN):
            if places := _places(names, header):
                return [_chosen(row, places, len(names), delimiter) for row in rows]
    raise _no_log(path, header, "no row names the columns")


def _chosen(row: list[str], places: list[int], width: int, delimiter: str) -> list[str]:
    if len(row) <= max(places) or "".join(row[width:]).strip():
        raise csv.Error(f"it has {len(row)} cells, not {width}")
    return [DECIMAL_COMMA.sub(r"\1.\2", row[place]) if delimiter == ";" else row[place] for place in places]


def _places(row: list[str], header: list[str]) -> list[int] | None:
    names = [*map(revived, row)]
    if names == header:
        return list(range(len(header)))
    names, wanted = ([name.strip().casefold() for name in each] for each in (names, header))
    distinct = len(set(wanted)) == len(wanted) and all(names.count(name) == 1 for name in wanted)
    return [names.index(name) for name in wanted] if distinct else None


class Log:
    def __init__(self, path: Path, problem: Problem, seeds: Sequence[int]) -> None:
        self._path, self._problem, self._seeds = path, problem, seeds
        kept = _bytes_to_keep(path, _header(problem)) if path.exists() else 0
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.truncate(kept)
            file.write(b"" if kept else csv_text([_header(problem)]).encode())

    def append(self, points: Sequence[Point], values: np.ndarray) -> None:
        X = torch.from_numpy(np.array([point.x for point in points], dtype=np.float64))
        variables = zip(*(column for _, column in _variables(self._problem, X)), strict=True)
        rows = zip(points, values.tolist(), variables, strict=True)
        with self._path.open("ab") as file:
            file.write(csv_text([run, self._seeds[run], *found, *named] for (run, _), found, named in rows).encode())


def read_log(path: Path, problem: Problem) -> tuple[Tensor, Tensor, Tensor]:
    """Return each row's run, its X, and its objectives and constraints."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} is not a file; check the path of the log")
    header, width, layout = _header(problem), problem.n_obj + problem.n_con, problem.formulation.layout
    try:
        rows = _rows(path, header)
    except csv.Error as error:
        raise _damaged(path, error) from None
    if not rows:
        return problem.lower[:0], problem.lower[None][:0], problem.lower.new_zeros(0, width)
    try:
        columns = list(zip(*rows, strict=True))
        named = dict(zip(header[2 + width :], ([*map(revived, cells)] for cells in columns[2 + width :]), strict=True))
        X = np.array(columns[2 + width :], dtype=float).T if layout is None else layout.from_text_table(named).numpy()
        numbers = np.array([columns[0], *columns[2 : 2 + width]], dtype=float).T
    except ValueError as error:
        raise _damaged(path, error) from None
    return torch.from_numpy(numbers[:, 0]), torch.from_numpy(X), torch.from_numpy(numbers[:, 1:])
