"""Tables as Markdown. Users' text stays text."""

import re

from torchmoead.study.tables import Entry, Table

WORST_RUN = "The worst run is in brackets."


def one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def full_caption(table: Table) -> str:
    """The caption of a table whose entries are shown in full."""
    return table.caption + f" {WORST_RUN}" * any(entry.worst for row in table.rows for entry in row)


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", one_line(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _cell(entry: Entry) -> str:
    return f"**{markdown_text(entry.plain)}**" if entry.best else markdown_text(entry.plain)


def markdown(title: str, tables: list[Table], notes: list[str]) -> str:
    lines = [f"# {markdown_text(title)}"]
    for table in tables:
        rows = [[markdown_text(name) for name in table.header], ["---"] * len(table.header)]
        rows += [list(map(_cell, row)) for row in table.rows]
        lines += ["", f"## {markdown_text(table.title)}", "", *(f"| {' | '.join(row)} |" for row in rows)]
        lines += ["", markdown_text(full_caption(table))]
    return "\n".join([*lines, "", "## Notes", *(f"\n{markdown_text(note)}" for note in notes), ""])
