"""`minimize`: check a request, and drive an `Optimizer` to its end."""

import functools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.building import first_population
from torchmoead.problems.pointwise import Point
from torchmoead.problems.problem import Problem
from torchmoead.search import checkpoint as checkpoints
from torchmoead.search.advice import advise
from torchmoead.search.course import Course
from torchmoead.search.evaluating import split_values
from torchmoead.search.flight import require_an_executor
from torchmoead.search.known import checked_known
from torchmoead.search.ledger import Ledger
from torchmoead.search.loop import Loop, Saving
from torchmoead.search.optimizer import Optimizer, course_of
from torchmoead.search.preparation import checked_pair
from torchmoead.search.result import Result
from torchmoead.search.stopping import Stopping
from torchmoead.support import checks, storage
from torchmoead.support.shapes import ArrayLike


def minimize(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    evaluations: int,
    seeds: Iterable[int] = (0,),
    device: torch.device | str | None = None,
    dtype: torch.dtype | None = None,
    backend: str = "auto",
    initial: ArrayLike = None,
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

    On Ctrl-C or an exception, the checkpoint is written and the exception goes on, with the result
    so far as its attribute `result` (None before the first population is evaluated).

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
        progress: Show a progress bar; by default only on a terminal or in a notebook.
        time_limit: Stop after this many seconds.
        stagnation: Stop when each run has gone this many evaluations without improving. `result.last_improved`
            then says which run kept the search going.
        history: Keep a snapshot of F after about every so many evaluations. A later one may score worse, as it
            is a new selection; `result.best_so_far` gives a curve that never falls.
        checkpoint_seconds: The time between checkpoints.
        in_flight: Keep this many evaluations running on the problem's executor. The order in which they end
            then affects the result.
        known: Points that are already evaluated, and cost nothing: `(X, F)`, `(X, F, G)` or the path of a log.
            A search that resumes has them already.
        log: A CSV file to which each evaluation is appended as it ends.
    """
    began = time.monotonic()
    algorithm = checked_pair(problem, algorithm)
    budget = checks.whole("evaluations", evaluations, 1)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; pass a function that takes the optimizer")
    if in_flight is not None:
        in_flight = checks.whole("in_flight", in_flight, 1)
        require_an_executor(problem)
    deadline = math.inf if time_limit is None else began + checks.real("time_limit", time_limit, 0)
    window = None if stagnation is None else checks.whole("stagnation", stagnation, 1)
    path, log_path = (None if each is None else Path(each) for each in (checkpoint, log))
    if path is not None and log_path is not None and path.resolve() == log_path.resolve():
        raise ValueError(f"checkpoint and log are both {path}; give each its own file")
    saving = Saving(path, checks.real("checkpoint_seconds", checkpoint_seconds, 0))
    stored = checkpoints.read(path) if path is not None and path.exists() else None
    algorithm = algorithm if stored is None else checkpoints.algorithm_for(stored, algorithm)
    if known is None and stored is None:
        _require_budget(budget, first_population(algorithm, problem))
    optimizer = Optimizer(
        problem, algorithm, seeds=seeds, device=device, dtype=dtype, backend=backend, initial=initial, history=history
    )
    course = course_of(optimizer)
    remembered = _take_up(course, stored, known)
    if course.evaluations > budget:
        raise ValueError(
            f"{checkpoint} already holds {course.evaluations:,} evaluations; ask for at least as many, "
            "or use another path"
        )
    if not course.batch.started:
        _require_budget(budget, course.evaluations + course.search.pop - course.batch.told)
    if stored is None and course.batch.given > budget:
        raise ValueError(
            f"evaluations={budget} does not cover the {course.batch.given} points of initial; raise evaluations, "
            "or give fewer points"
        )
    ledger = Ledger(problem, course.seeds, path, log_path)
    ledger.resume(stored and stored.header)
    ledger.remember(remembered)
    stopping = Stopping(budget, deadline, window, callback and functools.partial(callback, optimizer))
    loop = Loop(course, stopping, ledger, saving, in_flight)
    if stored is None:
        loop.save()  # a path that cannot be written fails now, not after the work
    stopped_by = loop.run(progress)
    result = replace(
        optimizer.result(), stopped_by=stopped_by, compiled=loop.stepper.compiled, last_improved=stopping.last_improved
    )
    advise(result, algorithm)
    return result


def _require_budget(budget: int, needed: int) -> None:
    if budget < needed:
        raise ValueError(
            f"evaluations={budget} does not cover the first population of {needed}; raise evaluations, or lower "
            "pop_size. For so small a budget, use MOEAD.surrogate(), whose start has the size first="
        )


def _take_up(course: Course, stored: checkpoints.Stored | None, known: Any) -> Iterable[tuple[Point, np.ndarray]]:
    """Go on from a checkpoint, or else from the known points. Return those, for a cache."""
    if stored is not None:
        checkpoints.restore(course, stored)
    if known is None:
        return ()
    X, values = checked_known(known, course.problem, len(course.seeds), course.search.pop)
    if stored is None and X.shape[1]:
        like = course.search.setting.lower
        course.know(
            X.to(like).clamp(like, course.search.setting.upper),
            *split_values(values.numpy().copy(), like, course.problem.n_obj),
        )
    return (
        (Point(run, x), found)
        for run in range(len(X))
        for x, found in zip(X[run].numpy(), values[run].numpy(), strict=True)
    )
