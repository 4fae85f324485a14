"""When two points are the same experiment: on the same steps, and nearer than the lab's rounding in all else."""

from collections.abc import Sequence

import numpy as np

from torchmoead.evolution.task import Task

COARSEST = 0.1  # of a variable's range. Values that lie farther apart were planned so, and not rounded.
FINEST = 1e-9
MOST_ROUNDED, FEWEST_VALUES = 0.75, 3  # the share of a column's values that shows a rounding, and their number
UNITS = np.outer(10.0 ** np.arange(-4, 1), [1, 2, 2.5, 5]).ravel()  # times the power of ten below the range


def nearest_points(X: np.ndarray, lower: np.ndarray, upper: np.ndarray, whole: Sequence[int]) -> np.ndarray:
    """Move what was really done onto the steps, and within the bounds."""
    X, whole = X.clip(lower, upper), list(whole)
    X[..., whole] = X[..., whole].round().clip(np.ceil(lower[whole]), np.floor(upper[whole])) + 0.0
    return X


class Sameness:
    """It learns the rounding from the `done` points. Within `least` of each range, points are the same anyway."""

    def __init__(self, task: Task, logarithmic: Sequence[int], done: np.ndarray, least: float = 0) -> None:
        self._lower, self._upper = (bound.cpu().double().numpy() for bound in (task.lower, task.upper))
        self._whole, self._logarithmic = list(task.integer), list(logarithmic)
        widths = self._upper - self._lower
        self._radii = np.where(widths > 0, max(least, FINEST) * widths, 1)
        self._units = np.zeros(task.n_var)  # on a log scale, the rounding in the user's units
        for column in np.setdiff1d(np.flatnonzero(widths), self._whole):
            codes, ends = done[-200:, column], np.array([self._lower[column], self._upper[column]])
            codes = codes[(codes > ends[0] + FINEST * widths[column]) & (codes < ends[1] - FINEST * widths[column])]
            if column in self._logarithmic:
                self._units[column] = _rounding(np.exp(codes), np.ptp(np.exp(ends)))
                digits = _rounding(np.exp(codes) / 10 ** np.floor(codes / np.log(10) + FINEST), 10)
                self._radii[column] = max(self._radii[column], min(np.log1p(digits), COARSEST * widths[column]))
            else:
                self._radii[column] = max(self._radii[column], _rounding(codes, widths[column]))
        self._radii[self._whole] = 0.5

    def places(self, X: np.ndarray) -> np.ndarray:
        """Return coordinates in which the same experiments differ by less than 1 in each."""
        X = nearest_points(X, self._lower, self._upper, self._whole)
        for column in np.flatnonzero(self._units):
            X[:, column] = np.arcsinh(np.exp(X[:, column]) * self._radii[column] / self._units[column])
        return (X - self._lower) / self._radii

    def are_new(self, X: np.ndarray, taken: np.ndarray) -> np.ndarray:
        from scipy.spatial import KDTree

        if not len(taken) or not len(X):
            return np.ones(len(X), dtype=bool)
        return KDTree(self.places(taken)).query(self.places(X), p=np.inf, distance_upper_bound=1)[0] >= 1


def _rounding(values: np.ndarray, width: float) -> float:
    """Return the largest usual unit of which most values are multiples, or 0."""
    if len(np.unique(values)) < FEWEST_VALUES:
        return 0
    units = UNITS * 10 ** np.floor(np.log10(width))
    counts = values[:, None] / units
    fits = (np.abs(counts - counts.round()) < 1e-6).mean(axis=0) >= MOST_ROUNDED
    return float(units[fits & (units <= COARSEST * width)].max(initial=0))
