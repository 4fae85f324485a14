"""The evaluations that the checkpoint does not hold yet, in a file beside it, so that a kill loses none.

After one line of text, each is a row of float64: its serial number, its run, x, and its values.
"""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from torchmoead.io.log import Log
from torchmoead.problems.pointwise import Key, Point, PointwiseFunction
from torchmoead.problems.problem import Problem
from torchmoead.support.files import append_to, write_atomically

FORMAT = 1
SYNC_SECONDS = 1.0
QUICK_BATCH_SECONDS = 0.002  # a kill loses only seconds of such batches, so they are not worth a file's time
_MARK = b"torchmoead journal "


class Entry(NamedTuple):
    serial: int
    point: Point
    values: np.ndarray


class Journal:
    """It hears of each evaluation as it ends, and passes it on to any log. Workers' threads call `record`."""

    def __init__(self, problem: Problem, checkpoint: Path | None, log: Log | None) -> None:
        function = problem.formulation.function
        self._policy = function.policy if isinstance(function, PointwiseFunction) else None
        self._file = JournalFile(checkpoint, problem.n_var, problem.n_obj + problem.n_con) if checkpoint else None
        self.log = log
        self.batch_seconds = np.inf
        self._untold: dict[Key, list[Entry]] = {}
        self._serial = 0
        self._lock = threading.RLock()
        self._closed = False

    @property
    def _writes(self) -> bool:
        return self._file is not None and (self._policy is not None or self.batch_seconds > QUICK_BATCH_SECONDS)

    @property
    def wants_points(self) -> bool:
        return bool(self.log or self._writes or self._untold)

    def resume(self, header: dict[str, Any] | None) -> None:
        """`header` is the checkpoint's, or None for a search that starts here."""
        if self._file is None:
            return
        entries = self._file.read()
        entries = entries if header else []
        mark = (header or {}).get("journal", {"next": 0, "open": []})
        still_open = set(mark["open"])
        self._serial = max([mark["next"], *(entry.serial + 1 for entry in entries)])
        self._hold(entry for entry in entries if entry.serial >= mark["next"] or entry.serial in still_open)
        self.fill_cache((entry.point, entry.values) for entry in entries)
        self._file.rewrite(entries)

    def fill_cache(self, evaluations: Iterable[tuple[Point, np.ndarray]]) -> None:
        if self._policy is not None and self._policy.cache is not None:
            self._policy.cache.update({self._policy.key(point): values for point, values in evaluations})

    def _hold(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._untold.setdefault(entry.point.key, []).append(entry)

    def record(self, points: Sequence[Point], values: np.ndarray) -> None:
        with self._lock:
            if self.log and not self._closed:
                self.log.append(points, values)
            if self._file and self._writes and not self._closed:
                entries = [Entry(self._serial + row, point, values[row]) for row, point in enumerate(points)]
                self._serial += len(entries)
                self._file.append(entries)
                self._hold(entries)

    def untold(self) -> list[Entry]:
        """Those that were paid for, but that the search has not been told."""
        with self._lock:
            return sorted((entry for each in self._untold.values() for entry in each), key=lambda entry: entry.serial)

    def mark_told(self, points: Iterable[Point]) -> None:
        with self._lock:
            for point in points if self._untold else ():
                entries = self._untold.pop(point.key, [])
                self._hold(entries[1:])

    def around_saving(self, save: Callable[[dict[str, Any]], None]) -> None:
        """The checkpoint says which entries still count, so a kill between the two writes does no harm."""
        with self._lock:
            untold = self.untold()
            save({"journal": {"next": self._serial, "open": [entry.serial for entry in untold]}})
            caches = self._policy is not None and self._policy.cache is not None
            if self._file and not caches:  # a cache needs all of them after a restart
                self._file.rewrite(untold)

    def forget(self) -> None:
        """Drop every entry, so that a mended objective is asked again."""
        if self._file:
            self._file.rewrite([])
        if self._policy is not None and self._policy.cache is not None:
            self._policy.cache.clear()

    def close(self) -> None:
        with self._lock:
            self._closed = True


class JournalFile:
    def __init__(self, checkpoint: Path, n_var: int, n_values: int) -> None:
        self.path = checkpoint.with_name(checkpoint.name + ".journal")
        self._checkpoint = checkpoint
        self._n_var = n_var
        self._width = 2 + n_var + n_values
        self._heading = _MARK + f"{FORMAT} {self._width}\n".encode()
        self._synced = 0.0

    def read(self) -> list[Entry]:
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
        return [Entry(int(row[0]), Point(int(row[1]), row[2:split].copy()), row[split:].copy()) for row in table]

    def rewrite(self, entries: Iterable[Entry]) -> None:
        if content := _encoded(entries):
            write_atomically(self.path, self._heading + content, like=self._checkpoint)
        else:
            self.path.unlink(missing_ok=True)

    def append(self, entries: list[Entry]) -> None:
        if not self.path.exists():
            self.rewrite(entries)
            return
        sync = time.monotonic() > self._synced + SYNC_SECONDS  # against a power cut; a kill needs only the write
        append_to(self.path, _encoded(entries), sync=sync)
        if sync:
            self._synced = time.monotonic()


def _encoded(entries: Iterable[Entry]) -> bytes:
    rows = [np.concatenate([[serial, point.run], point.x, values]) for serial, point, values in entries]
    return np.array(rows, dtype="<f8").tobytes()
