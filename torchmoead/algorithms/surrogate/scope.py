"""The points that may be proposed: all of a space, those with some variables held, or those of a list."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Kind
from torchmoead.problems.linear import Rule, checked_rules, row_tolerances

MOST_LISTED = 5000  # points of a space; the models then see each, and none is overlooked
MOST_LISTED_CELLS = 2 * 10**7  # on the way to such a list


class Scope(NamedTuple):
    task: Task  # on the host, with the bounds of held variables closed up
    listed: np.ndarray | None  # all its points, if they are few or given

    @classmethod
    def of(cls, task: Task, held: Mapping[int, float], listed: np.ndarray | None = None) -> "Scope":
        """`held` maps columns to their codes. An inactive variable stays so."""
        task = _narrowed(task, held) if held else task
        if listed is None:
            return cls(task, every_point(task, MOST_LISTED))
        active = np.ones(listed.shape, bool) if task.conditions is None else task.conditions.active(listed)
        for column, code in held.items():
            kept = np.isclose(listed[:, column], code, rtol=1e-9, atol=0) | ~active[:, column]
            listed, active = listed[kept], active[kept]
        return cls(task, np.unique(listed, axis=0))


def _narrowed(task: Task, held: Mapping[int, float]) -> Task:
    lower, upper, rules = task.lower.clone(), task.upper.clone(), task.linear
    lower[list(held)] = upper[list(held)] = lower.new_tensor(list(held.values()))
    if rules is not None:
        rules = checked_rules(Rule(*rules[:3]), lower.numpy(), upper.numpy(), task.integer, ())
    groups = tuple(group for group in task.groups if group.first not in held)
    return replace(task, lower=lower, upper=upper, groups=groups, linear=rules)


def every_point(task: Task, most: int) -> np.ndarray | None:
    """List a space of steps and options, column by column. Return None if it has other variables, or more points."""
    lower, upper = (bound.cpu().double().numpy() for bound in (task.lower, task.upper))
    whole = np.isin(np.arange(task.n_var), task.integer)
    if task.repair or (lower < upper)[~whole].any() or any(group.kind != Kind.CHOICE for group in task.groups):
        return None
    X, rules = np.zeros((1, 0)), task.linear
    for column in range(task.n_var):
        count = int(upper[column] - lower[column]) + 1
        if len(X) * count * (column + 1) > MOST_LISTED_CELLS or len(X) > 20 * most:
            return None
        X = np.column_stack([X.repeat(count, axis=0), np.tile(lower[column] + np.arange(count), len(X))])
        if rules is not None:  # drop the beginnings that no values of the other columns can complete
            ends = np.stack([rules.A * lower, rules.A * upper])[..., column + 1 :]
            sums, slack = X @ rules.A[:, : column + 1].T, row_tolerances(rules.A, lower, upper, whole)
            least, greatest = sums + ends.min(axis=0).sum(axis=1), sums + ends.max(axis=0).sum(axis=1)
            X = X[((least <= rules.high + slack) & (greatest >= rules.low - slack)).all(axis=1)]
    if task.conditions is not None and len(X) <= 20 * most:
        X = np.unique(task.conditions.canonical(X), axis=0)
    return X if len(X) <= most else None
