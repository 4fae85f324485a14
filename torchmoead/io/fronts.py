"""Files of fronts: ours, CSV, and those of moocore, jMetal and the MOEA Framework."""

import math
import operator
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.io.table import Table
from torchmoead.io.writing import write_rows
from torchmoead.search.result import Result, front_columns
from torchmoead.support.files import write_atomically
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.storage import FilePath
from torchmoead.support.tensors import point_sets
from torchmoead.support.text import MAXIMIZED

MAX_PADDED_VALUES = 10**8
UNIT = r"(?: ?[(\[].*[)\]])?"
RUN = re.compile(r"(run|seed|set|trial|replicate)([ _]?(id|no\.?|number|#))?" + UNIT, re.IGNORECASE)
OBJECTIVE = re.compile(r"(?:f|obj|objective)[ _]?(\d+)" + UNIT, re.IGNORECASE)
OTHER = re.compile(r"((x|var|g)[ _]?\d+|index|id|point|schedule|violation|cv|unnamed: 0|)" + UNIT, re.IGNORECASE)


class Fronts(NamedTuple):
    F: Tensor
    names: tuple[str, ...]
    maximize: tuple[bool, ...]
    reading: str


def read_fronts(path: FilePath, *, columns: Sequence[str] | None = None, decimal: str | None = None) -> Tensor:
    """Return a file's runs as `[runs, points, n_obj]`, padded with NaN.

    Args:
        path: A saved result, a CSV or xlsx table, or plain columns.
        columns: The headers or numbers of the objectives' columns, if the file has others too.
        decimal: "." or ",", where the file leaves it open.
    """
    return load_fronts(path, columns, decimal).F


def load_fronts(path: FilePath, columns: Sequence[str] | None = None, decimal: str | None = None) -> Fronts:
    if _is_stored(Path(path)):
        result = Result.load(path)
        return Fronts(
            _fronts_of(result),
            result.objective_names,
            result.maximize,
            "a saved result; each run's feasible, non-dominated points",
        )
    table = Table(path, decimal)
    chosen = [table.column(str(name)) for name in columns] if columns else _objective_columns(table)
    if len(chosen) < 2:
        raise ValueError(f"{path}: fewer than two columns hold objectives; name them with --columns")
    values = np.stack([table.numbers(column) for column in chosen], axis=1)
    labels, how = _run_labels(table)
    runs: dict[object, list[int]] = {}
    for index, label in enumerate(labels):
        runs.setdefault(label, []).append(index)
    if len(runs) * max(map(len, runs.values())) * len(chosen) > MAX_PADDED_VALUES:
        raise ValueError(
            f"{path}: padding its {len(runs):,} runs to one length is over the limit of {MAX_PADDED_VALUES:,} values; "
            "split the file"
        )
    names = [table.names[column] for column in chosen]
    return Fronts(
        _padded([torch.from_numpy(values[rows]) for rows in runs.values()]),
        tuple(name.removesuffix(MAXIMIZED) for name in names),
        tuple(name.endswith(MAXIMIZED) for name in names),
        f"objectives in {', '.join(map(table.label, chosen))}; {how}",
    )


def _is_stored(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(10)[5:] == b'\0\0\0{"'


def _objective_columns(table: Table) -> list[int]:
    numbered = sorted(
        (int(found[1]), column) for column, name in enumerate(table.names) if (found := OBJECTIVE.fullmatch(name))
    )
    if len(numbered) > 1:
        return [column for _, column in numbered]
    # The MOEA Framework states its sizes, and may list the variables before the objectives.
    sizes = dict(re.findall(r"NumberOf(Variables|Objectives) ?= ?(\d+)", " ".join(table.comments)))
    if len(sizes) == 2 and len(table.names) >= (end := sum(map(int, sizes.values()))):
        return list(range(int(sizes["Variables"]), end))
    named = any(table.names)
    return [
        column
        for column in table.value_columns
        if not (named and (RUN.fullmatch(table.names[column]) or OTHER.fullmatch(table.names[column])))
    ]


def _run_labels(table: Table) -> tuple[Sequence[object], str]:
    for column, name in enumerate(table.names):
        if RUN.fullmatch(name):
            labels = table.cells(column)
            if "" in labels:
                raise table.error(
                    table.rows[labels.index("")], f"{table.label(column)} has a gap; give every row its run"
                )
            return labels, f"runs by {table.label(column)}"
    if table.delimiter in (" ", "\t"):
        return table.blocks.tolist(), "runs divided by blank or comment lines"
    return [0] * len(
        table.rows
    ), "one run, as no column is named run or seed" + " (blank rows divide nothing here)" * bool(table.blocks[-1])


def _padded(runs: list[Tensor]) -> Tensor:
    return torch.nn.utils.rnn.pad_sequence(runs, batch_first=True, padding_value=math.nan)


def _fronts_of(result: Result) -> Tensor:
    return _padded([result.front(run)[1] for run in range(len(result.seeds))])


def write_csv(path: FilePath, result: Result, *, variables: bool = False) -> None:
    """Write each run's front, one point to a row: run, seed, the objectives and, if asked, the variables."""
    names, columns = zip(*front_columns(result, variables=variables, as_text=True), strict=True)
    marks = ["", "", *(MAXIMIZED * flag for flag in result.maximize), *[""] * len(names)]
    write_rows(Path(path), list(map(operator.add, names, marks)), zip(*columns, strict=True))


def write_moocore(path: FilePath, fronts: Result | ArrayLike) -> None:
    """Write a result's fronts, or sets `[runs, points, n_obj]`, with a blank line between runs.

    The format cannot hold a run with no points, so that is an error.
    """
    blocks = []
    for run, points in enumerate(point_sets("fronts", _fronts_of(fronts) if isinstance(fronts, Result) else fronts)[0]):
        rows = points[~points.isnan().any(dim=-1)].tolist()
        if not rows:
            raise ValueError(
                f"run {run} has no points, which moocore's format cannot express; leave it out, or use write_csv"
            )
        blocks.append("".join("\t".join(map(repr, row)) + "\n" for row in rows))
    write_atomically(Path(path), "\n".join(blocks).encode())
