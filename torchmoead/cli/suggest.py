"""`torchmoead suggest`."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from torchmoead.cli import output

if TYPE_CHECKING:
    from torchmoead.io.evaluations import Evaluated
    from torchmoead.problems.problem import Problem


def suggest(
    space: str,
    /,
    *,
    count: int,
    known: Path | None = None,
    out: Path | None = None,
    algorithm: str = "surrogate",
    seed: int = 0,
    noisy: bool = False,
    decimal: Literal[".", ","] | None = None,
) -> None:
    """Write the next experiments as CSV: the variables, then empty columns for what you measure.

    Args:
        space: A TOML file with the variables and the objectives, or a problem as file.py:name.
        count: The number of experiments.
        known: The sheet of the experiments so far. It is never written. A row with no values yet is running.
        out: The file to write; by default the standard output.
        algorithm: For thousands of experiments, take adaptive.
        seed: Another seed gives other suggestions.
        noisy: Say that the same experiment gives other values each time.
        decimal: The sheet's decimal mark, where its numbers leave that open.
    """
    from torchmoead.algorithms import catalog
    from torchmoead.io.evaluations import read_evaluations
    from torchmoead.io.naming import value_headings, variable_columns
    from torchmoead.problems.loading import Recipe
    from torchmoead.problems.space import read_space
    from torchmoead.search.known import worked
    from torchmoead.search.optimizer import Optimizer
    from torchmoead.support import checks
    from torchmoead.support.files import write_atomically
    from torchmoead.support.text import csv_text

    with output.aside():
        is_toml = space.lower().endswith(".toml") or (Path(space).is_file() and not space.endswith(".py"))
        problem = read_space(Path(space)) if is_toml else Recipe.parse(space, {}).build()
        problem.formulation.noisy |= noisy
        rows = None if known is None else read_evaluations("--known", known, problem, decimal)
        if out is not None and out.exists():
            _require_replaceable(out, known, problem, rows)
        optimizer = Optimizer(problem, catalog.algorithm(algorithm), seeds=[seed], device="cpu", known=rows)
        X = optimizer.ask(count=checks.whole("--count", count, 1, 100_000))[0]
    names, columns = zip(*variable_columns(problem, X, as_text=True), strict=True)
    values = value_headings(problem)
    text = csv_text([[*names, *values], *([*row, *[""] * len(values)] for row in zip(*columns, strict=True))])
    if rows is not None:
        done, running = int((worked(problem, rows.values) & ~rows.running).sum()), int(rows.running.sum())
        print(f"{known}: {done} done, {len(rows.X) - done - running} failed, {running} running", file=sys.stderr)
    if out is None:
        sys.stdout.write(text)
    else:
        write_atomically(out, text.encode("utf-8" if text.isascii() else "utf-8-sig"))  # Excel needs the mark
        output.say(f"{count} experiments are in {out}")


def _require_replaceable(out: Path, known: Path | None, problem: "Problem", rows: "Evaluated | None") -> None:
    """Only earlier suggestions may go, and only if the sheet has whatever was typed into them."""
    from torchmoead.io.evaluations import read_evaluations

    if known is not None and out.samefile(known):
        raise ValueError(f"{out} is the sheet, which is never written; choose another --out")
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            earlier = read_evaluations("--out", out, problem)
    except (ValueError, RuntimeWarning):
        raise ValueError(f"{out} holds something else, and would be overwritten; choose another --out") from None
    kept = set() if rows is None else set(map(str, rows.values.tolist()))
    typed = earlier.values[~earlier.running | earlier.values.isfinite().any(dim=1)]
    if earlier.extras is not None or any(str(values) not in kept for values in typed.tolist()):
        raise ValueError(f"{out} holds values that the sheet lacks; copy them there, or choose another --out")
