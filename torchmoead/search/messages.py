"""What a search says: its progress, what it shows to be amiss, and why it failed."""

import contextlib
import datetime
import sys
import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from torch import Tensor

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.moead import MOEAD
from torchmoead.algorithms.recipe import Recipe
from torchmoead.algorithms.surrogate.search import Surrogate
from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.arguments import DEFAULT_TOLERANCE
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem
from torchmoead.search.checkpoint import Stored
from torchmoead.search.evaluations import AllFailedError
from torchmoead.search.progress import feasible_values
from torchmoead.search.result import Result
from torchmoead.support import checks
from torchmoead.support.process import in_notebook, is_watched

UNEVEN_RANGES = 100
WIDE_TOLERANCE = 0.02  # of the error that nine in ten random points stay below
QUICK_CALL_SECONDS = 0.002
LEAST_LINE_SECONDS, MOST_LINE_SECONDS = 2.0, 300.0  # between plain lines of progress


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def resumed(stored: Stored, code: list[str] | None, *, shown: bool) -> None:
    if shown:
        say(f"Resuming from {stored.path}, after {stored.header['evaluations']:,} evaluations.")
    before = stored.header.get("code")
    if before and code and before[0] == code[0] and before != code and stored.header["evaluations"]:
        warnings.warn(
            f"the objective, or another function of yours, differs from the one with which {stored.path} began, and "
            "the stored points keep their old values; if those have changed, use another path",
            RuntimeWarning,
            stacklevel=3,
        )


def warn_of_wide_tolerance(problem: Problem, G: Tensor) -> None:
    """`G` is of random points. A balance in small units holds nearly everywhere, to a tolerance that nobody chose."""
    if problem.formulation.repair is not None or problem.formulation.linear is not None:
        return  # either may make an equality hold
    for index, tolerance in zip(problem.equalities, problem.tolerance, strict=True):
        if tolerance != DEFAULT_TOLERANCE:
            continue
        errors = G[..., index].abs().cpu().numpy()
        errors = errors[np.isfinite(errors) & (errors > 0)]
        if len(errors) and WIDE_TOLERANCE * (usual := float(np.quantile(errors, 0.9))) < tolerance:
            checks.warn(
                f"the first points miss the equality {problem.constraint_names[index]!r} by only about {usual:.1g}, so "
                f"the default tolerance of {tolerance:g} lets designs pass that do not hold it; give a tolerance in "
                f"its own units, such as tolerance={usual * DEFAULT_TOLERANCE:.0e}"
            )
            return


def _misses_walkers(algorithm: Algorithm, problem: Problem) -> bool:
    """The surrogate models an equality, and a recipe may hold walkers of its own."""
    lacks_them = not isinstance(algorithm, Surrogate | Recipe) and "walk" not in getattr(algorithm, "parts", ())
    return lacks_them and bool(problem.equalities) and not problem.noisy


def advise(result: Result, algorithm: Algorithm, problem: Problem) -> None:
    if lost := [run for run, feasible in enumerate(result.feasible.tolist()) if not feasible]:
        hint = ". Random steps seldom meet an equality, but MOEAD.adaptive() steps to it"
        hint = hint if _misses_walkers(algorithm, problem) else ""
        checks.warn(
            f"{len(lost)} of {len(result.seeds)} runs found no feasible point (the first is run {lost[0]}), "
            f"and hold their least violating points; see result.feasible and result.violation{hint}",
            shown_by_result=True,
        )
    if result.standard_error is not None and result.standard_error.isnan().all():
        checks.warn(
            "the search ended before it could measure the noise, so its values are single draws that luck has chosen; "
            "raise evaluations to ten times pop_size or more, or use MOEAD.surrogate()"
        )
    if isinstance(algorithm, MOEAD) and not algorithm.normalize:
        halves = feasible_values(result.F, result.violation)
        spans = np.fmax(np.fmax.reduce(halves, axis=-1) - np.fmin.reduce(halves, axis=-1), 0)
        ranges = np.sort(spans, axis=0)[(len(spans) - 1) // 2]
        ranges = ranges[ranges > 0]
        if len(ranges) and (ratio := float(ranges.max()) / float(ranges.min())) > UNEVEN_RANGES:
            checks.warn(
                f"the objectives' ranges differ {ratio:.3g}-fold, which crowds the solutions at one end of the front; "
                "use MOEAD(normalize=True)"
            )


def why_evaluations_failed(problem: Problem) -> str:
    function = problem.formulation.function
    if isinstance(function, PointwiseFunction) and function.policy.first_error:
        return f"The first error was {function.policy.first_error}"
    return "They gave NaN or infinity"


def would_gain_from_compiling(problem: Problem, seconds: float) -> bool:
    """Say whether a torch function that is quick for each call took most of a search's time. It is never traced."""
    plain = not isinstance(problem.formulation.function, PointwiseFunction | NumpyFunction) and not problem.per_run
    calls, spent = problem.formulation.calls, problem.formulation.seconds
    return plain and problem.formulation.compile is False and seconds / 2 < spent < calls * QUICK_CALL_SECONDS


def explain(error: BaseException, problem: Problem) -> None:
    if isinstance(error, RuntimeError) and "dtype" in str(error) and "Float" in str(error):
        error.add_note(
            "If the objective holds float32 weights, pass the nn.Module itself as fn, or use dtype=torch.float32."
        )
    if isinstance(error, AllFailedError):
        error.args = (f"{error}. {why_evaluations_failed(problem)}",)


@contextlib.contextmanager
def progress_bar(label: str, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the work done. By default, only a terminal or a notebook shows anything."""
    if not (is_watched() if shown is None else shown):
        yield lambda done: None
        return
    if in_notebook():  # where rich would need ipywidgets
        with _line_of_progress(label, total) as show:
            yield show
        return
    if not is_watched():  # a file cannot redraw a bar
        with _plain_lines(label, total) as show:
            yield show
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console.Console(stderr=True), refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextlib.contextmanager
def _plain_lines(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Write a line for each tenth of the work, but neither too often nor too seldom, and one at the end."""
    began = written_at = time.monotonic()
    latest = written = 0

    def write() -> None:
        nonlocal written, written_at
        written, written_at = latest, time.monotonic()
        elapsed = datetime.timedelta(seconds=round(written_at - began))
        say(f"{label}: {100 * latest // max(1, total)}% ({latest:,} of {total:,}) after {elapsed}")

    def show(done: int) -> None:
        nonlocal latest
        latest, new_tenth = done, 10 * done // max(1, total) > 10 * written // max(1, total)
        pause = LEAST_LINE_SECONDS if new_tenth or not written else MOST_LINE_SECONDS
        if done and time.monotonic() >= written_at + pause:
            write()

    try:
        yield show
    finally:
        if latest != written:
            write()


@contextlib.contextmanager
def _line_of_progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    shown = -1

    def show(done: int) -> None:
        nonlocal shown
        if (percent := 100 * done // max(1, total)) != shown:
            shown = percent
            print(f"\r{label} {'━' * (percent // 4):·<25} {percent:3}%", end="", flush=True)

    try:
        yield show
    finally:
        print(flush=True)
