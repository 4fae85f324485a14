"""The report as one HTML file, with its figures inside."""

import base64
import itertools
from collections.abc import Sequence
from html import escape

from torchmoead.study import captions
from torchmoead.study.figures import Picture
from torchmoead.study.markup import full_caption
from torchmoead.study.report import Report
from torchmoead.study.tables import Table

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; margin: 2rem auto; max-width: 84rem; padding: 0 1rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: left; white-space: nowrap; border-bottom: 1px solid #ddd }
.prose td { white-space: normal; vertical-align: top }
.best { font-weight: 600; background: #e8f2fb }
figure { display: inline-block; width: 34rem; max-width: 100%; margin: 0 1.5rem 1rem 0; vertical-align: top }
img { width: 100% }
figcaption, .caption { font-size: 13px; color: #444 }
footer { margin-top: 2rem; color: #666 }
"""


def html(report: Report, tables: Sequence[Table], pictures: Sequence[Picture], footer: str) -> str:
    title = escape(report.title)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{STYLE}</style></head><body><h1>{title}</h1>",
        *(f"<p>{escape(finding)}</p>" for finding in captions.findings(report)),
    ]
    for problem, own in itertools.groupby(pictures, lambda picture: picture.problem):
        parts += [f"<h2>{escape(problem or 'All problems')}</h2>", *map(_figure, own)]
    parts += ["<h2>Notes</h2>", *(f"<p>{escape(note)}</p>" for note in captions.notes(report))]
    parts += map(_table, tables)
    return "\n".join([*parts, f"<footer>{escape(footer)}</footer></body></html>\n"])


def _table(table: Table) -> str:
    header = "".join(f"<th>{escape(name)}</th>" for name in table.header)
    opening = {False: "<td>", True: '<td class="best">'}
    rows = ["".join(f"{opening[entry.best]}{escape(entry.plain)}</td>" for entry in row) for row in table.rows]
    body = "".join(f"<tr>{row}</tr>\n" for row in (header, *rows))
    return (
        f'<h2>{escape(table.title)}</h2><p class="caption">{escape(full_caption(table))}</p>'
        f'<div class="scroll{" prose" * table.prose}"><table>\n{body}</table></div>'
    )


def _figure(picture: Picture) -> str:
    caption, content = escape(picture.caption), base64.b64encode(picture.files["svg"]).decode()
    image = f'<img alt="{caption}" src="data:image/svg+xml;base64,{content}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
