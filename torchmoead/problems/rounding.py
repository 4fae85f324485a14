"""Round points to the digits that their ranges call for, so that they can be weighed, and still hold the rules."""

from collections.abc import Collection

import numpy as np

from torchmoead.problems.linear import SHARPENING, TOLERANCE, LinearRules
from torchmoead.problems.problem import Problem

LEVELS = 200  # a range has at least so many rounded values, and under ten times as many
LOG_DIGITS = 3
MORE_DIGITS = 3  # that are tried where the rules allow no point with fewer
MOST_MOVED, MOST_SECONDS = 5, 2  # in units of the coarsest variable, and for one integer program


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
        finer = [_units(upper - lower, tied) / 10**digits for digits in range(MORE_DIGITS + 1)]
        for x in X:
            tried = (_within_rules(x, tied, units, (lower, upper), rules) for units in finer)
            x[:] = next((found for found in tried if found is not None), x)
    return X if layout is None or layout.conditions is None else layout.conditions.canonical(X)


def _units(widths: np.ndarray, columns: np.ndarray | slice) -> np.ndarray:
    return 10 ** np.floor(np.log10(widths[columns] / LEVELS) + 1e-9)


def _counts_within(units: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.ceil(lower / units - 1e-9), np.floor(upper / units + 1e-9)


def _on_units(values: np.ndarray, units: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return ((values / units).round().clip(*_counts_within(units, lower, upper)) * units).clip(lower, upper) + 0.0


def _within_rules(
    x: np.ndarray, tied: np.ndarray, units: np.ndarray, bounds: tuple[np.ndarray, np.ndarray], rules: LinearRules
) -> np.ndarray | None:
    """Return the rounding that holds the rules with the least sum of changes, if there is one nearby."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    x, lower, upper = x.copy(), bounds[0][tied], bounds[1][tied]
    x[tied] = _on_units(x[tied], units, lower, upper)
    if (rules.excess(x) <= TOLERANCE / 10).all():
        return x
    counts, (least, most) = (x[tied] / units).round(), _counts_within(units, lower, upper)
    effects, sums = rules.A[:, tied] * units, rules.A @ x
    scale = SHARPENING / np.where(effects.any(axis=1), np.abs(effects).max(axis=1), SHARPENING)
    room = np.minimum(np.r_[most - counts, counts - least], np.tile(MOST_MOVED * units.max() / units, 2).round())
    moves = milp(  # the units added to each variable, and those taken away
        np.tile(units, 2) / units.max(),
        integrality=1,
        bounds=Bounds(0, room),
        constraints=LinearConstraint(
            np.hstack([effects, -effects]) * scale[:, None], (rules.low - sums) * scale, (rules.high - sums) * scale
        ),
        options={"time_limit": MOST_SECONDS},
    ).x
    if moves is None:
        return None
    added, taken = moves.round().reshape(2, -1)
    x[tied] = _on_units((counts + added - taken) * units, units, lower, upper)
    return x if (rules.excess(x) <= TOLERANCE).all() else None
