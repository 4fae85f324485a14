"""A CSV file with a row for every evaluation: its run and seed, its variables, its objectives and its constraints."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from torchmoead.problems.pointwise import Point
from torchmoead.problems.problem import Problem, traits_of
from torchmoead.support.text import MAXIMIZED, csv_text, revived


def _variables(problem: Problem, X: Tensor) -> list[tuple[str, list[object]]]:
    layout = traits_of(problem).layout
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


def _whole_lines(path: Path, problem: Problem) -> bytes:
    """Return the file without a torn last line, if it is a log of this problem."""
    content, header = path.read_bytes(), csv_text([_header(problem)]).encode()
    plain = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    if not (plain.startswith(header) or header.startswith(plain)):
        raise ValueError(
            f"{path} is no log of this problem, as it does not begin with {header.decode()[:60].strip()!r}; "
            "use another path, or pass its points as known=(X, F)"
        )
    end = content.rfind(b"\n") + 1
    while content.count(b'"', 0, end) % 2:  # that line end is inside a quoted name
        end = content.rfind(b"\n", 0, end - 1) + 1
    return content[:end]


class Log:
    def __init__(self, path: Path, problem: Problem, seeds: Sequence[int]) -> None:
        self._path, self._problem, self._seeds = path, problem, seeds
        kept = len(_whole_lines(path, problem)) if path.exists() else 0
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
    header, width, layout = _header(problem), problem.n_obj + problem.n_con, traits_of(problem).layout
    rows = [row for row in csv.reader(io.StringIO(_whole_lines(path, problem).decode("utf-8-sig"), newline="")) if row][
        1:
    ]
    if not rows:
        return problem.lower[:0], problem.lower[None][:0], problem.lower.new_zeros(0, width)
    try:
        columns = list(zip(*rows, strict=True))
        named = dict(zip(header[2 + width :], ([*map(revived, cells)] for cells in columns[2 + width :]), strict=True))
        X = np.array(columns[2 + width :], dtype=float).T if layout is None else layout.from_text_table(named).numpy()
        numbers = np.array([columns[0], *columns[2 : 2 + width]], dtype=float).T
    except ValueError as error:
        raise ValueError(f"{path} has a damaged row ({error}); correct or delete it") from None
    return torch.from_numpy(numbers[:, 0]), torch.from_numpy(X), torch.from_numpy(numbers[:, 1:])
