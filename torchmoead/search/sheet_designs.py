"""A lab's sheet as a set of solutions, read as it is for suggestions: its finished rows that hold the limits."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
import torch

from torchmoead.explorer.designs import Column, Designs, axes_of
from torchmoead.io.columns import Hints
from torchmoead.io.evaluations import evaluations_in, excess_of, is_done, tally
from torchmoead.io.fronts import Fronts, Options, joined, load_fronts
from torchmoead.io.naming import headings_of, shared_columns, variable_columns
from torchmoead.io.results import ERROR_PREFIX
from torchmoead.io.sheets import Sheet
from torchmoead.problems.conditions import INACTIVE
from torchmoead.problems.problem import Problem, limits_of, targets_of
from torchmoead.search.inputs import make_task
from torchmoead.search.irregular import as_told
from torchmoead.support.names import free_names
from torchmoead.support.targets import off_target


class Reading(NamedTuple):
    designs: Designs
    remark: str

    def fronts(self) -> Fronts:
        """A sheet also has the rows that were bettered since, which belong to no front."""
        designs = self.designs.at(np.flatnonzero(moocore.is_nondominated(self.designs.minimized, keep_weakly=True)))
        F = off_target(np.array([values for _, values in designs.objectives], dtype=np.float64).T, designs.targets)
        names = tuple(name for name, _ in designs.objectives)
        remark = self.remark + "; objectives with a target as distances from it" * any(
            target is not None for target in designs.targets
        )
        return Fronts(torch.from_numpy(F)[None], names, designs.maximize, remark)


def read_sheet(path: Path, problem: Problem, decimal: str | None, *, all_rows: bool = False) -> Reading:
    """Under noise, estimates take the place of the measurements, or the luckiest rows would make the front."""
    sheet, n_obj, headings = Sheet(path, problem, decimal), problem.n_obj, headings_of(problem)
    rows, places = evaluations_in(sheet, problem, for_models=True)
    measured = np.where(is_done(problem, rows)[:, None].numpy(), rows.values.numpy(), np.nan)
    values, errors = measured, np.zeros_like(measured)
    if problem.noisy:
        from torchmoead.algorithms.surrogate.estimates import estimated

        task = make_task(problem, (0,), torch.device("cpu"), torch.float64, "auto")
        values, errors = estimated(task, rows.X.numpy(), measured)
    complete = np.isfinite(values).all(axis=1)
    broken = (excess_of(problem, values[:, n_obj:]) > 0).any(axis=1)
    lacking = is_done(problem, rows).numpy() & ~complete & ~broken
    nearest = variable_columns(problem, as_told(problem, rows).X, as_text=True)
    pairs = zip(nearest, sheet.places.variables, strict=True)
    variables = [_as_written(column, sheet, place or 0, places) for column, place in pairs]
    outputs = list(zip([*headings.objectives, *headings.constraints], values.T.tolist(), strict=True))
    others = [each for place, each in enumerate(outputs) if place >= n_obj and place not in shared_columns(problem)]
    if problem.noisy:
        others += zip([ERROR_PREFIX + name for name in headings.objectives], errors.T.tolist(), strict=False)
    used = {*sheet.places.variables, *sheet.places.values}
    notes = [(name, sheet.outputs(place)) for place, name in enumerate(sheet.names) if name and place not in used]
    notes.append((free_names(["row"], sheet.names, " of the sheet")[0], sheet.row_numbers))
    others += [(name, [cells[place] for place in places]) for name, cells in notes]
    axes = axes_of(problem.formulation.layout, problem.constraint_names, limits_of(problem))
    designs = Designs(outputs[:n_obj], problem.maximize, variables, others, targets_of(problem), axes)
    remark = tally(problem, rows) + f"; {broken.sum():,} break a limit" * bool(broken.any())
    remark += f"; {lacking.sum():,} are left out for lack of a value" * bool(lacking.any())
    remark += "; the values are estimates from all rows" * problem.noisy
    return Reading(designs.at(np.flatnonzero(complete & (~broken | all_rows))), remark)


def load_sheets(
    files: Sequence[Path], problem: Problem, options: Options, reference: Path | None, columns: Sequence[str] | None
) -> tuple[list[tuple[Path, Fronts]], Fronts | None]:
    """Like `load_matched`. The reference is a sheet too if it has the variables, and else a file of fronts."""
    loaded = [(path, read_sheet(path, problem, options.decimal, all_rows=options.all_rows).fronts()) for path in files]
    if reference is None:
        return loaded, None
    if not columns and _is_sheet(reference, problem):
        return loaded, read_sheet(reference, problem, options.decimal).fronts()
    hints = Hints(problem.objective_names, problem.n_obj)
    front = joined(load_fronts(reference, Options(columns, options.decimal), hints, targets_of(problem)))
    if len(front.names) != problem.n_obj:
        raise ValueError(f"{reference} has {len(front.names)} objectives; name the space's with --reference-columns")
    return loaded, front


def _is_sheet(path: Path, problem: Problem) -> bool:
    try:
        Sheet(path, problem)
    except ValueError:
        return False
    return True


def _as_written(column: Column, sheet: Sheet, place: int, rows: np.ndarray) -> Column:
    """Show the numbers that were really set. Codes lose them outside the space, and their last digit on a log scale."""
    name, values = column
    if not all(type(each) in (int, float) or each is INACTIVE for each in values):
        return column
    try:
        written = sheet.floats(place)[rows].tolist()
    except ValueError:  # a flag, as yes and no
        return column
    return name, [value if value is INACTIVE else cell for value, cell in zip(values, written, strict=True)]
