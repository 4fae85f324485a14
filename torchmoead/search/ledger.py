"""Keep account of evaluations as they end: in the log, and in the journal until the search has taken them in."""

import threading
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from torchmoead.problems.pointwise import Point, PointwiseFunction
from torchmoead.problems.problem import Problem, function_of
from torchmoead.search.journal import Journal, Receipt
from torchmoead.search.log import Log

DEAR_SECONDS = 0.002  # for a batch


def key_of(point: Point) -> tuple[int, bytes]:
    return point.run, (point.x.astype(np.float64) + 0.0).tobytes()


class Ledger:
    """Workers' threads call `pay`, so everything here takes the lock."""

    def __init__(self, problem: Problem, seeds: Sequence[int], checkpoint: Path | None, log: Path | None) -> None:
        function = function_of(problem)
        self._policy = function.policy if isinstance(function, PointwiseFunction) else None
        self._caches = self._policy is not None and self._policy.cache is not None
        self._journal = Journal(checkpoint, problem.n_var, problem.n_obj + problem.n_con) if checkpoint else None
        self.log = Log(log, problem, seeds) if log else None
        self._open: dict[tuple[int, bytes], list[Receipt]] = {}  # paid for, but not yet taken in
        self._dear = True
        self._serial, self._lock, self._closed = 0, threading.RLock(), False

    @property
    def wants_account(self) -> bool:
        """Quick batches are not worth the journal's time: all that a kill loses of them is a few seconds."""
        return bool(self.log or (self._journal and (self._dear or self._policy or self._open)))

    def note_cost(self, seconds: float) -> None:
        self._dear = seconds > DEAR_SECONDS

    def resume(self, header: dict[str, Any] | None) -> None:
        """`header` is the checkpoint's, or None for a search that starts here."""
        if self._journal is None:
            return
        receipts, mark = self._journal.read(), (header or {}).get("journal", {"next": 0, "open": []})
        receipts, still_open = receipts if header else [], set(mark["open"])
        self._serial = max([mark["next"], *(receipt.serial + 1 for receipt in receipts)])
        for receipt in receipts:
            if receipt.serial >= mark["next"] or receipt.serial in still_open:
                self._open.setdefault(key_of(receipt.point), []).append(receipt)
        self.remember([(receipt.point, receipt.values) for receipt in receipts])
        self._journal.rewrite(receipts)

    def remember(self, evaluations: Iterable[tuple[Point, np.ndarray]]) -> None:
        if self._policy is not None and self._policy.cache is not None:
            self._policy.cache.update({self._policy.key(point): values for point, values in evaluations})

    def pay(self, points: Sequence[Point], values: np.ndarray) -> None:
        with self._lock:
            if self._closed:
                return
            if self.log:
                self.log.append(points, values)
            if self._journal and (self._dear or self._policy):
                receipts = [
                    Receipt(self._serial + row, *each) for row, each in enumerate(zip(points, values, strict=True))
                ]
                self._serial += len(receipts)
                self._journal.append(receipts)
                for receipt in receipts:
                    self._open.setdefault(key_of(receipt.point), []).append(receipt)

    def unspent(self) -> list[Receipt]:
        with self._lock:
            return sorted((each for receipts in self._open.values() for each in receipts), key=lambda each: each.serial)

    def spend(self, points: Iterable[Point]) -> None:
        with self._lock:
            for key in map(key_of, points) if self._open else ():
                if key in self._open:
                    self._open[key].pop(0) if len(self._open[key]) > 1 else self._open.pop(key)

    def around_saving(self, save: Callable[[dict[str, Any]], None]) -> None:
        """The checkpoint says which receipts still count, so a kill between the two writes does no harm."""
        with self._lock:
            unspent = self.unspent()
            save({"journal": {"next": self._serial, "open": [receipt.serial for receipt in unspent]}})
            if self._journal and not self._caches:  # a cache needs all of them after a restart
                self._journal.rewrite(unspent)

    def forget(self) -> None:
        """Drop the journal, so that a mended objective is asked again."""
        if self._journal:
            self._journal.rewrite([])
        if self._policy is not None and self._policy.cache is not None:
            self._policy.cache.clear()

    def close(self) -> None:
        with self._lock:
            self._closed = True
