"""The evaluations that the checkpoint does not hold yet, in a file beside it, so that a kill loses none.

After one line of text come blocks. Each has two int64, the number of its records and the length of their extra outputs;
a row of float64 for each record, with its id, its run, x and its values; and the extra outputs as JSON. An empty
block says that the log has all records before it. Format 1 had only the rows.
"""

import json
import struct
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from torchmoead.io.log import Log
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem
from torchmoead.problems.records import Key, Point, Record
from torchmoead.support.files import append_to, write_atomically

FORMAT = 2
SYNC_SECONDS = 1.0
QUICK_BATCH_SECONDS = 0.002  # a kill loses only seconds of such batches, so they are not worth a file's time
_MARK = b"torchmoead journal "
_SIZES = struct.Struct("<qq")
_LOGGED = _SIZES.pack(0, 0)


class Journal:
    """It hears of each evaluation as it ends, and passes it on to any log. Workers' threads call `record`."""

    def __init__(self, problem: Problem, checkpoint: Path | None, log: Log | None) -> None:
        function = problem.formulation.function
        self._policy = function.policy if isinstance(function, PointwiseFunction) else None
        self._file = JournalFile(checkpoint, problem.n_var, problem.n_obj + problem.n_con) if checkpoint else None
        self.log = log
        self.batch_seconds = np.inf
        self._untold: dict[Key, list[Record]] = {}
        self._unlogged: list[Record] = []
        self._next_id = 0
        self._lock = threading.RLock()
        self._closed = False

    @property
    def _writes(self) -> bool:
        """With a log it always does, or a resumed search would repeat rows."""
        slow = self._policy is not None or self.batch_seconds > QUICK_BATCH_SECONDS
        return self._file is not None and (slow or self.log is not None)

    @property
    def wants_points(self) -> bool:
        return bool(self.log or self._writes or self._untold)

    def resume(self, header: dict[str, Any] | None) -> None:
        """`header` is the checkpoint's, or None for a search that starts here."""
        if self._file is None:
            return
        records, logged = self._file.read()
        records = records if header else []
        mark = (header or {}).get("journal", {"next": 0, "open": []})
        still_open, ids = set(mark["open"]), [record.id or 0 for record in records]
        self._next_id = max(mark["next"], max(ids, default=-1) + 1)
        self._hold(each for each, id in zip(records, ids, strict=True) if id >= mark["next"] or id in still_open)
        self.fill_cache(records)
        if self.log and records[logged:]:
            self.log.append_missing(records[logged:])
        self._file.rewrite(records)

    def fill_cache(self, records: Iterable[Record]) -> None:
        if self._policy is not None and self._policy.cache is not None:
            self._policy.cache.update({self._policy.key(record.point): record for record in records})

    def _hold(self, records: Iterable[Record]) -> None:
        for record in records:
            self._untold.setdefault(record.point.key, []).append(record)

    def record(self, records: list[Record]) -> list[Record]:
        """Return them with their ids. The journal comes first, since it can make up for the log after a kill."""
        with self._lock:
            if self._closed:
                return records
            if self._file and self._writes:
                records = [record._replace(id=id) for id, record in enumerate(records, self._next_id)]
                self._next_id += len(records)
                self._file.append(records)
                self._hold(records)
            if self.log:
                self._unlogged += records
                self.log.append(self._unlogged)
                self._unlogged = []
                if self._file:
                    self._file.mark_logged()
            return records

    def untold(self) -> list[Record]:
        """Those that were paid for, but that the search has not been told."""
        with self._lock:
            return sorted((record for each in self._untold.values() for record in each), key=lambda each: each.id or 0)

    def paid_for(self, points: Sequence[Point]) -> list[Record | None]:
        """Return an untold record for each point that has one, and no record twice."""
        found: list[Record | None] = [None] * len(points)
        used = Counter[Key]()
        with self._lock:
            for row, point in enumerate(points) if self._untold else ():
                if used[key := point.key] < len(records := self._untold.get(key, [])):
                    found[row] = records[used[key]]
                    used[key] += 1
        return found

    def mark_told(self, records: Iterable[Record]) -> None:
        with self._lock:
            for told in records if self._untold else ():
                self._hold(each for each in self._untold.pop(told.point.key, []) if each.id != told.id)

    def around_saving(self, save: Callable[[dict[str, Any]], None]) -> None:
        """The checkpoint says which records still count, so a kill between the two writes does no harm."""
        with self._lock:
            untold = self.untold()
            save({"journal": {"next": self._next_id, "open": [record.id for record in untold]}})
            caches = self._policy is not None and self._policy.cache is not None
            if self._file and not caches and not self._unlogged:  # a cache needs all of them after a restart
                self._file.rewrite(untold)

    def forget(self) -> None:
        """Drop every record, so that a mended objective is asked again."""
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

    def read(self) -> tuple[list[Record], int]:
        """Return the records, and how many of them are known to be in the log. A torn end is left out."""
        content = self.path.read_bytes() if self.path.exists() else self._heading
        heading, _, body = content.partition(b"\n")
        words = heading.removeprefix(_MARK).split()
        if not heading.startswith(_MARK) or not words or not words[0].isdigit():
            raise ValueError(
                f"{self.path} is not ours, but the checkpoint needs that name; move it, or use another path"
            )
        if int(words[0]) > FORMAT:
            raise ValueError(f"{self.path} has a newer format than this release's {FORMAT}; upgrade torchmoead")
        if words[1:] != [str(self._width).encode()]:
            return [], 0
        if int(words[0]) == 1:
            rows = len(body) // (8 * self._width)
            return self._decoded(body, 0, rows, [None] * rows), rows
        return self._blocks(body)

    def _blocks(self, body: bytes) -> tuple[list[Record], int]:
        records: list[Record] = []
        place = logged = 0
        while place + _SIZES.size <= len(body):
            rows, length = _SIZES.unpack_from(body, place)
            table = place + _SIZES.size
            place = table + 8 * rows * self._width + length
            if min(rows, length) < 0 or place > len(body):
                break
            try:
                extras = json.loads(body[place - length : place]) if length else [None] * rows
                records += self._decoded(body, table, rows, extras)
            except (ValueError, TypeError, OverflowError):  # a power cut may leave anything at the end
                break
            logged = logged if rows else len(records)
        return records, logged

    def _decoded(self, body: bytes, start: int, rows: int, extras: list[Any]) -> list[Record]:
        table = np.frombuffer(body, "<f8", rows * self._width, start).reshape(rows, self._width).copy()
        split = 2 + self._n_var
        return [
            Record(Point(int(row[1]), row[2:split]), row[split:], outputs, int(row[0]))
            for row, outputs in zip(table, extras, strict=True)
        ]

    def rewrite(self, records: list[Record]) -> None:
        """The log has all of these."""
        if records:
            write_atomically(self.path, self._heading + _block(records) + _LOGGED, like=self._checkpoint)
        else:
            self.path.unlink(missing_ok=True)

    def append(self, records: list[Record]) -> None:
        if not self.path.exists():
            write_atomically(self.path, self._heading + _block(records), like=self._checkpoint)
            return
        sync = time.monotonic() > self._synced + SYNC_SECONDS  # against a power cut; a kill needs only the write
        append_to(self.path, _block(records), sync=sync)
        if sync:
            self._synced = time.monotonic()

    def mark_logged(self) -> None:
        append_to(self.path, _LOGGED)


def _block(records: list[Record]) -> bytes:
    points, values, extras, ids = zip(*records, strict=True)
    runs, X = zip(*points, strict=True)
    text = json.dumps(extras).encode() if any(extras) else b""
    table = np.column_stack([ids, runs, np.array(X), np.array(values)]).astype("<f8")
    return _SIZES.pack(len(records), len(text)) + table.tobytes() + text
