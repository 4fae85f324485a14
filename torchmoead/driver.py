"""`minimize`: a loop over an `Optimizer`, with stopping rules and checkpoints."""

import math
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch

from torchmoead import checks, storage
from torchmoead.algorithms.base import Algorithm, Points
from torchmoead.algorithms.moead import MOEAD
from torchmoead.optimizer import Optimizer, checked_pair
from torchmoead.problems.problem import Problem
from torchmoead.result import Result
from torchmoead.types import ArrayLike
from torchmoead.watching import Interrupts, has_stagnated, progress_bar

REFRESH_SECONDS = 0.1
UNEVEN_RANGES = 100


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
        stagnation: Stop when no run has improved over this many evaluations.
        history: Keep a snapshot of F after about every so many evaluations.
        checkpoint_seconds: The time between checkpoints.
    """
    began = time.monotonic()
    algorithm = checked_pair(problem, algorithm)
    budget, pop = checks.whole("evaluations", evaluations, 1), algorithm._population(problem.n_obj)
    if budget < pop:
        raise ValueError(
            f"evaluations={budget} does not cover the first population of {pop}; raise evaluations, or lower pop_size"
        )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {callback!r}; pass a function that takes the optimizer")
    loop = Loop(
        budget=budget,
        callback=callback,
        deadline=math.inf if time_limit is None else began + checks.real("time_limit", time_limit, 0),
        stagnation=None if stagnation is None else checks.whole("stagnation", stagnation, 1),
        checkpoint=None if checkpoint is None else Path(checkpoint),
        checkpoint_seconds=checks.real("checkpoint_seconds", checkpoint_seconds, 0),
    )
    optimizer = Optimizer(
        problem, algorithm, seeds=seeds, device=device, dtype=dtype, backend=backend, initial=initial, history=history
    )
    if (given := pop + optimizer._queue.shape[1]) > budget:
        raise ValueError(
            f"evaluations={budget} does not cover the {given} points of initial; raise evaluations, "
            "or give fewer points"
        )
    if loop.checkpoint is not None and loop.checkpoint.exists():
        optimizer._restore(loop.checkpoint, *storage.load(loop.checkpoint, "checkpoint"))
        if optimizer.evaluations > budget:
            raise ValueError(
                f"{checkpoint} already holds {optimizer.evaluations:,} evaluations; ask for at least as many, "
                "or use another path"
            )
    else:
        loop.save(optimizer)  # a path that cannot be written fails now, not after the work
    try:
        with progress_bar(problem.name, budget, progress) as show, Interrupts() as interrupts:
            stopped_by = loop.run(optimizer, show, interrupts)
            show(optimizer.evaluations)
        loop.save(optimizer)
    except BaseException as error:
        _rescue(error, optimizer, loop)
        raise
    result = replace(optimizer.result(), stopped_by=stopped_by)
    _advise(result, algorithm)
    return result


@dataclass
class Loop:
    budget: int
    callback: Callable[[Optimizer], Any] | None
    deadline: float
    stagnation: int | None
    checkpoint: Path | None
    checkpoint_seconds: float
    intact: bool = True
    _mark: tuple[int, Points] | None = None

    def save(self, optimizer: Optimizer) -> None:
        if self.checkpoint is not None:
            optimizer.save(self.checkpoint)

    def run(self, optimizer: Optimizer, show: Callable[[int], None], interrupts: Interrupts) -> str:
        evaluate, runs = optimizer._problem._evaluate_rows, len(optimizer._seeds)
        next_refresh, next_save = 0.0, time.monotonic() + self.checkpoint_seconds
        while optimizer.evaluations < self.budget:
            X, count = optimizer._next_rows(self.budget - optimizer.evaluations)
            F, G = evaluate(X, runs)
            interrupts.held, self.intact = True, False
            optimizer._absorb(F, G, count)
            self.intact, interrupts.held = True, False
            if interrupts.pending:
                raise KeyboardInterrupt
            if self.callback is not None and self.callback(optimizer):
                return "callback"
            if self.stagnation is not None and self._stagnant(optimizer, self.stagnation):
                return "stagnation"
            now = time.monotonic()
            if now >= self.deadline and optimizer.evaluations < self.budget:
                return "time_limit"
            if now >= next_refresh:
                show(optimizer.evaluations)
                next_refresh = now + REFRESH_SECONDS
            if now >= next_save:
                self.save(optimizer)
                next_save = time.monotonic() + self.checkpoint_seconds
        return "evaluations"

    def _stagnant(self, optimizer: Optimizer, window: int) -> bool:
        if self._mark is not None and optimizer.evaluations < self._mark[0] + window:
            return False
        earlier, now = self._mark, Points(*(values.clone() for values in optimizer._search.population()))
        self._mark = optimizer.evaluations, now
        return earlier is not None and optimizer.evaluations < self.budget and has_stagnated(earlier[1], now)


def _rescue(error: BaseException, optimizer: Optimizer, loop: Loop) -> None:
    error.result = None  # type: ignore[attr-defined]
    if isinstance(error, RuntimeError) and "dtype" in str(error) and "Float" in str(error):
        error.add_note(
            "If the objective holds float32 weights, pass the nn.Module itself as fn, or use dtype=torch.float32."
        )
    # A half-applied batch must not overwrite the last sound checkpoint.
    if not (optimizer._started and loop.intact):
        return
    try:
        loop.save(optimizer)
    except OSError as failure:
        error.add_note(f"The checkpoint could not be written: {failure}")
    optimizer._warned = True
    error.result = replace(optimizer.result(), stopped_by="error")  # type: ignore[attr-defined]
    error.add_note(f"The result after {optimizer.evaluations:,} evaluations is in this exception's attribute `result`.")


def _advise(result: Result, algorithm: Algorithm) -> None:
    if lost := (~result.feasible).nonzero().flatten().tolist():
        warnings.warn(
            f"{len(lost)} of {len(result.seeds)} runs found no feasible point (the first is run {lost[0]}), "
            "and hold their "
            "least violating points; see result.feasible and result.violation",
            RuntimeWarning,
            stacklevel=3,
        )
    if isinstance(algorithm, MOEAD) and not algorithm.normalize:
        F = result._feasible_F()
        ranges = (
            (F.nan_to_num(-math.inf).amax(dim=1) - F.nan_to_num(math.inf).amin(dim=1))
            .clamp(min=0)
            .cpu()
            .median(dim=0)
            .values
        )
        ranges = ranges[ranges > 0]
        if len(ranges) and (ratio := float(ranges.max() / ranges.min())) > UNEVEN_RANGES:
            warnings.warn(
                f"the objectives' ranges differ {ratio:.3g}-fold, which crowds the solutions at one end of the front; "
                "use MOEAD(normalize=True)",
                RuntimeWarning,
                stacklevel=3,
            )
