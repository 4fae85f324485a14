"""Check the points and values that the user gives: arrays in our codes, or tables in their own units."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.task import Task
from torchmoead.io.evaluations import breaks_rules, read_points
from torchmoead.io.naming import variable_headings
from torchmoead.io.sheets import is_frame
from torchmoead.problems.layout import faults
from torchmoead.problems.outputs import is_positional
from torchmoead.problems.problem import Problem
from torchmoead.search.inputs import groups_of
from torchmoead.support import checks
from torchmoead.support.names import matched_names
from torchmoead.support.tensors import host_floats

GIVEN_SLACK = 1e-6  # a starting point may miss a linear rule by so much


def checked_points(name: str, initial: Any, problem: Problem, runs: int, *, measured: bool = False) -> Tensor:
    """Return the given points as `[1 or runs, points, n_var]` on the CPU. Rows of NaN pad runs with fewer."""
    layout = problem.formulation.layout
    always = [key for key, each in layout.variables.items() if not each.when] if layout else []
    if layout is not None and _are_named(initial) and all(key in initial[0] for key in always):
        initial = layout.codes(name, initial)
    elif is_frame(initial) and names_any(initial, variable_headings(problem)):
        initial = read_points(name, initial, problem)
    try:
        points = host_floats(name, initial)
    except TypeError:
        if not isinstance(initial, list | tuple):
            raise
        parts = [host_floats(name, part) for part in initial]
        if any(part.ndim != 2 or part.shape[1] != problem.n_var for part in parts):
            raise ValueError(
                f"{name} must hold rows of {problem.n_var} variables, as one table or one for each run"
            ) from None
        points = torch.nn.utils.rnn.pad_sequence(parts, batch_first=True, padding_value=math.nan)
    if points.shape[-1:] != (problem.n_var,) or points.ndim > 3 or (points.ndim == 3 and len(points) not in (1, runs)):
        raise ValueError(
            f"{name} has shape {list(points.shape)}; give [points, {problem.n_var}], or [{runs}, points, "
            f"{problem.n_var}] for each run"
        )
    points = points.view(*[1] * (3 - points.ndim), *points.shape)
    points = points if layout is None else layout.canonical(points)
    # A float32 copy of a bound may lie just outside it.
    slack = torch.finfo(torch.float32).eps * torch.maximum(problem.lower.abs(), problem.upper.abs())
    sound = (points >= problem.lower) & (points <= problem.upper)
    sound |= (points == points.float()) & (points >= problem.lower - slack) & (points <= problem.upper + slack)
    whole = list(problem.integer)
    sound[..., whole] &= points[..., whole] == points[..., whole].round()
    wrong = (~sound & ~points.isnan().all(dim=-1, keepdim=True)).nonzero()
    if len(wrong):
        run, row, column = wrong[0].tolist()
        raise ValueError(
            f"{name} point {row} has {points[run, row, column]:g} for variable {column}; it must be a "
            f"{'whole ' * (column in whole)}number from {problem.lower[column]:g} to {problem.upper[column]:g}"
        )
    if len(wrong := faults(groups_of(problem), points).nonzero()):
        raise ValueError(
            f"{name} point {wrong[0, 1]} is no valid {problem.variable_names[wrong[0, 2]].removesuffix('[0]')}; "
            "give each index once, and those of a subset in rising order"
        )
    rules = problem.formulation.linear
    if rules is not None:
        strict = rules.excess(points.numpy()) > GIVEN_SLACK * np.abs(rules.A).sum(1)
        if len(broken := np.argwhere(strict & breaks_rules(problem, points.numpy()) if measured else strict)):
            raise ValueError(f"{name} point {broken[0, 1]} breaks row {broken[0, 2]} of the linear rules; leave it out")
    return points


def in_task(X: Tensor, task: Task) -> Tensor:
    return X.to(task.lower).clamp(task.lower, task.upper)


def names_any(frame: Any, wanted: Sequence[str]) -> bool:
    """A DataFrame that has none of the names is a plain array, as is one whose few names stand in their places."""
    if not hasattr(frame, "columns"):
        return True
    places = matched_names([str(name) for name in frame.columns], wanted)
    return not is_positional(places, len(frame.columns))


def warn_of_codes(name: str, given: Any, problem: Problem) -> None:
    """A tensor is taken to come from us."""
    layout = problem.formulation.layout
    if layout is None or not layout.coded_names() or given is None:
        return
    ours = isinstance(given, Tensor) or (isinstance(given, list | tuple) and any(torch.is_tensor(x) for x in given))
    if not ours and not (is_frame(given) and names_any(given, variable_headings(problem))):
        checks.warn(
            f"{name} is a plain array, so {layout.coded_names()[0]!r} is read as torchmoead's code for it, not in your "
            "units; pass a DataFrame with the variables' names, as tell_frame takes, or a tensor if you mean codes"
        )


def _are_named(points: Any) -> bool:
    return isinstance(points, list | tuple) and bool(points) and all(isinstance(each, Mapping) for each in points)
