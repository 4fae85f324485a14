"""Bring points of whole numbers within linear rules, by changing one variable at a time.

Each turn takes one broken rule, and lets the variable that does most good overall jump to the value that mends it.
A rule weighs more each time that it resists, which leads out of dead ends (Luteberget and Sartor, 2023).
"""

import numpy as np

MOST_CELLS = 2**21  # in one temporary array
KEPT_TURNS = 12  # for which a point's kept variable jumps only if no other can
RESTING_TURNS = 2  # the same for a variable that has just jumped, lest it jump back
SHUNNED = 1e9
GOLDEN = 0.6180339887498949


class Jumps:
    """For the rules low ≤ A x ≤ high, to within `tolerance`, and the bounds lower ≤ x ≤ upper."""

    def __init__(
        self,
        A: np.ndarray,
        limits: tuple[np.ndarray, np.ndarray],
        tolerance: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        whole: np.ndarray,
    ) -> None:
        (self._lower, self._upper), self._whole = bounds, whole
        movable = (A != 0) & (self._lower < self._upper)
        reach = np.where(whole, 1, self._upper - self._lower)
        size = np.abs(A * reach).sum(axis=1) / (A * reach != 0).sum(axis=1).clip(min=1)
        size[size == 0] = 1
        self._A = A / size[:, None]
        self._low, self._high = limits[0] / size, limits[1] / size
        self._tolerance = tolerance / size
        self._columns, self._factors = _nonzeros(self._A * movable)  # of each rule
        self._rules, self._effects = _nonzeros(self._A.T)  # of each column

    def mended(self, X: np.ndarray, luck: np.ndarray, kept: np.ndarray, turns: int) -> np.ndarray:
        """Return the points after at most so many turns, which may not have been enough for all.

        `luck` has a uniform number for each cell of X, and `kept` a column for each point, or -1.
        """
        X = X.copy()
        count = max(1, MOST_CELLS // (self._columns.shape[1] * self._rules.shape[1]))
        for first in range(0, len(X), count):
            rows = slice(first, first + count)
            self._mend(X[rows], luck[rows], kept[rows], turns)
        return X

    def _mend(self, X: np.ndarray, luck: np.ndarray, kept: np.ndarray, turns: int) -> None:
        values = np.einsum("pn,rn->pr", X, self._A)  # BLAS may round a row differently in another batch
        weights, rests = np.ones_like(values), np.where(np.arange(X.shape[1]) == kept[:, None], KEPT_TURNS, 0)
        rule_luck = (luck[:, :1] * 1021 * np.sqrt(np.arange(2, 2 + len(self._A)) + GOLDEN)) % 1
        points = np.arange(len(X))
        for turn in range(turns):
            excess = np.maximum(self._low - values[points], values[points] - self._high).clip(min=0)
            broken = excess > self._tolerance
            if not (going := broken.any(axis=1)).all():
                points, excess, broken = points[going], excess[going], broken[going]
            if not len(points):
                return
            stride, rows, places = 1 + 7.3 * turn, points[:, None], np.arange(len(points))
            rule = np.where(broken, rule_luck[points] * stride % 1, -1).argmax(axis=1)
            columns = self._columns[rule]
            steps = self._steps(rule, values[points, rule], X[rows, columns])

            touched = self._rules[columns]
            after = values[rows[..., None], touched] + steps[..., None] * self._effects[columns]
            after = np.maximum(self._low[touched] - after, after - self._high[touched]).clip(min=0)
            gains = np.einsum(
                "pcr,pcr->pc", excess[places[:, None, None], touched] - after, weights[rows[..., None], touched]
            )
            # Chance has a large say, or the same few variables would always give way.
            chance = luck[rows, columns] * stride % 1
            merit = (gains + 1e-6) * np.where(gains > -1e-6, chance, 2 - chance) - SHUNNED * (
                rests[rows, columns] > turn
            )
            best = np.where(steps == 0, -np.inf, merit).argmax(axis=1)

            column, step = columns[places, best], steps[places, best]
            X[points, column] += step
            values[points] += step[:, None] * self._A.T[column]
            rests[points, column] = turn + 1 + RESTING_TURNS * chance[places, best] + 1
            weights[points, rule] += gains[places, best] <= 1e-9

    def _steps(self, rule: np.ndarray, value: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Return the step by which each of a rule's variables mends it, as far as its bounds allow."""
        low, high, columns, factors = self._low[rule], self._high[rule], self._columns[rule], self._factors[rule]
        need = (value.clip(low, high) - value)[:, None]
        exact = np.divide(need, factors, out=np.zeros_like(factors), where=factors != 0)
        enough = np.ceil(np.abs(exact) - 1e-9)
        overshoots = enough * np.abs(factors) - np.abs(need) > (high - low + self._tolerance[rule])[:, None]
        rounded = np.sign(exact) * np.where(overshoots, np.abs(exact).round(), enough).clip(min=1)
        steps = np.where(self._whole[columns], rounded, exact)
        return steps.clip(self._lower[columns] - held, self._upper[columns] - held)


def _nonzeros(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places and the values of each row's entries that are not 0, padded with some that are."""
    places = np.argsort(A == 0, axis=1, kind="stable")[:, : max(1, (A != 0).sum(axis=1).max())]
    return places, np.take_along_axis(A, places, axis=1)
