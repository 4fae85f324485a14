"""Compute what a study still lacks, here or on an executor."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import torch

from torchmoead.algorithms.earlier import PARTS_OF_FORMAT
from torchmoead.algorithms.resolved import resolve
from torchmoead.search.messages import progress_bar
from torchmoead.study import cluster, writing
from torchmoead.study.cells import Cell, Store, compute
from torchmoead.study.planning import Plan, read_plan
from torchmoead.study.report import Report
from torchmoead.support.folders import claimed
from torchmoead.support.storage import FilePath
from torchmoead.support.tensors import DTYPES, resolve_device


class Task(NamedTuple):
    cell: Cell
    seeds: list[int]
    name: str

    @property
    def work(self) -> int:
        return int(self.cell.settings["evaluations"]) * len(self.seeds)


def run(
    study: FilePath | Mapping[str, Any],
    out: FilePath,
    *,
    executor: Executor | None = None,
    device: torch.device | str | None = None,
    progress: bool | None = None,
) -> Report:
    """Run a study, and write its tables and its report. Runs that `out` already holds are not computed again.

    Args:
        study: The path of a TOML file, or the same as a dict, which may hold problems and algorithms as objects.
        out: The folder for the results.
        executor: Any `concurrent.futures` executor, such as a Dask client's `get_executor()`.
        device: As in `minimize`; it is looked up where each cell runs.
        progress: Show a progress bar; by default only on a terminal or in a notebook.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor is {executor!r}; pass a concurrent.futures executor")
    executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor  # type: ignore[union-attr]
    chosen = str(torch.get_default_device() if device is None else device)
    return run_plans({"": read_plan(study)}, Path(out), executor, chosen, progress)[""]


def run_plans(
    plans: dict[str, Plan], out: Path, executor: Executor | None, device: str, progress: bool | None
) -> dict[str, Report]:
    """Several plans share one store, so a cell that they have in common runs once."""
    with contextlib.ExitStack() as stack:
        for name, plan in plans.items():
            writing.check_folder(out / name)
            stack.enter_context(claimed(out / name, writing.files_of(plan), plan.inputs))
        return _run_plans(plans, out, executor, device, progress)


def _run_plans(
    plans: dict[str, Plan], out: Path, executor: Executor | None, device: str, progress: bool | None
) -> dict[str, Report]:
    (out / "cells").mkdir(exist_ok=True)
    store = Store(out / "cells", [cell for plan in plans.values() for cell in plan.cells.values()])
    plans = {name: _as_stored(plan, store) for name, plan in plans.items()}
    lacking = {
        name: {place: store.missing(cell, plan.seeds) for place, cell in plan.cells.items()}
        for name, plan in plans.items()
    }
    distinct = {
        plans[name].cells[place].key: Task(plans[name].cells[place], seeds, f"{place[1]} on {place[0]}")
        for name in plans
        for place, seeds in lacking[name].items()
        if seeds
    }
    tasks, errors, done = list(distinct.values()), {}, 0
    if executor is None:
        for dtype in {task.cell.settings["dtype"] for task in tasks}:
            resolve_device(device, DTYPES[dtype])
    else:
        tasks = _divided(tasks, cluster.slots(executor))
    with (
        progress_bar("study", sum(task.work for task in tasks), progress if tasks else False) as show,
        contextlib.closing(_outcomes(tasks, executor, device)) as outcomes,  # type: ignore[type-var]
    ):
        for task, outcome in outcomes:
            if isinstance(outcome, bytes):
                store.add(task.cell, task.seeds, outcome)
            else:
                errors[task.cell.key] = outcome
            done += task.work
            show(done)
    reports = {}
    for name, plan in plans.items():
        failures = {place: errors[cell.key] for place, cell in plan.cells.items() if cell.key in errors}
        counts = [len(seeds) for place, seeds in lacking[name].items() if place not in failures]
        computed, reused = sum(counts), len(counts) * len(plan.seeds) - sum(counts)
        reports[name] = Report(plan, store, failures, computed, reused)
        writing.write_all(reports[name], out / name)
    return reports


def _as_stored(plan: Plan, store: Store) -> Plan:
    """A default that was stored by an earlier release goes on as it was, in its whole column."""
    problems = {row.label: row.problem for row in plan.rows}
    stored = {place: store.as_stored(cell, problems[place[0]]) for place, cell in plan.cells.items()}
    formats = {column: cell.resolution["first_format"] for (_, column), cell in stored.items() if cell is not None}
    cells = {}
    for (row, column), cell in plan.cells.items():
        if formats.get(column) in PARTS_OF_FORMAT and stored[row, column] is None:
            cell = cell.with_resolved(resolve(cell.algorithm, problems[row]).as_of(problems[row], formats[column]))
        cells[row, column] = stored[row, column] or cell
    differing = (
        place for place, cell in cells.items() if cell.resolution["recipe"] != plan.cells[place].resolution["recipe"]
    )
    columns = dict.fromkeys(column for _, column in differing)
    remarks = [f"{column} keeps the settings of its stored runs, which an earlier release made." for column in columns]
    return replace(plan, cells=cells, remarks=(*plan.remarks, *remarks))


def _divided(tasks: list[Task], slots: int) -> list[Task]:
    """Split by seeds any cell that is more than one worker's share of the work. The longest go first."""
    share, parts = sum(task.work for task in tasks) / slots, []
    for task in tasks:
        count = min(len(task.seeds), math.ceil(task.work / share - 1e-9)) if task.cell.divisible else 1
        parts += [task._replace(seeds=task.seeds[first::count]) for first in range(count)]
    return sorted(parts, key=lambda task: -task.work)


def _outcomes(tasks: list[Task], executor: Executor | None, device: str) -> Iterator[tuple[Task, bytes | str]]:
    if executor is None:
        yield from ((task, compute(*task, device)) for task in tasks)
        return
    pending = {executor.submit(compute, *task, device): task for task in tasks}
    try:
        for future in as_completed(list(pending)):
            try:
                outcome = future.result()
            except Exception as error:  # the worker died, or the task could not be sent
                outcome = f"{type(error).__name__}: {error}"
            yield pending.pop(future), outcome
    finally:
        for future in pending:
            future.cancel()
