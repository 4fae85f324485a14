"""`torchmoead study`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from torchmoead.cli import output

if TYPE_CHECKING:
    from torchmoead.study import Report

SOME_CELLS_FAILED = 1


def study(
    file: str,
    /,
    *,
    out: Path = Path("study-results"),
    workers: int | None = None,
    scheduler: str | None = None,
    device: str = "auto",
    parts: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    quick: bool = False,
    seeds: int | None = None,
    floods: Path | None = None,
    json: bool = False,
) -> int:
    """Run algorithms x problems x seeds, and write tables and a report.

    Args:
        file: A TOML file, or the word paper for the paper's protocol.
        out: The folder for the results. What it already holds is not computed again.
        workers: Start a Dask cluster of this many processes on this machine.
        scheduler: The address of a running Dask scheduler.
        device: cpu, cuda, or auto for CUDA where there is one.
        parts: With paper: any of variants, rivals, small-uf, many, p, replacement, regions and floods.
        quick: With paper: a small version.
        seeds: With paper: the number of runs, if not 30.
        floods: With paper: a folder that holds level_storage.csv and inflow_*.csv.
        json: Print one JSON document.
    """
    from torchmoead.study import cache, cluster, paper, planning, region_trials, running
    from torchmoead.study.report import document_of

    if file != "paper" and (parts or quick or floods or seeds is not None):
        raise ValueError(
            "--parts, --quick, --seeds and --floods belong to `study paper`; put your settings in the file"
        )
    with output.aside():
        plans = paper.plans(parts, quick, seeds, floods) if file == "paper" else {"": planning.read_plan(file)}
        distributed = workers is not None or scheduler is not None
        with cluster.connect(workers, scheduler) if distributed else contextlib.nullcontext() as executor:
            reports = running.run_plans(plans, out, executor, device, None)
    documents: dict[str, Any] = {name: document_of(report) for name, report in reports.items()}
    if file == "paper" and (not parts or "regions" in parts):
        documents["regions"] = region_trials.run_trials(
            out / "regions", paper.run_count(quick, seeds), out / "cells" / cache.FOLDER
        )
    if json:
        output.print_json(documents.get("", {"parts": documents}))
    else:
        for report in reports.values():
            _print(report)
        if "regions" in documents:
            output.print_table(list(documents["regions"][0]), [list(row.values()) for row in documents["regions"]])
        output.say(f"The tables and the report are in {out}")
    return SOME_CELLS_FAILED if any(report.failures for report in reports.values()) else 0


def _print(report: "Report") -> None:
    from torchmoead.study import captions, tables
    from torchmoead.study.markup import full_caption

    output.say("\n".join([*captions.findings(report), ""]))
    for table in tables.headline_tables(report):
        output.say(f"{report.title}: {table.title}\n")
        output.print_table(table.header, [[cell.plain for cell in row] for row in table.rows])
        output.say(full_caption(table) + "\n")
    output.say(
        "\n".join(
            [
                *captions.notes(report),
                f"{report.computed} runs were computed, and {report.reused} were already stored.\n",
            ]
        )
    )
