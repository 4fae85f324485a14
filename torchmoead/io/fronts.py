"""Files of fronts: ours, CSV, and those of moocore, jMetal and the MOEA Framework."""

import math
import operator
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.io.columns import (
    GROUP,
    RUN,
    Hints,
    bare,
    is_maximized,
    label_columns,
    matched,
    objective_columns,
    settle_numbered_header,
)
from torchmoead.io.results import Outcome, front_columns, fronts_of, padded, stored_fronts
from torchmoead.io.rows import bad_rows
from torchmoead.io.table import Table
from torchmoead.io.writing import write_rows
from torchmoead.support.files import write_atomically
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.storage import FilePath
from torchmoead.support.targets import Targets, header_marks, off_target, target_in
from torchmoead.support.tensors import point_sets

MAX_PADDED_VALUES = 5 * 10**7
MAX_COLUMNS_SCORED, MAX_GROUPS, LABELS_SHOWN = 1000, 1000, 8


class Fronts(NamedTuple):
    F: Tensor
    names: tuple[str, ...]
    maximize: tuple[bool, ...]
    reading: str
    label: str = ""  # of the algorithm, where a file has several


class Options(NamedTuple):
    """How to read a table, where the user has a say."""

    columns: Sequence[str] | None = None
    decimal: str | None = None
    header: bool | None = None
    run_column: str | None = None  # or "none"
    algorithm_column: str | None = None
    violation_column: str | None = None
    all_rows: bool = False


def read_fronts(
    path: FilePath, *, columns: Sequence[str] | None = None, decimal: str | None = None, header: bool | None = None
) -> Tensor:
    """Return a file's runs as `[runs, points, n_obj]`, padded with NaN, without infeasible and failed rows.

    The runs of several algorithms follow each other.

    Args:
        path: A saved result, a CSV or xlsx table, or plain columns.
        columns: The headers or numbers of the objectives' columns, if the file has others too.
        decimal: "." or ",", where the file leaves it open.
        header: Whether a first row such as 0,1 is a header, where the file leaves it open.
    """
    return joined(load_fronts(path, Options(columns, decimal, header))).F


def joined(groups: list[Fronts]) -> Fronts:
    return (
        groups[0]
        if len(groups) == 1
        else groups[0]._replace(F=padded([run for each in groups for run in each.F]), label="")
    )


def load_fronts(
    path: FilePath, options: Options = Options(), hints: Hints = Hints(), targets: Targets = ()
) -> list[Fronts]:
    """Return the runs of each algorithm in a file. A table's headers give the `targets`, unless the caller does."""
    path = Path(path)
    if stored := stored_result_at(path):
        return [_from_result(stored, hints)]
    table = Table(path, options.decimal)
    remarks = [settle_numbered_header(table, options.header)]
    chosen, how, values = _objectives(table, options, hints)
    groups, runs = (
        [] if given == "none" else label_columns(table, pattern, chosen) if given is None else [table.column(given)]
        for given, pattern in ((options.algorithm_column, GROUP), (options.run_column, RUN))
    )
    if len(targets) != len(chosen):
        targets = [target_in(table.names[column]) for column in chosen]
    values = off_target(values, targets)
    remarks.append("objectives with a target as distances from it" * any(each is not None for each in targets))
    kept, used, left_out = _sound_rows(table, chosen, values, options)
    run_of, how_divided = _runs(table, runs, whole=options.run_column == "none")
    others = sorted(set(range(len(table.names))) - {*chosen, *groups, *runs, *used})
    remarks += [
        f"objectives in {_labels(table, chosen)}, {how}",
        (groups and f"algorithms by {_labels(table, groups)}") or "",
    ]
    remarks += [how_divided, left_out, f"{_labels(table, others)} left out" * bool(others)]
    names = [table.names[column] for column in chosen]
    described = tuple(map(bare, names)), tuple(map(is_maximized, names)), "; ".join(filter(None, remarks))
    group_of, labels = _numbered(table, groups)
    if len(labels) > MAX_GROUPS:
        raise ValueError(
            f"{path}: it has {len(labels):,} algorithms; name their column with --algorithm-column, or none"
        )
    return [
        Fronts(_by_run(path, values[rows], run_of[rows], kept[rows]), *described, label)
        for number, label in enumerate(labels)
        for rows in [np.flatnonzero(group_of == number)]
    ]


def _objectives(table: Table, options: Options, hints: Hints) -> tuple[list[int], str, np.ndarray]:
    if options.columns:
        chosen, how = [table.column(str(name)) for name in options.columns], "as asked"
    else:
        chosen, how = objective_columns(table, hints)
    if not 2 <= len(chosen) <= MAX_COLUMNS_SCORED:
        raise ValueError(f"{table.path}: {len(chosen):,} columns seem to hold objectives; name them with --columns")
    return chosen, how, np.stack([table.measurements(column) for column in chosen], axis=1)


def objectives_in(table: Table, options: Options) -> tuple[list[int], np.ndarray, np.ndarray, list[int]]:
    """Return their columns and values, the rows that are solutions, and the columns that say so."""
    settle_numbered_header(table, options.header)
    chosen, _, values = _objectives(table, options, Hints())
    kept, used, _ = _sound_rows(table, chosen, values, options)
    return chosen, values, kept, used


def stored_result_at(path: Path) -> Path | None:
    path = path / "result.safetensors" if (path / "result.safetensors").is_file() else path
    return path if _is_stored(path) else None


def _from_result(path: Path, hints: Hints) -> Fronts:
    F, objective_names, flags = stored_fronts(path)
    places = [place for place in matched(objective_names, hints.names, path) if place is not None]
    order = places if len(places) == len(hints.names) > 1 else list(range(len(flags)))
    names = tuple(objective_names[place] for place in order)
    maximize = tuple(flags[place] for place in order)
    reading = f"a saved result, with {', '.join(names)}; each run's feasible, non-dominated points"
    return Fronts(F[..., order], names, maximize, reading)


def _labels(table: Table, columns: Sequence[int]) -> str:
    return ", ".join(map(table.label, columns[:LABELS_SHOWN])) + f" and {len(columns) - LABELS_SHOWN:,} more" * (
        len(columns) > LABELS_SHOWN
    )


def _sound_rows(
    table: Table, chosen: list[int], values: np.ndarray, options: Options
) -> tuple[np.ndarray, list[int], str]:
    failed, infeasible, used = ~np.isfinite(values).all(axis=1), np.zeros(len(values), bool), list[int]()
    if not options.all_rows:
        marked, infeasible, used = bad_rows(table, chosen, options.violation_column)
        failed |= marked
    counts = {"failed": failed.sum(), "infeasible": (infeasible & ~failed).sum()}
    counted = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count) or "no"
    remark = f"{counted} rows left out" + f", by {_labels(table, used)}" * bool(used)
    return ~(failed | infeasible), used, remark * bool(used or failed.any())


def _numbered(table: Table, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """Number the rows by their labels in these columns, in the order in which the labels first come."""
    for column in columns:
        if "" in (cells := table.cells(column)):
            raise table.error(table.rows[cells.index("")], f"{table.label(column)} has a gap; give every row its label")
    labels = list(map(" ".join, zip(*map(table.cells, columns), strict=True))) if columns else [""] * len(table.rows)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[label] for label in labels]), list(numbers)


def _runs(table: Table, columns: Sequence[int], *, whole: bool) -> tuple[np.ndarray, str]:
    if columns:
        return _numbered(table, columns)[0], f"runs by {_labels(table, columns)}"
    blocks = table.blocks
    if table.delimiter in (" ", "\t") and not whole:
        return blocks, "runs divided by blank or comment lines"
    cause = (
        "as asked"
        if whole
        else "as no column is named run or seed" + " (blank rows divide nothing here)" * bool(blocks[-1])
    )
    return 0 * blocks, f"one run, {cause}"


def _by_run(path: Path, values: np.ndarray, run_of: np.ndarray, kept: np.ndarray) -> Tensor:
    """A run with no sound row stays, as an empty one."""
    labels, run_of = np.unique(run_of, return_inverse=True)
    order = np.flatnonzero(kept)[np.argsort(run_of[kept], kind="stable")]
    sizes = np.bincount(run_of[kept], minlength=len(labels))
    if len(labels) * sizes.max() * values.shape[1] > MAX_PADDED_VALUES:
        raise ValueError(
            f"{path}: padding its {len(labels):,} runs to one length is over the limit of "
            f"{MAX_PADDED_VALUES:,} values; "
            "split the file"
        )
    filled = np.full((len(labels), sizes.max(), values.shape[1]), math.nan)
    filled[run_of[order], np.arange(len(order)) - (sizes.cumsum() - sizes)[run_of[order]]] = values[order]
    return torch.from_numpy(filled)


def _is_stored(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(10)[5:] == b'\0\0\0{"'


def write_csv(path: FilePath, result: Outcome, *, variables: bool = False) -> None:
    """Write each run's front, one point to a row: run, seed, the objectives and, if asked, the variables."""
    names, columns = zip(*front_columns(result, variables=variables, as_text=True), strict=True)
    marks = ["", "", *header_marks(result.maximize, result.targets), *[""] * len(names)]
    write_rows(Path(path), list(map(operator.add, names, marks)), zip(*columns, strict=True))


def write_moocore(path: FilePath, fronts: Outcome | ArrayLike) -> None:
    """Write a result's fronts, or sets `[runs, points, n_obj]`, with a blank line between runs.

    The format cannot hold a run with no points, so that is an error.
    """
    blocks = []
    for run, points in enumerate(point_sets("fronts", fronts_of(fronts) if isinstance(fronts, Outcome) else fronts)[0]):
        rows = points[~points.isnan().any(dim=-1)].tolist()
        if not rows:
            raise ValueError(
                f"run {run} has no points, which moocore's format cannot express; leave it out, or use write_csv"
            )
        blocks.append("".join("\t".join(map(repr, row)) + "\n" for row in rows))
    write_atomically(Path(path), "\n".join(blocks).encode())
