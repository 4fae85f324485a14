"""Print a table for people, or one JSON document."""

import contextlib
import io
import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any


def aside() -> contextlib.AbstractContextManager[Any]:
    """Send whatever a user's objective prints to standard error."""
    return contextlib.redirect_stdout(sys.stderr)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(_finite(document), indent=2))


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    printable = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    print(printable.encode(encoding, "replace").decode(encoding))


def write_table(text: str) -> None:
    """No letter of a table may be lost. Where the output's encoding lacks one, it gets UTF-8, marked for Excel."""
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode("utf-8-sig"))
    else:
        sys.stdout.write(text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = (Column(Text(name), justify="right" if index else "left") for index, name in enumerate(header))
    table, text = Table(*columns, box=None, pad_edge=False), io.StringIO()
    for row in rows:
        table.add_row(*(Text(f"{cell:.6g}" if isinstance(cell, float) else str(cell)) for cell in row))
    # A table that is wider than the terminal must not lose digits.
    Console(file=text, width=10_000, color_system=None).print(table)
    say(text.getvalue())
