"""Write a report's files. All of them can be made again from the stored cells."""

import json
from pathlib import Path

from torchmoead import diagnosis
from torchmoead.io.writing import write_rows
from torchmoead.study import captions, figures, latex, markup, page, tables
from torchmoead.study.planning import FORMAT, Plan
from torchmoead.study.report import Report
from torchmoead.support.files import write_atomically

SUMMARY_COLUMNS = [
    "problem",
    "algorithm",
    "indicator",
    "runs",
    "median",
    "iqr",
    "mean",
    "sd",
    "min",
    "max",
    "versus_baseline",
    "p",
    "feasible_runs",
    "mean_of",
    "estimated",
]
FILES = {
    "study.json": b'"versions"',
    "scores.csv": b"problem,algorithm,run,seed,indicator,value",
    "summary.csv": b"problem,algorithm,indicator,runs,median",
    "tables.md": b"\n\n## ",
    "tables.tex": b"command{\\glyph}",
    "report.html": b".scroll { overflow-x: auto }",
}


def files_of(plan: Plan) -> dict[str, bytes]:
    return FILES | figures.possible_files(plan)


def check_folder(folder: Path) -> None:
    path = folder / "study.json"
    if path.exists():
        try:
            newer = json.loads(path.read_bytes())["format"] > FORMAT
        except (ValueError, KeyError, TypeError):
            raise ValueError(
                f"{path} is no record of a torchmoead study; move it away, or use another folder"
            ) from None
        if newer:
            raise ValueError(f"{path} has a newer format than this release's {FORMAT}; upgrade torchmoead")


def _write_if_changed(path: Path, content: bytes) -> None:
    if not path.is_file() or path.read_bytes() != content:
        write_atomically(path, content)


def write_all(report: Report, folder: Path) -> None:
    _write_data(report, folder)
    shown, pictures = tables.all_tables(report), figures.pictures(report)
    notes = [*captions.findings(report), *captions.notes(report)]
    footer = ", ".join(f"{name} {version}" for name, version in diagnosis.versions().items() if version)
    files = {
        "tables.md": markup.markdown(report.title, shown, notes).encode(),
        "tables.tex": latex.latex(report.title, shown, notes, pictures).encode(),
        "report.html": page.html(report, shown, pictures, footer).encode(),
        **{f"{picture.path}.{ending}": content for picture in pictures for ending, content in picture.files.items()},
    }
    for name, content in files.items():
        _write_if_changed(folder / name, content)
    for name in figures.possible_files(report._plan).keys() - files.keys():
        (folder / name).unlink(missing_ok=True)  # it would show runs that are no longer the study's


def _write_data(report: Report, folder: Path) -> None:
    plan, versions = report._plan, diagnosis.versions()
    scores = [
        [problem, column, run, plan.seeds[run] if (problem, column) in plan.cells else None, measure.label, value]
        for measure in plan.indicators
        for problem, row in report._rows.items()
        for column, values in row.scores[measure.label].items()
        for run, value in enumerate(values.tolist())
    ]
    write_rows(folder / "scores.csv", ["problem", "algorithm", "run", "seed", "indicator", "value"], scores)
    write_rows(
        folder / "summary.csv",
        SUMMARY_COLUMNS,
        [[row[name] for name in SUMMARY_COLUMNS] for row in report._summaries()],
    )
    record = {
        "format": FORMAT,
        "versions": versions,
        **{name: getattr(plan, name) for name in ("title", "seeds", "baseline", "holm")},
        "indicators": [measure.label for measure in plan.indicators],
        "reference_points": {
            problem: row.yardstick.reference_point.tolist() for problem, row in report._rows.items() if row.yardstick
        },
        "cells": [
            {
                "problem": row,
                "algorithm": column,
                "key": cell.key,
                "error": report.failures.get((row, column)),
                "settings": cell.settings,
            }
            for (row, column), cell in plan.cells.items()
        ],
    }
    write_atomically(folder / "study.json", json.dumps(record, indent=1).encode())
