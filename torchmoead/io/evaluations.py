"""The one way in for evaluations from outside: by name, in the user's units, and with a word on what is left out."""

import functools
import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.io.columns import key_of
from torchmoead.io.naming import is_our_table, variable_headings
from torchmoead.io.sheets import Frame, Sheet, missing_columns, opened
from torchmoead.problems.layout import faults
from torchmoead.problems.problem import Problem
from torchmoead.problems.records import extras_array
from torchmoead.problems.variables import Choice, Permutation, Subset, option_finder
from torchmoead.support import checks

PAST_A_BOUND = 1e-6  # of a variable's range, by rounding
PAST_A_RULE = 0.005  # of what a linear rule's variables can add up to, as in a mixture weighed to two digits
FAILED_STATES, RUNNING_STATES = {"fail", "failed", "pruned", "error"}, {"running", "waiting"}
_LISTED_CONSTRAINTS = "systemattrsconstraints"  # Optuna's


class Evaluated(NamedTuple):
    X: Tensor  # [points, n_var], in our codes
    values: Tensor  # [points, n_obj + n_con], in the user's signs; NaN for a failure
    running: Tensor  # rows that have no values yet
    run: Tensor  # NaN where the table does not say
    seed: Tensor
    extras: np.ndarray | None  # a dict for each row


def read_evaluations(label: str, source: Any, problem: Problem, decimal: str | None = None) -> Evaluated:
    width = problem.n_obj + problem.n_con
    if isinstance(source, str | os.PathLike) and Path(source).is_file() and not Path(source).stat().st_size:
        none = problem.lower[:0]
        return Evaluated(problem.lower[None][:0], none.new_zeros(0, width), none.bool(), none, none, None)
    table = opened(label, source, problem, decimal)
    X, reasons = _points(table, problem)
    values, running = _values(table, problem)
    run, seed = (_labels(table, place) for place in (table.places.run, table.places.seed))
    kept = np.array([row not in reasons for row in range(len(X))], dtype=bool)
    _report(table, reasons)
    extras = _extras(table, kept)
    return Evaluated._make([*(torch.from_numpy(each[kept]) for each in (X, values, running, run, seed)), extras])


def read_points(label: str, source: Any, problem: Problem) -> Tensor:
    """Return the variables alone. As the caller has a value for each row, none may be left out."""
    table = Frame(label, source, problem)
    X, reasons = _points(table, problem)
    for row, reason in reasons.items():
        raise ValueError(f"{label}, row {table.row_numbers[row]}: {reason}; correct it, or leave it out")
    return torch.from_numpy(X)


def _points(table: Sheet | Frame, problem: Problem) -> tuple[np.ndarray, dict[int, str]]:
    """Return X, and why each row that is no point of the problem is none."""
    places: dict[str, Any] = dict(zip(variable_headings(problem), table.places.variables, strict=True))
    layout = problem.formulation.layout
    if layout is None:
        sources: list[Any] = table.places.variables
        X = np.column_stack([table.floats(place) for place in sources])
    else:
        parts, sources = [], []
        for name, variable in layout.variables.items():
            size = getattr(variable, "size", None)
            columns = [places[name]] if size is None else [places[f"{name}[{index}]"] for index in range(size)]
            parts.append(_codes(table, columns, name, layout))
            sources += columns * (parts[-1].shape[1] // len(columns))
        X = layout.canonical(torch.from_numpy(np.hstack(parts))).numpy()
    lower, upper = problem.lower.numpy(), problem.upper.numpy()
    slack = PAST_A_BOUND * np.maximum(upper - lower, np.abs(upper) * (upper == lower))
    sound = (lower - slack <= X) & (upper + slack >= X)
    whole = list(problem.integer)
    sound[:, whole] &= X[:, whole] == X[:, whole].round()
    sound &= ~faults(layout.groups() if layout else (), torch.from_numpy(X)).numpy()
    reasons, cells_of = {}, functools.cache(table.objects)
    for row in np.flatnonzero(~sound.all(axis=1)).tolist():
        place = sources[sound[row].argmin()]
        cell = cells_of(place)[row]
        reasons[row] = f"column {table.names[place]!r} holds {str(cell)[:40]!r}, which that variable cannot take"
    X = np.where(sound, X, lower).clip(lower, upper)
    for row, rule in np.argwhere(breaks_rules(problem, X)).tolist():
        reasons.setdefault(row, f"it breaks row {rule} of the linear rules")
    return X, reasons


def breaks_rules(problem: Problem, X: np.ndarray) -> np.ndarray:
    """Return `[..., rules]`, for points that were measured and so may have been rounded."""
    if (rules := problem.formulation.linear) is None:
        return np.zeros((*X.shape[:-1], 0), dtype=bool)
    return rules.excess(X) > PAST_A_RULE * np.abs(rules.A) @ (problem.upper - problem.lower).numpy()


def _codes(table: Sheet | Frame, columns: list[int], name: str, layout: Any) -> np.ndarray:
    """What is no value of the variable becomes NaN."""
    variable = layout.variables[name]
    if isinstance(variable, Choice):
        find = option_finder(variable)
        return np.array([[find(cell) for cell in table.objects(place)] for place in columns], dtype=np.float64).T
    if isinstance(variable, Permutation | Subset):
        size = variable.n if isinstance(variable, Permutation) else variable.k
        lists = [
            re.findall(r"\d+", cell) if isinstance(cell, str) else np.ravel(cell) for cell in table.objects(columns[0])
        ]
        rows = [each if len(each) == size else [math.nan] * size for each in lists]
        return layout.encoded(name, np.array(rows, dtype=np.float64).reshape(-1, size))
    return layout.encoded(name, np.column_stack([table.floats(place) for place in columns]))


def _values(table: Sheet | Frame, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the objectives and constraints, and which rows still wait for some of them."""
    keys, count = [key_of(name) for name in table.names], len(table.row_numbers)
    places = table.places.values
    listed = _LISTED_CONSTRAINTS in keys and set(places[problem.n_obj :]) == {None}
    places = places[: problem.n_obj] if listed else places
    if None in places:
        raise ValueError(missing_columns(table.label_of_source, table.names, problem))
    columns = [place for place in places if place is not None]
    values = np.column_stack([table.floats(place) for place in columns])
    blank = np.column_stack([table.blanks(place) for place in columns])
    if listed:
        cells = table.objects(keys.index(_LISTED_CONSTRAINTS))
        G = np.array([_listed(cell, problem.n_con) for cell in cells]).reshape(count, problem.n_con)
        values, blank = np.hstack([values, G]), np.hstack([blank, np.isnan(G)])
    G = values[:, problem.n_obj :]
    broken = (excess_of(problem, G) > 0).any(axis=1) & ~np.isnan(G).any(axis=1)  # such a point needs no objectives
    running = blank.any(axis=1) & ~(np.isnan(values) & ~blank).any(axis=1) & ~broken
    for place in (place for place, key in enumerate(keys) if key in ("state", "status")):
        if place not in table.places.used():
            states = [str(cell).casefold().removeprefix("trialstate.") for cell in table.objects(place)]
            failed, waits = (
                np.array([each in words for each in states], bool) for words in (FAILED_STATES, RUNNING_STATES)
            )
            if is_our_table(table.names, problem):  # the column is an extra output of a finished evaluation
                measured = np.isfinite(values).all(axis=1)
                _report_outputs(table, place, int((failed & measured).sum()))
                failed, waits = failed & ~measured, waits & blank.any(axis=1)
            values[failed] = math.nan
            running = (running | waits) & ~failed
    return values, running


def excess_of(problem: Problem, G: np.ndarray) -> np.ndarray:
    excess, equalities = G.copy(), list(problem.equalities)
    excess[:, equalities] = np.abs(G[:, equalities]) - problem.tolerance
    return excess


def _listed(cell: Any, count: int) -> list[float]:
    found = re.findall(r"-?(?:\d+\.?\d*(?:e[+-]?\d+)?|inf)", re.sub(r"np\.float\d+", "", str(cell)))
    return [float(each) for each in found] if len(found) == count else [math.nan] * count


def _labels(table: Sheet | Frame, place: int | None) -> np.ndarray:
    """A lab's own "run" may be any text."""
    cells = [None] * len(table.row_numbers) if place is None else table.outputs(place)
    return np.array([cell if isinstance(cell, int | float) else math.nan for cell in cells], dtype=np.float64)


def _extras(table: Sheet | Frame, kept: np.ndarray) -> np.ndarray | None:
    used = table.places.used()
    columns = {name: table.outputs(place) for place, name in enumerate(table.names) if name and place not in used}
    rows = np.flatnonzero(kept).tolist() if columns else []
    return extras_array([{name: each[row] for name, each in columns.items() if each[row] is not None} for row in rows])


def _report_outputs(table: Sheet | Frame, place: int, count: int) -> None:
    if count:
        checks.warn(
            f"{table.label_of_source}: {count:,} rows have all their values, and so count as done, though their extra "
            f"output {table.names[place]!r} speaks of a failure; to make a row one, write 'failed' for an objective"
        )


def _report(table: Sheet | Frame, reasons: dict[int, str]) -> None:
    numbers = table.row_numbers
    left_out = [f"row {numbers[row]}: {reason}" for row, reason in reasons.items()]
    left_out += [f"row {number}: it has too few cells" for number in table.short]
    left_out += [f"row {number}: it begins with #" for number in table.commented]
    if left_out:
        total = len(numbers) + len(table.short) + len(table.commented)
        checks.warn(
            f"{table.label_of_source}: {len(left_out):,} of {total:,} rows are left out ({'; '.join(left_out[:3])}"
            f"{'; ...' * (len(left_out) > 3)}). To use them, correct them or widen the problem"
        )
