"""`torchmoead suggest`."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from torchmoead.cli import output
from torchmoead.cli.spaces import load_space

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
    fix: list[str] | None = None,
    candidates: Path | None = None,
    predict: bool = False,
) -> None:
    """Write the next experiments in the sheet's own columns, with empty cells for what you measure.

    Args:
        space: A TOML file with the variables, objectives, limits and rules, or a problem as file.py:name.
        count: The number of experiments.
        known: The sheet of the experiments so far. It is never written. A row with no values yet is running.
        out: The file to write, as CSV or xlsx; by default the standard output.
        algorithm: For thousands of experiments, take adaptive.
        seed: Another seed gives other suggestions.
        noisy: Say that the same experiment gives other values each time.
        decimal: The sheet's decimal mark, where its numbers leave that open. With no sheet, that of the suggestions.
        fix: Hold a variable for this batch, as NAME=VALUE. It may be given several times.
        candidates: A table with a column for each variable. Only its rows are suggested.
        predict: Add what the models expect of each output, and its standard error.
    """
    from torchmoead.algorithms import catalog
    from torchmoead.io import evaluations, suggestions
    from torchmoead.io.held import held_codes
    from torchmoead.io.sheets import Sheet
    from torchmoead.search import suggesting
    from torchmoead.support import checks
    from torchmoead.support.files import write_atomically

    problem, settings = load_space(space, noisy), catalog.algorithm(algorithm)
    sheet, rows = None, evaluations.no_evaluations(problem)
    if known is not None and not evaluations.is_empty_file(known):
        sheet = Sheet(known, problem, decimal)
        rows, _ = evaluations.evaluations_in(sheet, problem, for_models=True)
    if out is not None and out.exists():
        _require_replaceable(out, {"the sheet": known, "the list of candidates": candidates}, problem, rows, decimal)
    listed, numbers = evaluations.read_candidates(candidates, problem, decimal) if candidates else (None, None)
    request = suggesting.Request(
        checks.whole("--count", count, 1, 100_000), seed, held_codes(fix or (), problem), listed
    )
    with output.aside():
        X = suggesting.suggestions(problem, settings, rows, request)
    more = suggestions.predictions(problem, *suggesting.predictions(problem, rows, X)) if predict else {}
    table = suggestions.suggested(problem, X, sheet, more, decimal)
    if known is not None:
        print(f"{known}: {evaluations.tally(problem, rows)}", file=sys.stderr)
        if len(X) and (wanted := suggesting.wanted_by_models(problem, settings, rows)):
            print(f"these suggestions only fill gaps; finish {wanted} more, and the models choose", file=sys.stderr)
    if listed is not None and numbers is not None and len(X):
        chosen = (numbers[abs(listed - x).max(axis=1).argmin()] for x in X)
        print(f"{candidates}: the suggestions are its rows {', '.join(map(str, chosen))}", file=sys.stderr)
    if out is None:
        output.write_table(table.text())
    else:
        write_atomically(out, table.file(out.suffix))
        output.say(f"{len(X)} {'experiment is' if len(X) == 1 else 'experiments are'} in {out}")


def _require_replaceable(
    out: Path, inputs: dict[str, Path | None], problem: "Problem", rows: "Evaluated", decimal: str | None
) -> None:
    """Only earlier suggestions may go, and only if the sheet has whatever was typed into them."""
    from torchmoead.io.evaluations import read_evaluations
    from torchmoead.io.suggestions import ERROR_OF, PREDICTED

    for role in (role for role, path in inputs.items() if path is not None and path.exists() and out.samefile(path)):
        raise ValueError(f"{out} is {role}, which is never written; choose another --out")
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            mark = None if out.suffix.lower() == ".xlsx" else decimal
            earlier = read_evaluations("--out", out, problem, mark, for_models=True)
    except ValueError:
        earlier = None
    if earlier is None or any("left out" in str(each.message) for each in caught):
        raise ValueError(f"{out} holds something else, and would be overwritten; choose another --out")
    kept = set(map(str, rows.values.tolist()))
    typed = earlier.values[~earlier.running | earlier.values.isfinite().any(dim=1)]
    notes = [name for each in (() if earlier.extras is None else earlier.extras) for name in each or ()]
    has_notes = not all(name.startswith((PREDICTED, ERROR_OF)) for name in notes)
    if has_notes or any(str(values) not in kept for values in typed.tolist()):
        raise ValueError(f"{out} holds values that the sheet lacks; copy them there, or choose another --out")
