"""Round points to the digits that their ranges call for, so that they can be weighed, and still hold the rules."""

from collections.abc import Collection

import numpy as np

from torchmoead.problems.linear import TOLERANCE, LinearRules
from torchmoead.problems.problem import Problem

LEVELS = 200  # a range has at least so many rounded values, and under ten times as many
LOG_DIGITS = 3
MORE_DIGITS = 12  # that a variable may take to make up what an equality lacks
OFF_A_BOUND = 10  # times the cost of moving another variable: a share of 0 should stay 0


def rounded(problem: Problem, X: np.ndarray, held: Collection[int] = ()) -> np.ndarray:
    """Steps, options and `held` columns stay. So does every point under a repair, which rounding might undo."""
    layout, rules = problem.formulation.layout, problem.formulation.linear
    lower, upper = problem.lower.numpy(), problem.upper.numpy()
    free = (lower < upper) & ~np.isin(np.arange(problem.n_var), [*problem.integer, *held])
    if problem.formulation.repair is not None:
        return X
    logs = free & np.isin(np.arange(problem.n_var), layout.logarithmic_columns() if layout else [])
    tied = free & (False if rules is None else rules.A.any(axis=0))
    plain, X = free & ~logs & ~tied, X.copy()
    X[:, plain] = _on_units(X[:, plain], _units(upper - lower, plain), lower[plain], upper[plain])
    values, low, high = (np.exp(each[..., logs]) for each in (X, lower, upper))
    units = np.minimum(10 ** (np.floor(np.log10(values)) + 1 - LOG_DIGITS), _units(high - low, slice(None)))
    X[:, logs] = np.log(_on_units(values, units, low, high)).clip(lower[logs], upper[logs])
    if rules is not None and tied.any():
        for x in X:
            x[:] = _within_rules(x, tied, _units(upper - lower, tied), (lower[tied], upper[tied]), rules)
    return X if layout is None or layout.conditions is None else layout.conditions.canonical(X)


def _units(widths: np.ndarray, columns: np.ndarray | slice) -> np.ndarray:
    return 10 ** np.floor(np.log10(widths[columns] / LEVELS) + 1e-9)


def _counts_within(units: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.ceil(lower / units - 1e-9), np.floor(upper / units + 1e-9)


def _on_units(values: np.ndarray, units: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return ((values / units).round().clip(*_counts_within(units, lower, upper)) * units).clip(lower, upper) + 0.0


def _within_rules(
    x: np.ndarray, tied: np.ndarray, units: np.ndarray, bounds: tuple[np.ndarray, np.ndarray], rules: LinearRules
) -> np.ndarray:
    """Round all, and let few variables make up what the rules then lack, with as few further digits as it takes."""
    y = x.copy()
    y[tied] = start = _on_units(x[tied], units, *bounds)
    if (rules.excess(y) <= TOLERANCE / 10).all():
        return y
    if (moves := _least_moves(y, tied, units, bounds, rules)) is None:
        return x
    for scale in 10.0 ** np.arange(MORE_DIGITS + 1):
        counts = moves * scale
        for whole in (counts.round(), np.sign(counts) * np.ceil(np.abs(counts) - 1e-6)):
            y[tied] = (((start / units).round() + whole / scale) * units).clip(*bounds) + 0.0
            if (rules.excess(y) <= TOLERANCE / 10).all():
                return y
    return x


def _least_moves(
    x: np.ndarray, tied: np.ndarray, units: np.ndarray, bounds: tuple[np.ndarray, np.ndarray], rules: LinearRules
) -> np.ndarray | None:
    """Return them in units. A linear program moves few variables, and the costs make those the finest ones."""
    from scipy.optimize import linprog

    room = np.stack([bounds[1] - x[tied], x[tied] - bounds[0]]) / units
    costs = (units / units.min()) ** 2 * np.where(room.min(axis=0) < 0.5, OFF_A_BOUND, 1)
    effects, sums = rules.A[:, tied] * units, rules.A @ x
    rows = np.block([[effects, -effects], [-effects, effects]])
    ceilings, sizes = np.r_[rules.high - sums, sums - rules.low], np.abs(rows).max(axis=1)
    used = np.isfinite(ceilings) & (sizes > 0)
    limits = np.column_stack([np.zeros(room.size), room.ravel()])
    found = linprog(np.tile(costs, 2), rows[used] / sizes[used, None], ceilings[used] / sizes[used], bounds=limits).x
    return None if found is None else found[: len(units)] - found[len(units) :]
