"""`minimize`: its arguments, and the one loop."""

import contextlib
import functools
import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.descriptions import own_functions
from torchmoead.io.log import Log
from torchmoead.problems.fingerprint import in_todays_terms, steady_fingerprint
from torchmoead.problems.problem import Problem, evaluating
from torchmoead.problems.records import Point, Record
from torchmoead.problems.subclasses import as_searched
from torchmoead.search import checkpoint as checkpoints
from torchmoead.search import inputs, messages
from torchmoead.search.compiled import Compiled
from torchmoead.search.evaluations import AllFailedError
from torchmoead.search.evaluators import Batched, InFlight, Told, WithGradients
from torchmoead.search.journal import Journal
from torchmoead.search.optimizer import Optimizer
from torchmoead.search.result import Result
from torchmoead.search.signals import Signals, Terminated
from torchmoead.search.stopping import Stopping
from torchmoead.support import checks, storage
from torchmoead.support.files import lock_beside
from torchmoead.support.shapes import GivenPoints

REFRESH_SECONDS = 0.1


def minimize(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    evaluations: int,
    seeds: Iterable[int] = (0,),
    device: torch.device | str | None = None,
    dtype: torch.dtype | None = None,
    backend: str = "auto",
    initial: GivenPoints | None = None,
    checkpoint: storage.FilePath | None = None,
    callback: Callable[[Optimizer], Any] | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
    stagnation: int | None = None,
    history: int | None = None,
    checkpoint_seconds: float = 10.0,
    in_flight: int | None = None,
    known: Any = None,
    log: storage.FilePath | None = None,
) -> Result:
    """Search for the problem's Pareto front, with one independent run for each seed.

    On Ctrl-C, SIGTERM or an exception, the checkpoint is written and the exception goes on, with the result
    so far as its attribute `result` (None before the first evaluation).

    Args:
        problem: What to solve.
        algorithm: By default `MOEAD.adaptive()`.
        evaluations: The budget of each run, first population included. It is met exactly.
        seeds: One whole number for each run, such as `range(30)`.
        device: None is torch's default device, and "auto" takes CUDA if there is one.
        dtype: `torch.float64` or `torch.float32`; by default the first, unless the device lacks it.
        backend: "auto", "torch", "numba" or "triton".
        initial: Any number of starting points: `[points, n_var]`, or such a table for each run.
        checkpoint: A file to resume from if it exists, and to save to along the way and at the end.
        callback: Gets the `Optimizer` after each batch, and stops the search by returning True.
        progress: Show progress; by default only on a terminal or in a notebook. A file gets a plain line now and then.
        time_limit: Stop after this many seconds.
        stagnation: Stop when each run has gone this many evaluations without improving. `result.last_improved`
            then says which run kept the search going.
        history: Keep a snapshot of F after about every so many evaluations. A later one may score worse, as it
            is a new selection; `result.best_so_far` gives a curve that never falls.
        checkpoint_seconds: The time between checkpoints.
        in_flight: Keep this many evaluations running on the problem's executor. The order in which they end
            then affects the result.
        known: Points that are already evaluated, and cost nothing: a DataFrame, the path of a log or another table,
            `(X, F)` or `(X, F, G)`. A search that resumes takes those that it has not seen.
        log: A CSV file to which each evaluation is appended as it ends.
    """
    began = time.monotonic()
    resolved = inputs.checked_pair(problem, algorithm)
    resolved.runnable.check_options(checkpoint=checkpoint, in_flight=in_flight, known=known)
    problem = as_searched(problem)
    stopping = Stopping(evaluations, began, time_limit, stagnation, callback)
    if in_flight is not None:
        in_flight = inputs.checked_in_flight(in_flight, problem)
    path, log_path = (None if each is None else Path(each) for each in (checkpoint, log))
    if path is not None and log_path is not None and path.resolve() == log_path.resolve():
        raise ValueError(f"checkpoint and log are both {path}; give each its own file")
    checkpoint_seconds = checks.real("checkpoint_seconds", checkpoint_seconds, 0)
    with contextlib.nullcontext() if path is None else lock_beside(path, wait=False):
        stored = checkpoints.read(path) if path is not None and path.exists() else None
        if stored is not None:
            resolved = resolved.going_on(problem, stored.header)
        elif known is None:
            inputs.require_budget(stopping.budget, resolved.first_population(problem))
        options: dict[str, Any] = {"device": device, "dtype": dtype, "backend": backend, "history": history}
        budgeted: Any = replace(resolved, budget=stopping.budget)
        optimizer = Optimizer(problem, budgeted, seeds=seeds, initial=initial, **options)
        optimizer._progress.least_end = stopping.least_end
        cached = _take_up(optimizer, stored, known, log_path, stopping.budget)
        optimizer._table.recall(keeps_batch=in_flight is None)
        code = steady_fingerprint(problem, own_functions(resolved.given)) if path is not None else None
        if stored is not None:
            stopping.restore(stored.tensors, optimizer._device)
            if "code" in stored.header:
                functions = own_functions(resolved.given)
                stored.header["code"] = in_todays_terms(stored.header["code"], problem, functions)
            messages.resumed(stored, code, shown=progress is not False)
            code = stored.header.get("code", code)

        journal = Journal(problem, path, Log(log_path, problem, optimizer._seeds) if log_path else None)
        journal.resume(stored and stored.header)
        journal.fill_cache(cached)
        signals = Signals(saves=bool(path or log_path))
        evaluator = _evaluator(optimizer, stopping, journal, signals, in_flight)
        loop = Loop(optimizer, evaluator, stopping, journal, signals, path, checkpoint_seconds, code)
        if stored is None:
            loop.save()  # a path that cannot be written fails now, not after the work
        loop.run(progress)

    result = replace(optimizer.result(), stopped_by=stopping.reason, compiled=evaluator.compiled)
    if stopping.last_improved is not None:
        result = replace(result, last_improved=stopping.last_improved.to(result.F.device))
    if stopping.reason == "stagnation":
        result = replace(result, _improving=torch.zeros_like(result.feasible))
    messages.advise(result, resolved.given, problem)
    return result


def _evaluator(
    optimizer: Optimizer, stopping: Stopping, journal: Journal, signals: Signals, in_flight: int | None
) -> Batched:
    if in_flight is not None:
        return InFlight(optimizer, stopping, journal, signals, in_flight)
    if optimizer._device != optimizer._users_device:  # compiled code would run on the host
        return Batched(optimizer, stopping, journal, signals)
    if (gradients := optimizer._search.gradients) is not None:
        return WithGradients(optimizer, stopping, journal, signals, gradients)
    if optimizer._problem.formulation.compile is not False or optimizer._search.compilable:
        return Compiled(optimizer, stopping, journal, signals)
    return Batched(optimizer, stopping, journal, signals)


def _take_up(
    optimizer: Optimizer, stored: checkpoints.Stored | None, known: Any, log: Path | None, budget: int
) -> Iterable[Record]:
    """Go on from a checkpoint and from the known points. Return those, for a cache."""
    table = optimizer._table
    table.driven = True
    cached: Iterable[Record] = ()
    if stored is not None:
        optimizer._resume(stored)
    if known is not None:
        own_log = isinstance(known, str | os.PathLike) and log is not None and Path(known).resolve() == log.resolve()
        rows = optimizer._know(known, own_log=own_log and stored is not None)
        points = map(Point, rows.run.long().tolist(), rows.X.numpy())
        cached = map(Record, points, rows.values.numpy(), [None] * len(rows.X) if rows.extras is None else rows.extras)
    if stored is not None and table.count > budget:
        raise ValueError(
            f"{stored.path} already holds {table.count:,} evaluations; ask for at least as many, or use another path"
        )
    if not table.started:
        inputs.require_budget(budget, table.count + optimizer._search.pop - table.told)
    if stored is None and table.given > budget:
        raise ValueError(
            f"evaluations={budget} does not cover the {table.given} points of initial; raise evaluations, "
            "or give fewer points"
        )
    return cached


@dataclass
class Loop:
    optimizer: Optimizer
    evaluator: Batched
    stopping: Stopping
    journal: Journal
    signals: Signals
    checkpoint: Path | None
    checkpoint_seconds: float
    code: list[str] | None  # the fingerprint of the functions with which the search began

    def _search(self, show: Callable[[int], None]) -> None:
        optimizer, evaluator, shield = self.optimizer, self.evaluator, self.signals.shield
        next_refresh, next_save = 0.0, time.monotonic() + self.checkpoint_seconds
        while not (self.stopping.reached(optimizer) and shield(evaluator.verify)):
            if not evaluator.run_whole_batches():
                points = shield(evaluator.ask)
                shield(self._tell, evaluator.evaluate(points))
            now = time.monotonic()
            if now >= next_refresh:
                show(optimizer.evaluations)
                next_refresh = now + REFRESH_SECONDS
            if now >= next_save and self.checkpoint is not None:
                shield(evaluator.verify)
                self.save()
                next_save = time.monotonic() + self.checkpoint_seconds
        show(optimizer.evaluations)

    def _tell(self, told: Told) -> None:
        self.optimizer._tell(*told)
        if self.evaluator.evaluated:
            self.journal.mark_told(self.evaluator.evaluated)
            self.evaluator.evaluated = []

    def run(self, progress: bool | None) -> None:
        problem, signals = self.optimizer._problem, self.signals
        try:
            bar = messages.progress_bar(problem.name, self.stopping.budget, progress)
            with bar as show, signals, evaluating(problem), self.evaluator:
                self._search(show)
            self.save()
        except BaseException as error:
            # A half-applied batch must not overwrite the last sound checkpoint.
            self._rescue(error, sound=not signals.held)
            if isinstance(error, KeyboardInterrupt | Terminated):
                self._await_running()
            raise
        finally:
            self.journal.close()

    def save(self) -> None:
        if self.checkpoint is not None:
            self.journal.around_saving(functools.partial(self._save_to, self.checkpoint))

    def _save_to(self, path: Path, journal: dict[str, Any]) -> None:
        self.optimizer._save(path, journal | {"code": self.code}, self.stopping.tensors())

    def _await_running(self) -> None:
        """The journal and the log hear of each as it ends."""
        if (running := self.evaluator.unfinished()) and self.journal.wants_points:
            messages.say(f"Waiting for {len(running)} running evaluations, to record them. Ctrl-C gives them up.")
            with contextlib.suppress(KeyboardInterrupt):
                wait(running)

    def _rescue(self, error: Any, *, sound: bool) -> None:
        error.result = None
        messages.explain(error, self.optimizer._problem)
        if isinstance(error, AllFailedError):
            self.journal.forget()
        if not sound:
            return
        with evaluating(self.optimizer._problem):
            self.evaluator.verify()
        try:
            self.save()
        except OSError as failure:
            error.add_note(f"The checkpoint could not be written: {failure}")
        if self.optimizer._table.started or self.optimizer._table.told:
            result = self.optimizer._result_with_history()
            error.result = replace(result, stopped_by="error", compiled=self.evaluator.compiled)
            error.add_note(
                f"The result after {result.evaluations:,} evaluations is in this exception's attribute `result`."
            )
