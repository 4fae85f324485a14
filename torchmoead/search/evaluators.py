"""Evaluate what `minimize` asks for: in batches, with their gradients, or in flight. `compiled.py` has one more way."""

import math
import time
from collections import deque
from concurrent.futures import Future
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.algorithms.adaptive.descent import Descent
from torchmoead.algorithms.evolution import Evolution
from torchmoead.kernels import queue
from torchmoead.kernels.stalls import StallGuard
from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.pointwise import Calls, Key, Point, PointwiseFunction, points_of
from torchmoead.problems.problem import checked_values, evaluate_rows
from torchmoead.search.journal import Journal
from torchmoead.search.optimizer import Optimizer
from torchmoead.search.signals import Signals
from torchmoead.search.stopping import Stopping

QUICK_SECONDS = 0.02  # for one call of the objective, and for one stretch of the fast path

Told = tuple[Tensor, Tensor | None, Tensor | None]  # the arguments of `tell`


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
        self._on_host = not queue.is_queued(optimizer._device)
        self._queue_limit = queue.QueueLimit(optimizer._device)
        self._takes_arrays = isinstance(self._problem.formulation.function, NumpyFunction | PointwiseFunction)
        self._point_seconds: float | None = None  # for one more point in each run
        self._last_calls: Calls | None = None
        self.evaluated: list[Point] = []  # what the journal must hear of, once it is told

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
            F, G = self._call_on_arrays(rows.copy())
            seconds += time.monotonic() - now
            signals.shield(tell, F, G)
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
        until_a_look = min(stopping.next_look(), optimizer._next_snapshot(), next_look) - optimizer.evaluations
        return min(max(1, math.ceil(min(until_a_look, left) / batch)), left // batch)

    def _call_on_arrays(self, rows: np.ndarray) -> tuple[Any, Tensor | None]:
        problem, function = self._problem, self._problem.formulation.function
        F = function.on_arrays(rows) if self._takes_arrays else function(torch.from_numpy(rows))
        if type(F) is Tensor:
            plain = F.dtype is self._optimizer._dtype and not F.requires_grad
        else:
            plain = type(F) is np.ndarray and F.dtype == rows.dtype
        if plain and not problem.n_con and F.shape == (len(rows), problem.n_obj):
            return F, None
        return checked_values(problem, F, torch.from_numpy(rows), rows.shape[:1])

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
        return F.reshape(runs, count, -1), None if G is None else G.reshape(runs, count, -1), None

    def _call(self, rows: Tensor, runs: int) -> tuple[Tensor, Tensor | None]:
        return evaluate_rows(self._problem, rows, runs)

    def _evaluate_on_record(self, X: Tensor) -> Told:
        """What was paid for before the search was interrupted comes from the journal."""
        problem, journal = self._problem, self._journal
        points = self.evaluated = list(points_of(X))
        values = np.empty((len(points), problem.n_obj + problem.n_con))
        paid: dict[Key, list[np.ndarray]] = {}
        for entry in journal.untold():
            paid.setdefault(entry.point.key, []).append(entry.values)
        missing = []
        for row, point in enumerate(points):
            if paid and paid.get(point.key):
                values[row] = paid[point.key].pop(0)
            else:
                missing.append(row)
        if missing and isinstance(problem.formulation.function, PointwiseFunction):
            values[missing] = self._calls().all_of([points[row] for row in missing])
        elif missing:
            rows, began = list(range(len(points))) if problem.per_run else missing, time.monotonic()
            F, G = self._call(X.flatten(0, 1)[rows], len(X))
            values[rows] = (F if G is None else torch.cat([F, G], dim=-1)).cpu().numpy()
            journal.batch_seconds = time.monotonic() - began
            journal.record([points[row] for row in missing], values[missing])
        return *self._split(values), None

    def _calls(self) -> Calls:
        function = self._problem.formulation.function
        self._last_calls = Calls(function, lambda point, values: self._journal.record([point], values[None]))
        return self._last_calls

    def _split(self, values: np.ndarray) -> tuple[Tensor, Tensor | None]:
        task = self._optimizer._search.task
        both = task.tensor(values).view(task.runs, len(values) // task.runs, values.shape[-1])
        return both[..., : task.n_obj], both[..., task.n_obj :] if self._problem.n_con else None


class InFlight(Batched):
    """Keep a number of evaluations running. The runs move on together, so a value waits until each run has one."""

    def __init__(self, optimizer: Optimizer, stopping: Stopping, journal: Journal, signals: Signals, size: int) -> None:
        super().__init__(optimizer, stopping, journal, signals)
        self._size = size
        self._running = self._calls()
        self._unsent = [deque[Point]() for _ in optimizer._seeds]
        self._ended = [deque[tuple[Point, np.ndarray]]() for _ in optimizer._seeds]

    def __enter__(self) -> None:
        entries = self._journal.untold()
        for entry in entries:
            self._ended[entry.point.run].append((entry.point, entry.values))
        self._paid_before = {entry.point.key for entry in entries}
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
            for point, _, values in self._running.finished():
                self._ended[point.run].append((point, values))
        count = min(self._stopping.budget - self._optimizer.evaluations, *map(len, self._ended))
        ended = [run.popleft() for run in self._ended for _ in range(count)]
        self.evaluated = [point for point, _ in ended]
        X = points.new_tensor(np.array([point.x for point in self.evaluated])).view(
            len(points), count, points.shape[-1]
        )
        width = self._problem.n_obj + self._problem.n_con
        return *self._split(np.array([values for _, values in ended]).reshape(-1, width)), X

    def _start_calls(self) -> bool:
        """Say whether the points sufficed to fill every vacancy."""
        while (run := self._next_run()) is not None:
            if not self._unsent[run]:
                return False
            point = self._unsent[run].popleft()
            if point.key in self._paid_before:
                self._paid_before.remove(point.key)
            else:
                self._started[run] += 1
                self._running.submit(point)
        return True


class WithGradients(Batched):
    """Have autograd go through each batch. That rules out compiled code."""

    def __init__(
        self, optimizer: Optimizer, stopping: Stopping, journal: Journal, signals: Signals, part: Descent
    ) -> None:
        super().__init__(optimizer, stopping, journal, signals)
        self._descent = part

    def run_whole_batches(self) -> bool:
        return False

    def _call(self, rows: Tensor, runs: int) -> tuple[Tensor, Tensor | None]:
        table, n_obj = self._optimizer._table, self._problem.n_obj
        if not (table.started and table.in_order) or len(rows) < runs * table.asked:
            return super()._call(rows, runs)
        values = self._descent.evaluate(rows.view(runs, table.asked, -1), table.told).flatten(0, 1)
        return values[:, :n_obj], values[:, n_obj:] if self._problem.n_con else None
