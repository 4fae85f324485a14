"""The report as one HTML file, with its figures inside."""

import base64
from html import escape
from pathlib import Path
from typing import Any

from torchmoead.study import tables
from torchmoead.study.pictures import kept
from torchmoead.study.planning import Row
from torchmoead.study.report import Report

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; margin: 2rem auto; max-width: 84rem; padding: 0 1rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: left; white-space: nowrap; border-bottom: 1px solid #ddd }
.best { font-weight: 600; background: #e8f2fb }
img { max-width: 100%; vertical-align: top }
footer { margin-top: 2rem; color: #666 }
"""


def html(report: Report, footer: str, figures: Path) -> str:
    title = escape(report.title)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{STYLE}</style></head><body><h1>{title}</h1>",
        *(f"<p>{escape(finding)}</p>" for finding in tables.findings(report)),
    ]
    for row in report._plan.rows:
        parts += _figures(report, row, figures)
    parts += ["<h2>Notes</h2>", *(f"<p>{escape(note)}</p>" for note in tables.notes(report))]
    parts += map(_table, tables.all_tables(report))
    return "\n".join([*parts, f"<footer>{escape(footer)}</footer></body></html>\n"])


def _table(table: tables.Table) -> str:
    header = "".join(f"<th>{escape(name)}</th>" for name in table.header)
    opening = {False: "<td>", True: '<td class="best">'}
    rows = ["".join(f"{opening[best]}{escape(text)}</td>" for text, best in row) for row in table.rows]
    body = "".join(f"<tr>{row}</tr>\n" for row in (header, *rows))
    return f'<h2>{escape(table.title)}</h2><div class="scroll"><table>\n{body}</table></div>'


def _figures(report: Report, row: Row, folder: Path) -> list[str]:
    panels = {column: F for (problem, column), F in report._median_fronts.items() if problem == row.label}
    if not panels:
        return []
    truth, front = "joint front" if row.reference is None else "reference front", report._yardsticks[row.label].front
    drawn = panels, front, row.problem.objective_names, truth
    png = kept(folder, lambda: _fronts(*drawn), drawn)
    parts = [f"<h2>{escape(row.label)}</h2>", _image(png, f"The median runs' fronts on {row.label}")]
    if curves := {column: curve for (problem, column), curve in report._curves.items() if problem == row.label}:
        name = report._leading_indicator(row.label)
        parts.append(_image(kept(folder, lambda: _curves(curves, name), curves, name), f"Convergence on {row.label}"))
    return parts


def _fronts(panels: Any, front: Any, names: Any, truth: str) -> bytes:
    from torchmoead.plot.figures import as_png
    from torchmoead.plot.fronts import front_figure

    return as_png(front_figure(panels, front, names, "median run", truth=truth))


def _curves(curves: Any, name: str) -> bytes:
    from torchmoead.plot.figures import as_png, convergence_figure

    return as_png(convergence_figure(curves, name))


def _image(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
