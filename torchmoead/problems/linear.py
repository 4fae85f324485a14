"""Linear rules on the variables: read them, and refuse those that no point can hold."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

TOLERANCE = 1e-8
MOST_SECONDS = 20  # for an integer program
SHARPENING = 1000  # milp lets a rule be missed by 1e-6, so its rows are scaled up


class LinearRules(NamedTuple):
    """low ≤ A x ≤ high"""

    A: np.ndarray
    low: np.ndarray
    high: np.ndarray
    witness: np.ndarray  # a point that holds them, as nearly as a linear program does. It is whole where they need it.

    def digest(self) -> str:
        return hashlib.sha256(b"".join(part.tobytes() for part in self[:3])).hexdigest()[:16]

    def excess(self, X: np.ndarray) -> np.ndarray:
        values = X @ self.A.T
        return np.maximum(self.low - values, values - self.high)

    def at(self, rows: np.ndarray) -> "LinearRules":
        return LinearRules(self.A[rows], self.low[rows], self.high[rows], self.witness)

    def widest(self, count: int) -> np.ndarray:
        """Return the rows of so many rules with the most variables, such as a budget, in their own order."""
        return np.sort(np.argsort(-np.count_nonzero(self.A, axis=1), kind="stable")[:count])

    def split(self, whole: Sequence[int]) -> tuple["LinearRules | None", "LinearRules | None"]:
        """Return the rules that are tied to a whole variable, even through other rules, and the rest."""
        uses = self.A != 0
        tied = uses[:, list(whole)].any(axis=1)
        while (wider := uses[:, uses[tied].any(axis=0)].any(axis=1)).sum() > tied.sum():
            tied = wider
        first, second = (self.at(rows) if rows.any() else None for rows in (tied, ~tied))
        return first, second


class Rule(NamedTuple):
    """What we read of a `scipy.optimize.LinearConstraint`."""

    A: np.ndarray
    lb: np.ndarray
    ub: np.ndarray


def listed_rules(linear: Any, n_var: int, widths: str = "one column for each variable") -> list[Rule]:
    rules = []
    for rule in linear if isinstance(linear, list | tuple) and not isinstance(linear, Rule) else [linear]:
        if not all(hasattr(rule, name) for name in Rule._fields):
            raise TypeError(
                f"linear holds {rule!r}; pass scipy.optimize.LinearConstraint(A, lb, ub), or a list of them"
            )
        A = np.atleast_2d(np.array(rule.A.toarray() if hasattr(rule.A, "toarray") else rule.A, dtype=np.float64))
        if A.shape[1:] != (n_var,):
            raise ValueError(f"a linear rule's A has shape {list(A.shape)}, but needs {n_var} columns; give {widths}")
        limits = (np.broadcast_to(np.array(limit, dtype=np.float64), len(A)) for limit in (rule.lb, rule.ub))
        rules.append(Rule(A, *limits))
    return rules


def in_codes(rule: Rule, origins: np.ndarray, steps: np.ndarray) -> Rule:
    """Restate a rule on the values `origins + steps * X` as one on X."""
    if not np.isfinite(rule.A).all():
        return rule
    # In decimals, as rounding a large origin would move the limit off the grid.
    shifts = [sum(_decimal(row[at]) * _decimal(origins[at]) for at in np.flatnonzero(row * origins)) for row in rule.A]
    lb, ub = (
        np.array([float(_decimal(x) - shift) if np.isfinite(x) else x for x, shift in zip(limits, shifts, strict=True)])
        for limits in (rule.lb, rule.ub)
    )
    return Rule(rule.A * steps, lb, ub)


def _decimal(number: float) -> Fraction:
    return Fraction(repr(float(number)))


def checked_rules(
    linear: Any, lower: np.ndarray, upper: np.ndarray, whole: Sequence[int], names: Sequence[str]
) -> LinearRules | None:
    listed = [] if linear is None else listed_rules(linear, len(lower))
    labels = [
        f"row {row}" + f" of linear[{number}]" * (len(listed) > 1)
        for number, rule in enumerate(listed)
        for row in range(len(rule.A))
    ]
    if not labels:
        return None
    A, low, high = (np.concatenate(each) for each in zip(*listed, strict=True))
    if (unsound := ~np.isfinite(A).all(axis=1) | ~(low <= high) | (low == np.inf) | (high == -np.inf)).any():
        raise ValueError(f"{labels[unsound.argmax()]} of the linear rules can never hold; give finite A, and lb ≤ ub")
    is_whole = np.isin(np.arange(len(lower)), whole) & A.any(axis=0)
    witness = _witness(Rule(A, low, high), labels, "point", functools.partial(_solution, lower=lower, upper=upper))
    if is_whole.any():
        lower, upper = np.where(is_whole, np.ceil(lower), lower), np.where(is_whole, np.floor(upper), upper)
        solve = functools.partial(_whole_solution, lower=lower, upper=upper, whole=is_whole)
        witness = _witness(Rule(A, low, high), labels, "point on the variables' steps", solve)
    return LinearRules(A, low, high, witness)


def _witness(rules: Rule, labels: list[str], what: str, solve: Callable[..., Any]) -> np.ndarray:
    if (witness := solve(*rules)) is not None:
        return witness
    needed = np.ones(len(labels), dtype=bool)
    for row in range(len(labels)):  # drop every row without which they still contradict each other
        needed[row] = False
        needed[row] = solve(*(part[needed] for part in rules)) is not None
    rows = " and ".join(labels[row] for row in np.flatnonzero(needed))
    raise ValueError(
        f"no {what} within the bounds holds {rows} of the linear rules; loosen one of these, or the bounds"
    )


def row_tolerances(A: np.ndarray, lower: np.ndarray, upper: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return by how much a point may miss each rule: far less than any one step changes it, but more than rounding."""
    effects = np.abs(A) * np.where(whole, 1, (upper - lower) / 100)
    least = np.where(effects > 0, effects, np.inf).min(axis=1, initial=np.inf)
    rounding = 4 * np.finfo(float).eps * (np.abs(A) @ np.maximum(np.abs(lower), np.abs(upper)))
    return np.maximum(np.minimum(TOLERANCE / 2, 1e-6 * least), rounding)


def _whole_solution(
    A: np.ndarray, low: np.ndarray, high: np.ndarray, lower: np.ndarray, upper: np.ndarray, whole: np.ndarray
) -> Any:
    from scipy.optimize import Bounds, LinearConstraint, milp

    largest = np.abs(A).max(axis=1, initial=0)
    size = np.where(largest > 0, largest, 1) / SHARPENING
    found = milp(
        np.zeros(len(lower)),
        integrality=whole,
        bounds=Bounds(lower, upper),
        constraints=LinearConstraint(A / size[:, None], low / size, high / size) if len(A) else (),
        options={"time_limit": MOST_SECONDS},
    )
    if found.x is None and found.status == 1:
        raise ValueError(
            f"no point on the variables' steps that holds the linear rules was found in {MOST_SECONDS} s; "
            "loosen the equalities, or return the rules as constraints with n_con"
        )
    if found.x is None:
        return None
    x = np.where(whole, found.x.round(), found.x).clip(lower, upper) + 0.0
    if (mixed := A[:, ~whole].any(axis=1)).any():  # milp holds the rules less closely than we do
        x = _solution(A[mixed], low[mixed], high[mixed], np.where(whole, x, lower), np.where(whole, x, upper))
    if x is None:
        return None
    holds = np.maximum(low - A @ x, A @ x - high) <= row_tolerances(A, lower, upper, whole)
    return x if (holds | mixed).all() else None


def _solution(A: np.ndarray, low: np.ndarray, high: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Any:
    from scipy.optimize import linprog

    rows, ceilings = np.concatenate([A, -A]), np.concatenate([high, -low])
    size, limited = np.abs(rows).max(axis=1, initial=1e-300).clip(max=1), np.isfinite(ceilings)
    size = np.where(size > 1e-300, size, 1)
    return linprog(
        np.zeros(len(lower)),
        (rows / size[:, None])[limited],
        (ceilings / size)[limited],
        bounds=np.column_stack([lower, upper]),
        options={"primal_feasibility_tolerance": 1e-10},
    ).x
