"""Linear rules on the variables: read them, and refuse those that no point can hold."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

TOLERANCE = 1e-8


class LinearRules(NamedTuple):
    """low ≤ A x ≤ high"""

    A: np.ndarray
    low: np.ndarray
    high: np.ndarray
    witness: np.ndarray  # a point that holds them, as nearly as a linear program does

    def digest(self) -> str:
        return hashlib.sha256(b"".join(part.tobytes() for part in self[:3])).hexdigest()[:16]

    def excess(self, X: np.ndarray) -> np.ndarray:
        values = X @ self.A.T
        return np.maximum(self.low - values, values - self.high)


def checked_rules(
    linear: Any, lower: np.ndarray, upper: np.ndarray, not_real: Sequence[int], names: Sequence[str]
) -> LinearRules | None:
    listed = list(linear) if isinstance(linear, list | tuple) else [] if linear is None else [linear]
    parts, labels = [], []
    for number, rule in enumerate(listed):
        if not all(hasattr(rule, name) for name in ("A", "lb", "ub")):
            raise TypeError(
                f"linear holds {rule!r}; pass scipy.optimize.LinearConstraint(A, lb, ub), or a list of them"
            )
        A = np.atleast_2d(np.array(rule.A.toarray() if hasattr(rule.A, "toarray") else rule.A, dtype=np.float64))
        if A.shape[1:] != lower.shape:
            raise ValueError(
                f"a linear rule's A has shape {list(A.shape)}; give one column for each of {len(lower)} in X"
            )
        parts.append([A, *(np.broadcast_to(np.array(limit, dtype=np.float64), len(A)) for limit in (rule.lb, rule.ub))])
        labels += [f"row {row}" + f" of linear[{number}]" * (len(listed) > 1) for row in range(len(A))]
    if not labels:
        return None
    A, low, high = (np.concatenate(each) for each in zip(*parts, strict=True))
    if (unsound := ~np.isfinite(A).all(axis=1) | ~(low <= high) | (low == np.inf) | (high == -np.inf)).any():
        raise ValueError(f"{labels[unsound.argmax()]} of the linear rules can never hold; give finite A, and lb ≤ ub")
    if touched := [column for column in not_real if A[:, column].any()]:
        raise ValueError(
            f"a linear rule uses {names[touched[0]]}, which is no plain real variable; "
            "return that rule as a constraint with n_con, or keep it with repair="
        )
    if (witness := _solution(A, low, high, lower, upper)) is not None:
        return LinearRules(A, low, high, witness)
    needed = np.ones(len(A), dtype=bool)
    for row in range(len(A)):  # drop every row without which they still contradict each other
        needed[row] = False
        needed[row] = _solution(A[needed], low[needed], high[needed], lower, upper) is not None
    rows = " and ".join(labels[row] for row in np.flatnonzero(needed))
    raise ValueError(f"no point within the bounds holds {rows} of the linear rules; loosen one of these, or the bounds")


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
