"""`minimize`: check a request, and drive an `Optimizer` to its end."""

import functools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from torchmoead.algorithms.base import Algorithm, population
from torchmoead.problems.problem import Problem
from torchmoead.search import checkpoint as checkpoints
from torchmoead.search.advice import advise
from torchmoead.search.loop import Loop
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
    dtype: torch.dtype = torch.float64,
    backend: str = "auto",
    initial: ArrayLike = None,
    checkpoint: storage.FilePath | None = None,
    callback: Callable[[Optimizer], Any] | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
    stagnation: int | None = None,
    history: int | None = None,
    checkpoint_seconds: float = 10.0,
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
        dtype: `torch.float64` or `torch.float32`.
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
    """
    began = time.monotonic()
    algorithm = checked_pair(problem, algorithm)
    budget, pop = checks.whole("evaluations", evaluations, 1), population(algorithm, problem.n_obj)
    if budget < pop:
        raise ValueError(
            f"evaluations={budget} does not cover the first population of {pop}; raise evaluations, or lower pop_size"
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; pass a function that takes the optimizer")
    deadline = math.inf if time_limit is None else began + checks.real("time_limit", time_limit, 0)
    window = None if stagnation is None else checks.whole("stagnation", stagnation, 1)
    path = None if checkpoint is None else Path(checkpoint)
    stored = checkpoints.read(path) if path is not None and path.exists() else None
    algorithm = algorithm if stored is None else checkpoints.algorithm_for(stored, algorithm)
    optimizer = Optimizer(
        problem, algorithm, seeds=seeds, device=device, dtype=dtype, backend=backend, initial=initial, history=history
    )
    course = course_of(optimizer)
    stopping = Stopping(budget, deadline, window, callback and functools.partial(callback, optimizer))
    loop = Loop(course, stopping, path, checks.real("checkpoint_seconds", checkpoint_seconds, 0))
    if (given := pop + course.batch.queued) > budget:
        raise ValueError(
            f"evaluations={budget} does not cover the {given} points of initial; raise evaluations, "
            "or give fewer points"
        )
    if stored is not None:
        checkpoints.restore(course, stored)
        if course.evaluations > budget:
            raise ValueError(
                f"{checkpoint} already holds {course.evaluations:,} evaluations; ask for at least as many, "
                "or use another path"
            )
    else:
        loop.save()  # a path that cannot be written fails now, not after the work
    stopped_by = loop.run(progress)
    result = replace(
        optimizer.result(), stopped_by=stopped_by, compiled=loop.stepper.compiled, last_improved=stopping.last_improved
    )
    advise(result, algorithm)
    return result
