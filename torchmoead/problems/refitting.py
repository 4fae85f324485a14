"""Fit the real variables of a point to its whole ones, under linear rules on both.

With the whole values fixed, a rule on one real variable is only a bound. Most rules of a plan are such, and a
projection's cost grows with the cube of the number that it is given.
"""

import numpy as np
import torch

from torchmoead.kernels.torch.project import STEP_LENGTHS, Region, projected
from torchmoead.problems.linear import LinearRules


class Refitting:
    def __init__(
        self, rules: LinearRules, bounds: tuple[np.ndarray, np.ndarray], whole: np.ndarray, tolerance: np.ndarray
    ) -> None:
        self._free = ~whole & (bounds[0] < bounds[1])
        self._lower, self._upper = (bound[self._free] for bound in bounds)
        self._rules, self._tolerance = rules, tolerance
        self._of_free, self._of_fixed = rules.A[:, self._free], rules.A * ~self._free
        counts = np.count_nonzero(self._of_free, axis=1)
        self._single, self._shared = counts == 1, counts > 1

    def refitted(self, X: np.ndarray) -> np.ndarray:
        """Move only real variables. A point for which that is not enough still breaks a rule."""
        taken = np.einsum("pn,rn->pr", X, self._of_fixed)
        low, high = self._rules.low - taken, self._rules.high - taken
        lower, upper = self._narrowed_bounds(low, high)
        values = X[:, self._free].clip(lower, upper)

        # A projection spends all its iterations on a point that it cannot move.
        rising, falling = self._of_free.clip(min=0), self._of_free.clip(max=0)
        least = np.einsum("pn,rn->pr", lower, rising) + np.einsum("pn,rn->pr", upper, falling)
        most = np.einsum("pn,rn->pr", upper, rising) + np.einsum("pn,rn->pr", lower, falling)
        hopeful = (np.maximum(least - high, low - most) <= self._tolerance).all(axis=1)
        if self._shared.any() and hopeful.any():
            values[hopeful] = self._projected(*(each[hopeful] for each in (values, lower, upper, low, high)))
        X = X.copy()
        X[:, self._free] = values
        return X

    def _narrowed_bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.nonzero(self._of_free * self._single[:, None])
        ends = np.stack([low[:, rows], high[:, rows]]) / self._of_free[rows, columns]
        lower, upper = (np.tile(bound, (len(low), 1)) for bound in (self._lower, self._upper))
        np.maximum.at(lower.T, columns, ends.min(axis=0).T)
        np.minimum.at(upper.T, columns, ends.max(axis=0).T)
        lower = np.minimum(lower, self._upper)
        return lower, np.maximum(lower, upper)

    def _projected(
        self, values: np.ndarray, lower: np.ndarray, upper: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray:
        A, width = self._of_free[self._shared], self._upper - self._lower
        length, offset = np.linalg.norm(A * width, axis=1), A @ self._lower
        least, most = (
            np.hstack([(bound - self._lower) / width, (limit[:, self._shared] - offset) / length])
            for bound, limit in ((lower, low), (upper, high))
        )
        scaled = np.hstack([A * width / length[:, None], -np.eye(len(A))])
        tolerance = self._tolerance[self._shared] / length / 2
        parts = np.arange(len(width)), self._lower, self._upper, scaled, least, most, tolerance, STEP_LENGTHS
        region = Region(*(torch.from_numpy(np.ascontiguousarray(each)) for each in parts))
        points = torch.from_numpy(np.ascontiguousarray(values))
        return projected(region, points, points).numpy().clip(lower, upper)
