"""Write CSV in which users' text stays text."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from torchmoead.support.files import write_atomically
from torchmoead.support.text import csv_text


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    write_atomically(path, csv_text([header, *rows]).encode())
