"""Evaluate what `minimize` asks for: in batches, with their gradients, or in flight. `compiled.py` has one more way."""

import math
import time
from collections import Counter, deque
from concurrent.futures import Future
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import Gradients
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels import queue
from torchmoead.kernels.stalls import StallGuard
from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.pointwise import Calls, PointwiseFunction
from torchmoead.problems.problem import Outputs, checked_outputs, outputs_at, recent_extras
from torchmoead.problems.records import Point, Record, extras_array, points_of
from torchmoead.search.journal import Journal
from torchmoead.search.optimizer import Optimizer
from torchmoead.search.signals import Signals
from torchmoead.search.stopping import Stopping

QUICK_SECONDS = 0.02  # for one call of the objective, and for one stretch of the fast path

Told = tuple[Tensor, Tensor | None, Tensor | None, np.ndarray | None]  # F, G, X and the extra outputs


class Batched:
    """Call the objective on each batch."""

    compiled = False

    def __init__(self, optimizer: Optimizer, stopping: Stopping, journal: Journal, signals: Signals) -> None:
        self._optimizer = optimizer
        self._problem = optimizer._problem
        self._stopping = stopping
        self._journal = journal
        self._signals = signals
        self._stalls = StallGuard()
        self._on_host = not queue.is_queued(optimizer._users_device)
        self._queue_limit = queue.QueueLimit(optimizer._device)
        self._takes_arrays = isinstance(self._problem.formulation.function, NumpyFunction | PointwiseFunction)
        self._point_seconds: float | None = None  # for one more point in each run
        self._last_calls: Calls | None = None
        self._extras: np.ndarray | None = None  # of the last `_call`
        self.evaluated: list[Record] = []  # what the journal must hear of, once it is told

    def __enter__(self) -> None:
        self._stalls.__enter__()

    def __exit__(self, *error: object) -> None:
        self._stalls.__exit__(*error)

    def run_whole_batches(self) -> bool:
        """Take the fast path for a while, if it is open: whole batches, told in order, that nobody needs to see."""
        generations = self._unseen_generations()
        if not (generations and self._on_host and self._journal.batch_seconds < QUICK_SECONDS):
            return False
        if self._journal.wants_points or self._problem.per_run or self._fitting() < self._optimizer._search.batch:
            return False
        optimizer, signals, formulation = self._optimizer, self._signals, self._problem.formulation
        rows, tell = optimizer._whole_batches()
        now = time.monotonic()
        until = min(now + QUICK_SECONDS, self._stopping.deadline)
        seconds, calls = 0.0, 0
        while calls < generations and (now < until or not calls):
            outputs = self._call_on_arrays(rows.copy())
            seconds += time.monotonic() - now
            signals.shield(tell, *outputs)
            now, calls = time.monotonic(), calls + 1
            self._stalls.note(now)
        self._journal.batch_seconds = seconds / calls
        formulation.calls += calls
        formulation.seconds += seconds
        return True

    def _unseen_generations(self, next_look: float = math.inf) -> int:
        optimizer, stopping = self._optimizer, self._stopping
        if not optimizer._table.has_whole_batch or not isinstance(optimizer._search, Evolution):
            return 0
        batch, left = optimizer._search.batch, stopping.budget - optimizer.evaluations
        until_a_look = min(stopping.next_look(), optimizer._next_look(), next_look) - optimizer.evaluations
        return min(max(1, math.ceil(min(until_a_look, left) / batch)), left // batch)

    def _call_on_arrays(self, rows: np.ndarray) -> tuple[Any, Any, np.ndarray | None]:
        problem, function = self._problem, self._problem.formulation.function
        F = function.on_arrays(rows) if self._takes_arrays else function(torch.from_numpy(rows))
        if not problem.n_con and self._is_plain(F, rows, problem.n_obj):
            return F, None, None
        pair = problem.n_con and type(F) is tuple and len(F) == 2
        if pair and self._is_plain(F[0], rows, problem.n_obj) and self._is_plain(F[1], rows, problem.n_con):
            return F[0], F[1], None
        return checked_outputs(problem, F, torch.from_numpy(rows), rows.shape[:1])

    def _is_plain(self, values: Any, rows: np.ndarray, width: int) -> bool:
        if type(values) is Tensor:
            plain = values.dtype is self._optimizer._dtype and not values.requires_grad
        else:
            plain = type(values) is np.ndarray and values.dtype == rows.dtype
        return plain and values.shape == (len(rows), width)

    def verify(self) -> bool:
        """Say whether the search holds the function's own values. If it does not, it goes back to where it did."""
        return True

    def _fitting(self) -> float:
        """How many points of a slow function end by the time limit. A batch that is cut short changes nothing."""
        function, left = self._problem.formulation.function, self._stopping.deadline - time.monotonic()
        if left == math.inf or not isinstance(function, PointwiseFunction):
            return math.inf
        workers = 1 if function.executor is None else getattr(function.executor, "_max_workers", math.inf)
        return max(workers, 0 if self._point_seconds is None else int(left / self._point_seconds / 2))

    def ask(self) -> Tensor:
        return self._optimizer.ask(int(min(self._stopping.budget - self._optimizer.evaluations, self._fitting())))

    def unfinished(self) -> list[Future[Any]]:
        return [] if self._last_calls is None else self._last_calls.unfinished()

    def evaluate(self, points: Tensor) -> Told:
        began = time.monotonic()
        told = self._evaluate_batch(points)
        self._point_seconds = max(time.monotonic() - began, 1e-6) / points.shape[1]
        return told

    def _evaluate_batch(self, points: Tensor) -> Told:
        runs, count, n_var = points.shape
        if not self._on_host:
            self._queue_limit.note_generation()
        self._stalls.note(began := time.monotonic())
        if self._journal.wants_points:
            return self._evaluate_on_record(points)
        F, G = self._call(points.view(-1, n_var), runs)
        self._journal.batch_seconds = seconds = time.monotonic() - began
        self._problem.formulation.calls += 1
        self._problem.formulation.seconds += seconds
        return F.reshape(runs, count, -1), None if G is None else G.reshape(runs, count, -1), None, self._extras

    def _call(self, rows: Tensor, runs: int) -> tuple[Tensor, Tensor | None]:
        F, G, self._extras = outputs_at(self._problem, rows, runs)
        return F, G

    def _evaluate_on_record(self, X: Tensor) -> Told:
        """What was paid for before the search was interrupted comes from the journal."""
        points = list(points_of(X))
        paid = self._journal.paid_for(points)
        missing = [row for row, record in enumerate(paid) if record is None]
        fresh = iter(self._new_records(X, points, missing) if missing else [])
        return self._told([record or next(fresh) for record in paid], None)

    def _new_records(self, X: Tensor, points: list[Point], missing: list[int]) -> list[Record]:
        if isinstance(self._problem.formulation.function, PointwiseFunction):
            return self._calls().all_of([points[row] for row in missing])
        return self._call_on_record(X, points, missing)

    def _call_on_record(self, X: Tensor, points: list[Point], missing: list[int]) -> list[Record]:
        rows, began = list(range(len(points))) if self._problem.per_run else missing, time.monotonic()
        values = Outputs(*self._call(X.flatten(0, 1)[rows], len(X)), None).values().copy()
        self._journal.batch_seconds = time.monotonic() - began
        extras = [None] * len(rows) if self._extras is None else self._extras
        records = dict(zip(rows, map(Record, (points[row] for row in rows), values, extras), strict=True))
        return self._record([records[row] for row in missing])

    def _record(self, records: list[Record]) -> list[Record]:
        return self._signals.finish_first(self._journal.record, records)

    def _calls(self) -> Calls:
        function = self._problem.formulation.function
        self._last_calls = Calls(function, lambda record: self._record([record])[0], self._signals.finish_first)
        return self._last_calls

    def _told(self, records: list[Record], X: Tensor | None) -> Told:
        """The records are in the order of their runs."""
        task, self.evaluated = self._optimizer._search.task, records
        values = task.tensor(np.array([record.values for record in records], dtype=np.float64))
        both = values.view(task.runs, len(records) // task.runs, task.n_obj + self._problem.n_con)
        G = both[..., task.n_obj :] if self._problem.n_con else None
        return both[..., : task.n_obj], G, X, extras_array([record.extras for record in records])


class InFlight(Batched):
    """Keep a number of evaluations running. The runs move on together, so a value waits until each run has one."""

    def __init__(self, optimizer: Optimizer, stopping: Stopping, journal: Journal, signals: Signals, size: int) -> None:
        super().__init__(optimizer, stopping, journal, signals)
        self._size = size
        self._running = self._calls()
        self._unsent = [deque[Point]() for _ in optimizer._seeds]
        self._ended = [deque[Record]() for _ in optimizer._seeds]

    def __enter__(self) -> None:
        records = self._journal.untold()
        for record in records:
            self._ended[record.point.run].append(record)
        self._paid_before = Counter(record.point.key for record in records)
        self._started = [self._optimizer.evaluations + len(ended) for ended in self._ended]

    def __exit__(self, *error: object) -> None:
        self._running.cancel()

    def run_whole_batches(self) -> bool:
        return False

    def _next_run(self) -> int | None:
        """The run whose point should start now, if one should."""
        fewest = min(self._started)
        return (
            self._started.index(fewest) if len(self._running) < self._size and fewest < self._stopping.budget else None
        )

    def ask(self) -> Tensor:
        run = self._next_run()
        if run is None or self._unsent[run] or all(self._ended):
            return self._optimizer._search.first[:, :0]
        vacancies = math.ceil((self._size - len(self._running)) / len(self._started))
        return self._optimizer.ask(count=min(vacancies, self._stopping.budget - self._started[run]))

    def evaluate(self, points: Tensor) -> Told:
        """Start these points, and return whichever have ended: maybe none, if more must be asked for first."""
        for point in points_of(points):
            self._unsent[point.run].append(point)
        while not all(self._ended) and self._start_calls():
            for _, record in self._running.finished():
                self._ended[record.point.run].append(record)
        count = min(self._stopping.budget - self._optimizer.evaluations, *map(len, self._ended))
        ended = [run.popleft() for run in self._ended for _ in range(count)]
        X = points.new_tensor(np.array([record.point.x for record in ended]))
        return self._told(ended, X.view(len(points), count, points.shape[-1]))

    def _start_calls(self) -> bool:
        """Say whether the points sufficed to fill every vacancy."""
        while (run := self._next_run()) is not None:
            if not self._unsent[run]:
                return False
            point = self._unsent[run].popleft()
            if self._paid_before[point.key]:
                self._paid_before[point.key] -= 1
            else:
                self._started[run] += 1
                self._running.submit(point)
        return True


class WithGradients(Batched):
    """Have autograd go through each batch. That rules out compiled code."""

    def __init__(
        self, optimizer: Optimizer, stopping: Stopping, journal: Journal, signals: Signals, part: Gradients
    ) -> None:
        super().__init__(optimizer, stopping, journal, signals)
        self._descent = part

    def run_whole_batches(self) -> bool:
        return False

    def _call(self, rows: Tensor, runs: int) -> tuple[Tensor, Tensor | None]:
        table, n_obj = self._optimizer._table, self._problem.n_obj
        if not (table.started and table.in_order) or len(rows) < runs * table.asked:
            return super()._call(rows, runs)
        X = rows.view(runs, table.asked, -1)
        values = self._descent.evaluate(X, table.told).flatten(0, 1)
        if self._problem.formulation.recent:
            self._extras = recent_extras(self._problem, X, values.cpu().numpy())
        return values[:, :n_obj], values[:, n_obj:] if self._problem.n_con else None
