"""Move points to near ones that hold linear rules on whole variables, with or without real ones among them."""

from typing import Any

import numpy as np

from torchmoead.problems.jumps import Jumps
from torchmoead.problems.lattice import Lattice, short_steps
from torchmoead.problems.linear import LinearRules, row_tolerances
from torchmoead.problems.refitting import Refitting

MOST_IN_A_LATTICE = 300  # variables; more of them leave the jumps many ways to mend an equality
LEAST_TURNS, TURNS_FOR_A_VARIABLE = 30, 2
ROUGHLY = 1e-4  # of a real variable's range: so near, a projection does the rest faster than jumps


class Mending:
    def __init__(
        self,
        rules: LinearRules,
        bounds: tuple[np.ndarray, np.ndarray],
        whole: np.ndarray,
        _unused: object = None,
    ) -> None:
        rules = _merged(rules)
        self._rules, self._bounds, self._whole = rules, bounds, whole
        self._tolerance = row_tolerances(rules.A, *bounds, whole)
        self._refitting = Refitting(rules, bounds, whole, self._tolerance)
        real_reach = (np.abs(rules.A) * (bounds[1] - bounds[0]) * ~whole).max(axis=1)
        self._rough = np.maximum(self._tolerance, ROUGHLY * real_reach)
        self._turns = LEAST_TURNS + TURNS_FOR_A_VARIABLE * len(whole)
        self._jumps = Jumps(rules.A, (rules.low, rules.high), self._rough, bounds, whole)
        self._ways = [self._by_jumps]
        equalities = rules.A[(rules.low == rules.high) & (real_reach == 0)] * (bounds[0] < bounds[1])
        equalities = equalities[equalities.any(axis=1)]
        sizes = np.abs(equalities)
        are_sums = ((sizes == 0) | (sizes == sizes.max(axis=1, keepdims=True))).all()
        if not are_sums and equalities.any(axis=0).sum() <= MOST_IN_A_LATTICE:
            self._add_lattice(equalities)

    def _add_lattice(self, equalities: np.ndarray) -> None:
        """In its coordinates the equalities always hold, and the bounds of their variables are further rules."""
        rules, (lower, upper), tied = self._rules, self._bounds, np.count_nonzero(equalities, axis=0) > 0
        if not len(steps := short_steps(equalities[:, tied])):
            return
        self._tied, self._lattice = tied, Lattice(rules.witness[tied], steps)
        A = np.vstack([rules.A, np.eye(len(tied))[tied]])
        along = A[:, tied] @ steps.T
        along[np.abs(along) <= 1e-14 * np.abs(A[:, tied]) @ np.abs(steps.T)] = 0
        shift, endless = A[:, tied] @ rules.witness[tied], np.full(len(steps), np.inf)
        self._lattice_jumps = Jumps(
            np.hstack([along, A[:, ~tied]]),
            (np.r_[rules.low, lower[tied]] - shift, np.r_[rules.high, upper[tied]] - shift),
            np.r_[self._rough, np.full(tied.sum(), 1e-6)],
            (np.r_[-endless, lower[~tied]], np.r_[endless, upper[~tied]]),
            np.r_[endless > 0, self._whole[~tied]],
        )
        self._ways.insert(0, self._along_the_lattice)

    def holds(self, X: np.ndarray) -> np.ndarray:
        values = np.einsum("pn,rn->pr", X, self._rules.A)
        return (np.maximum(self._rules.low - values, values - self._rules.high) <= self._tolerance).all(axis=1)

    def mended(self, X: np.ndarray, bases: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """Return points that hold the rules. `luck` has a uniform number for each cell.

        Each keeps one of its differences from its base if it can, as undoing them is the easiest way to mend it.
        A point that cannot be mended takes its base's whole values, or else those of the rules' witness.
        """
        X, rows = X.copy(), np.flatnonzero(~self.holds(X))
        witness = np.broadcast_to(self._rules.witness, X.shape)
        ways: list[Any] = [*self._ways, np.where(self._whole, bases, X), bases, np.where(self._whole, witness, X)]
        for way in ways:
            if not len(rows):
                break
            found = (way(X[rows], bases[rows], luck[rows]) if callable(way) else way[rows]).clip(*self._bounds)
            if not self._whole.all() and (broken := ~self.holds(found)).any():
                found[broken] = self._refitting.refitted(found[broken])
            holds = self.holds(found)
            X[rows[holds]], rows = found[holds], rows[~holds]
        X[rows] = witness[rows]
        return X + 0.0  # -0.0 would be another point to the cache

    def _by_jumps(self, X: np.ndarray, bases: np.ndarray, luck: np.ndarray) -> np.ndarray:
        return self._jumps.mended(X, luck, _one_of((bases != X) & self._whole, luck), self._turns)

    def _along_the_lattice(self, X: np.ndarray, bases: np.ndarray, luck: np.ndarray) -> np.ndarray:
        tied, size = self._tied, len(self._lattice.steps)
        own, base = (self._lattice.near(each[:, tied]) for each in (X + luck - 0.5, bases))
        # A small change rounds back to the base, so it takes one step of the lattice in its place.
        rows = np.flatnonzero((own == base).all(axis=1) & (bases != X)[:, tied].any(axis=1))
        own[rows, (luck[rows, 0] * 4099 % 1 * size).astype(int)] += np.where(luck[rows, -1] * 4099 % 1 < 0.5, -1, 1)
        Z, luck = np.hstack([own, X[:, ~tied]]), luck[:, : size + (~tied).sum()]
        changed = np.hstack([own != base, ((bases != X) & self._whole)[:, ~tied]])
        Z = self._lattice_jumps.mended(Z, luck, _one_of(changed, luck), self._turns)
        X = X.copy()
        X[:, tied], X[:, ~tied] = self._lattice.points(Z[:, :size]), Z[:, size:]
        return X


def _merged(rules: LinearRules) -> LinearRules:
    """Join the rows that limit the same sum, as an equality may be stated as two inequalities."""
    flipped = rules.A[np.arange(len(rules.A)), (rules.A != 0).argmax(axis=1)] < 0
    A, which = np.unique(np.where(flipped[:, None], -rules.A, rules.A) + 0.0, axis=0, return_inverse=True)
    low, high = np.full(len(A), -np.inf), np.full(len(A), np.inf)
    np.maximum.at(low, which.ravel(), np.where(flipped, -rules.high, rules.low))
    np.minimum.at(high, which.ravel(), np.where(flipped, -rules.low, rules.high))
    return LinearRules(A, low, high, rules.witness)


def _one_of(marks: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """Draw one marked column in each row, or -1."""
    return np.where(marks.any(axis=1), np.where(marks, luck * 257 % 1, -1).argmax(axis=1), -1)
