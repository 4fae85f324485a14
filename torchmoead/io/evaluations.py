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
from torchmoead.io.words import FAILED, FAILED_STATES, NOT_MEASURED, STATUS_KEYS, WAITING, WAITING_STATES, word_of
from torchmoead.problems.layout import faults
from torchmoead.problems.linear import TOLERANCE
from torchmoead.problems.problem import Problem, limits_of
from torchmoead.problems.records import extras_array
from torchmoead.problems.space import with_numbered_rules
from torchmoead.problems.variables import Choice, Integer, Permutation, Real, Subset, option_finder
from torchmoead.support import checks

PAST_A_BOUND = 1e-6  # of a variable's range, by rounding
WITHIN_REACH = 0.25  # of a variable's range. A value farther outside is more likely a slip, or in other units.
PAST_A_RULE = 0.005  # of what a linear rule's variables can add up to, as in a mixture weighed to two digits
FAR_PAST_A_RULE = 0.05  # likewise. Such a row may well hold a slip of the pen.
_LISTED_CONSTRAINTS = "systemattrsconstraints"  # Optuna's


class Evaluated(NamedTuple):
    X: Tensor  # [points, n_var], in our codes
    values: Tensor  # [points, n_obj + n_con], as measured; NaN for a failure, or where a row is partial
    running: Tensor  # rows that have no values yet
    run: Tensor  # NaN where the table does not say
    seed: Tensor
    extras: np.ndarray | None  # a dict for each row
    partial: Tensor  # rows that are done, though some outputs were not measured
    outside: Tensor  # rows that are no points of the space: between steps, past a bound, or against a rule

    def at(self, rows: Tensor) -> "Evaluated":
        return Evaluated._make(each[rows] if isinstance(each, Tensor) else _at(each, rows) for each in self)


def _at(extras: np.ndarray | None, rows: Tensor) -> np.ndarray | None:
    return None if extras is None else extras[rows.numpy()]


def no_evaluations(problem: Problem) -> Evaluated:
    none = problem.lower[:0]
    values = none.new_zeros(0, problem.n_obj + problem.n_con)
    return Evaluated(problem.lower[None][:0], values, none.bool(), none, none, None, none.bool(), none.bool())


def is_empty_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).is_file() and not Path(source).stat().st_size


def read_evaluations(
    label: str, source: Any, problem: Problem, decimal: str | None = None, *, for_models: bool = False
) -> Evaluated:
    """Only models have a use for rows outside the space. Without them, those are left out."""
    if is_empty_file(source):
        return no_evaluations(problem)
    return evaluations_in(opened(label, source, problem, decimal), problem, for_models=for_models)[0]


def evaluations_in(table: Sheet | Frame, problem: Problem, *, for_models: bool) -> tuple[Evaluated, np.ndarray]:
    """Return the evaluations, and the place of each among the table's rows."""
    X, reasons, usable = _points(table, problem)
    values, running, partial = _values(table, problem)
    run, seed = (_labels(table, place) for place in (table.places.run, table.places.seed))
    outside = np.array([row in reasons for row in range(len(X))], dtype=bool)
    kept = usable if for_models else ~outside
    _report(table, {row: reason for row, reason in reasons.items() if not kept[row]})
    _report_slips(table, breaks_rules(problem, X, FAR_PAST_A_RULE) & kept[:, None])
    parts = [torch.from_numpy(each[kept]) for each in (X, values, running, run, seed, partial, outside)]
    return Evaluated._make([*parts[:5], _extras(table, kept), *parts[5:]]), np.flatnonzero(kept)


def read_points(label: str, source: Any, problem: Problem) -> Tensor:
    """Return the variables alone. As the caller has a value for each row, none may be left out."""
    table = Frame(label, source, problem)
    X, reasons, _ = _points(table, problem)
    for row, reason in reasons.items():
        raise ValueError(f"{label}, row {table.row_numbers[row]}: {reason}; correct it, or leave it out")
    return torch.from_numpy(X)


def read_candidates(path: Path, problem: Problem, decimal: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return a table's points and the numbers of their rows. As suggestions, they must hold the rules exactly."""
    table = Sheet(path, problem, decimal)
    X, reasons, _ = _points(table, problem)
    reasons = {row: with_numbered_rules(reason) for row, reason in reasons.items()}
    if (rules := problem.formulation.linear) is not None:
        for row, rule in np.argwhere(rules.excess(X) > TOLERANCE).tolist():
            reasons.setdefault(row, f"it breaks rule {rule + 1}")
    _report(table, reasons)
    if len(reasons) == len(X):
        raise ValueError(f"{path} has no candidate within the space; list one in each row, under the variables' names")
    return np.delete(X, list(reasons), axis=0), np.delete(table.row_numbers, list(reasons))


def _points(table: Sheet | Frame, problem: Problem) -> tuple[np.ndarray, dict[int, str], np.ndarray]:
    """Return X, why each row that is no point of the problem is none, and the rows that a model can use."""
    places: dict[str, Any] = dict(zip(variable_headings(problem), table.places.variables, strict=True))
    layout = problem.formulation.layout
    if isinstance(table, Sheet):
        table.warn_of_percents()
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
        X = _with_placeholders(np.hstack(parts), problem)
    lower, upper = problem.lower.numpy(), problem.upper.numpy()
    width = np.maximum(upper - lower, np.abs(upper) * (upper == lower))
    past = np.maximum(lower - X, X - upper)
    sound, near = past <= PAST_A_BOUND * width, past <= WITHIN_REACH * width
    whole, groups = list(problem.integer), layout.groups() if layout else ()
    sound[:, whole] &= X[:, whole] == X[:, whole].round()
    sound &= ~faults(groups, torch.from_numpy(X)).numpy()
    near[:, whole] |= past[:, whole] < 0.5
    for _, first, size in groups:
        near[:, first : first + size] = sound[:, first : first + size]
    reasons, cells_of = {}, functools.cache(table.objects)
    for row in np.flatnonzero(~sound.all(axis=1)).tolist():
        place = sources[(sound if near[row].all() else near)[row].argmin()]
        cell = cells_of(place)[row]
        reasons[row] = f"column {table.names[place]!r} holds {str(cell)[:40]!r}, which that variable cannot take"
    X = np.where(sound, X.clip(lower, upper), np.where(near, X, lower))
    for row, rule in np.argwhere(breaks_rules(problem, X)).tolist():
        reasons.setdefault(row, f"it breaks row {rule} of the linear rules")
    return X, reasons, near.all(axis=1)


def _with_placeholders(X: np.ndarray, problem: Problem) -> np.ndarray:
    """A variable that was set between two steps has the conditions of the nearer one."""
    layout = problem.formulation.layout
    if layout is None or layout.conditions is None:
        return X
    active = layout.conditions.active(X.round().clip(problem.lower.numpy(), problem.upper.numpy()))
    return np.where(active, X, layout.conditions.placeholders)


def breaks_rules(problem: Problem, X: np.ndarray, by: float = PAST_A_RULE) -> np.ndarray:
    """Return `[..., rules]`, for points that were measured and so may have been rounded."""
    if (rules := problem.formulation.linear) is None:
        return np.zeros((*X.shape[:-1], 0), dtype=bool)
    return rules.excess(X) > by * np.abs(rules.A) @ (problem.upper - problem.lower).numpy()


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
    if isinstance(variable, Integer) and (variable.lower, variable.upper) == (0, 1):
        as_flag = option_finder(Choice([False, True]))
        flags = [[as_flag(cell) for cell in table.objects(place)] for place in columns]
        if not any(None in column for column in flags):
            return np.array(flags, dtype=np.float64).T
    values = np.column_stack([table.floats(place) for place in columns])
    codes = layout.encoded(name, np.where(np.isinf(values), math.nan, values))
    if isinstance(variable, Real) and variable.log:  # it has no code for a value past its bounds
        codes = np.where(np.isinf(codes) & (values > 0), np.log(values.clip(min=1e-300)), codes)
    return codes


def _values(table: Sheet | Frame, problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the objectives and constraints, the rows that still wait for some, and those that go without some."""
    keys, count = [key_of(name) for name in table.names], len(table.row_numbers)
    places = table.places.values
    listed = _LISTED_CONSTRAINTS in keys and set(places[problem.n_obj :]) == {None}
    places = places[: problem.n_obj] if listed else places
    if None in places:
        raise ValueError(missing_columns(table.label_of_source, table.names, problem))
    columns = [place for place in places if place is not None]
    values = np.column_stack([table.floats(place) for place in columns])
    words = np.full(values.shape, "0", dtype=object)
    for index, cells in enumerate(map(table.objects, columns)):
        for row in np.flatnonzero(np.isnan(values[:, index])).tolist():
            words[row, index] = word_of(cells[row])
    if listed:
        cells = table.objects(keys.index(_LISTED_CONSTRAINTS))
        G = np.array([_listed(cell, problem.n_con) for cell in cells]).reshape(count, problem.n_con)
        values, words = np.hstack([values, G]), np.hstack([words, np.where(np.isnan(G), "", "0")])
    blank, skipped = _among(words, {"", *WAITING}), _among(words, NOT_MEASURED)
    G = values[:, problem.n_obj :]
    broken = (excess_of(problem, G) > 0).any(axis=1) & ~np.isnan(G).any(axis=1)  # such a point needs no objectives
    failed = (~np.isfinite(values) & ~blank & ~skipped).any(axis=1)
    running = blank.any(axis=1) & ~(np.isnan(values) & ~blank & ~skipped).any(axis=1) & ~broken
    marked = np.zeros(count, dtype=bool)
    for place in (place for place, key in enumerate(keys) if key in STATUS_KEYS):
        if place not in table.places.used():
            states = np.array([word_of(cell) for cell in table.objects(place)], dtype=object)
            fails, waits = _among(states, FAILED_STATES), _among(states, WAITING_STATES)
            if is_our_table(table.names, problem):  # the column is an extra output of a finished evaluation
                measured = np.isfinite(values).all(axis=1)
                _report_outputs(table, place, int((fails & measured).sum()))
                fails, waits = fails & ~measured, waits & blank.any(axis=1)
            values[fails] = math.nan
            running, marked = (running | waits) & ~fails, marked | fails | waits
    if not is_our_table(table.names, problem):
        unclear = _among(words, {"", "n/a", "#n/a", "na", "<na>", "nan", "none"}).any(axis=1) & ~broken & ~marked
        unclear &= np.isfinite(values[:, : problem.n_obj]).any(axis=1) & ~_among(words, FAILED).any(axis=1)
        _hint_at_the_words(table, unclear, running)
    return values, running, skipped.any(axis=1) & ~running & ~failed & ~marked


def _among(words: np.ndarray, wanted: set[str]) -> np.ndarray:
    return np.fromiter((word in wanted for word in words.flat), bool, words.size).reshape(words.shape)


def _hint_at_the_words(table: Sheet | Frame, unclear: np.ndarray, running: np.ndarray) -> None:
    numbers = table.row_numbers
    for chosen, cell, state, word in (
        (unclear & running, "an empty cell", "running", "pending"),
        (unclear & ~running, "n/a or NaN", "failed", "failed"),
    ):
        if rows := [str(numbers[row]) for row in np.flatnonzero(chosen).tolist()]:
            # Frames come in a loop. Python shows their warning just once if its text stays the same.
            where = f" (row {', '.join(rows[:3])}{', ...' * (len(rows) > 3)})" * isinstance(table, Sheet)
            checks.warn(
                f"{table.label_of_source}: rows with {cell} beside a measured objective count as {state}{where}. "
                f"To use what they have, write 'not measured' there; to silence this, write {word!r}"
            )


def worked(problem: Problem, values: Tensor) -> Tensor:
    F, G = values[:, : problem.n_obj], values[:, problem.n_obj :]
    broken = torch.from_numpy(excess_of(problem, G.numpy()) > 0).any(dim=1)
    return (F.isfinite().all(dim=1) | broken) & (torch.inf > G).all(dim=1)


def is_done(problem: Problem, rows: Evaluated) -> Tensor:
    return (worked(problem, rows.values) | rows.partial) & ~rows.running


def tally(problem: Problem, rows: Evaluated) -> str:
    done = is_done(problem, rows)
    counts = {"done": done, "failed": ~done & ~rows.running, "running": rows.running}
    kinds = {"partly measured": rows.partial, "outside the space": done & rows.outside}
    among = " and ".join(f"{int(each.sum()):,} {kind}" for kind, each in kinds.items() if each.any())
    counted = ", ".join(f"{int(each.sum()):,} {kind}" for kind, each in counts.items())
    return counted + f" (among the done: {among})" * bool(among)


def excess_of(problem: Problem, G: np.ndarray) -> np.ndarray:
    """Return by how much the measured values `[points, n_con]` break each constraint."""
    excess, equalities = G.copy(), list(problem.equalities)
    excess[:, equalities] = np.abs(G[:, equalities]) - problem.tolerance
    for column, limit in enumerate(limits_of(problem)):
        if limit is not None:
            excess[:, column] = limit.excess(G[:, column])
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


def _report_slips(table: Sheet | Frame, broken: np.ndarray) -> None:
    numbers = table.row_numbers
    if slips := [f"row {numbers[row]} misses rule {rule + 1}" for row, rule in np.argwhere(broken).tolist()]:
        checks.warn(
            f"{table.label_of_source}: {', '.join(slips[:3])}{', ...' * (len(slips) > 3)} by more than rounding "
            "explains. Such a row is used as it is written, so correct it if that is a slip"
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
