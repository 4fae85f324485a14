"""Write a report's files. All of them can be made again from the stored cells."""

import json
from pathlib import Path

from torchmoead import diagnosis
from torchmoead.io.writing import write_rows
from torchmoead.study import markup, tables
from torchmoead.study.planning import FORMAT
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
]
FILES = {
    "study.json": b'"versions"',
    "scores.csv": b"problem,algorithm,run,seed,indicator,value",
    "summary.csv": ",".join(SUMMARY_COLUMNS).encode(),
    "tables.md": b"\n\n## ",
    "tables.tex": b"\\newcommand{\\glyph}",
    "report.html": b".scroll { overflow-x: auto }",
}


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


def write_all(report: Report, folder: Path, figures: Path) -> None:
    from torchmoead.study import page

    plan, versions = report._plan, diagnosis.versions()
    scores = [
        [*place, run, plan.seeds[run] if place in plan.cells else None, name, value]
        for name, cells in report._scores.items()
        for place, values in cells.items()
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
        **{name: getattr(plan, name) for name in ("title", "seeds", "indicators", "baseline", "holm")},
        "reference_points": {row: each.reference_point.tolist() for row, each in report._yardsticks.items()},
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
    content = report.title, tables.all_tables(report), [*tables.findings(report), *tables.notes(report)]
    write_atomically(folder / "study.json", json.dumps(record, indent=1).encode())
    write_atomically(folder / "tables.md", markup.markdown(*content).encode())
    write_atomically(folder / "tables.tex", markup.latex(*content).encode())
    footer = ", ".join(f"{name} {version}" for name, version in versions.items() if version)
    write_atomically(folder / "report.html", page.html(report, footer, figures).encode())
