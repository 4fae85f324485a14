"""Rows that are done, but can be no solution: they lie outside the space, or lack a value.

Such a row takes its place in a search as a failure at the nearest point of the space, so it is never asked for again.
It is not counted as one, and the surrogate's models get what was really done and measured.
"""

import math

import torch
from torch import Tensor

from torchmoead.algorithms.surrogate.sameness import nearest_points
from torchmoead.algorithms.surrogate.search import SurrogateSearch
from torchmoead.evolution.ask_tell import Search
from torchmoead.io.evaluations import Evaluated, is_done
from torchmoead.problems.problem import Problem
from torchmoead.problems.specification import Specification
from torchmoead.search.given import in_task
from torchmoead.support import checks


def has_models(search: Search) -> bool:
    return isinstance(search, SurrogateSearch)


def irregular_rows(problem: Problem, rows: Evaluated) -> Tensor:
    return (rows.partial | rows.outside) & is_done(problem, rows)


def as_told(problem: Problem, rows: Evaluated) -> Evaluated:
    if not (rows.partial | rows.outside).any():
        return rows
    X = nearest_points(rows.X.numpy(), problem.lower.numpy(), problem.upper.numpy(), problem.integer)
    values = rows.values.masked_fill(irregular_rows(problem, rows)[:, None], math.nan)
    return rows._replace(X=torch.from_numpy(X), values=values)


def inform_models(
    problem: Problem, search: Search, restating: Specification | None, rows: Evaluated, *, owned: bool
) -> Tensor:
    """Pass on the irregular ones of these rows, and return their count in each run."""
    task, rows = search.task, rows.at(irregular_rows(problem, rows))
    masks = [rows.run == run if owned else torch.ones_like(rows.running) for run in range(task.runs)]
    if len(rows.X) and isinstance(search, SurrogateSearch):
        nearest, X, values = (
            torch.nn.utils.rnn.pad_sequence([each[mask] for mask in masks], True, math.nan).to(task.lower)
            for each in (as_told(problem, rows).X, rows.X, rows.values)
        )
        F, G = values[..., : task.n_obj] * task.tensor(task.signs), values[..., task.n_obj :]
        restated = restating and restating.restated(F, G)[1]
        search.note_irregular(in_task(nearest, task), X, F, G if restated is None else restated)
    elif len(rows.X):
        checks.warn(
            f"{len(rows.X):,} rows lack a value or lie outside the space. They are not asked for again, but only the "
            "surrogate can learn from them"
        )
    return task.tensor([int(mask.sum()) for mask in masks], torch.int64)


def warn_of_results(problem: Problem, rows: Evaluated, *, has_log: bool) -> None:
    irregular = irregular_rows(problem, rows)
    if count := int((irregular if has_log else irregular & ~rows.partial).sum()):
        checks.warn(
            f"{count:,} rows lie outside the space{' or lack a value' * has_log}. They count as done, but a result"
            f"{' and the log' * has_log} cannot hold them; keep your sheet, and use `torchmoead explore --space`"
        )
