"""The evaluations that the checkpoint does not hold yet, in a file beside it, so that a kill loses none.

After one line of text, each is a row of float64: its serial number, its run, x, and its values.
"""

import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from torchmoead.problems.pointwise import Point
from torchmoead.support.files import write_atomically

FORMAT = 1
_MARK = b"torchmoead journal "
SYNC_SECONDS = 1.0


class Receipt(NamedTuple):
    serial: int
    point: Point
    values: np.ndarray


class Journal:
    def __init__(self, checkpoint: Path, n_var: int, n_values: int) -> None:
        self.path, self._checkpoint = checkpoint.with_name(checkpoint.name + ".journal"), checkpoint
        self._n_var, self._width = n_var, 2 + n_var + n_values
        self._heading, self._synced = _MARK + f"{FORMAT} {self._width}\n".encode(), 0.0

    def read(self) -> list[Receipt]:
        """A torn last row is left out."""
        content = self.path.read_bytes() if self.path.exists() else self._heading
        if not content.startswith(_MARK):
            raise ValueError(
                f"{self.path} is not ours, but the checkpoint needs that name; move it, or use another path"
            )
        if int(content.split(maxsplit=3)[2]) > FORMAT:
            raise ValueError(f"{self.path} has a newer format than this release's {FORMAT}; upgrade torchmoead")
        if not content.startswith(self._heading):
            return []
        rows = (len(content) - len(self._heading)) // (8 * self._width)
        table = np.frombuffer(content, "<f8", rows * self._width, len(self._heading)).reshape(rows, self._width)
        split = 2 + self._n_var
        return [Receipt(int(row[0]), Point(int(row[1]), row[2:split].copy()), row[split:].copy()) for row in table]

    def rewrite(self, receipts: Iterable[Receipt]) -> None:
        if content := _encoded(receipts):
            write_atomically(self.path, self._heading + content, like=self._checkpoint)
        else:
            self.path.unlink(missing_ok=True)

    def append(self, receipts: list[Receipt]) -> None:
        if not self.path.exists():
            self.rewrite(receipts)
            return
        with self.path.open("ab") as file:
            file.write(_encoded(receipts))
            if (
                time.monotonic() > self._synced + SYNC_SECONDS
            ):  # against a power cut; a kill needs no more than the write
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()


def _encoded(receipts: Iterable[Receipt]) -> bytes:
    rows = [np.concatenate([[serial, point.run], point.x, values]) for serial, point, values in receipts]
    return np.array(rows, dtype="<f8").tobytes()
