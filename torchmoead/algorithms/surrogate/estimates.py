"""The true values of a noisy problem's evaluated points, and those of new points, as the models estimate them."""

import numpy as np

from torchmoead.algorithms.features import Features
from torchmoead.algorithms.gaussian_process import Draws, GaussianProcess, pooled
from torchmoead.algorithms.surrogate.forecast import FEWEST_MODEL_POINTS
from torchmoead.evolution.task import Task

MOST_POINTS = 600  # distinct ones; the latest count


def estimated(task: Task, X: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an estimate for each finite value, and its standard error. That is NaN while unknown."""
    places, values, errors = Features(task)(X), values.copy(), np.full_like(values, np.nan)
    for column, y in enumerate(values.T):
        if process := _fitted(places, y, noisy=True):
            rows = np.isfinite(y)
            values[rows, column], errors[rows, column] = process.belief(places[rows])
    return values, errors


def predicted(task: Task, X: np.ndarray, values: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what a measurement of each new point would give, and its standard error. Both are NaN while unknown.

    A process trusts its own settings, so its usual miss on left-out points is added to its error.
    """
    features = Features(task)
    means, errors = np.full((2, len(new), values.shape[1]), np.nan)
    for column, y in enumerate(values.T):
        if process := _fitted(features(X), y, noisy=task.noisy):
            draws = _latest(features(X), y)
            means[:, column], deviations = process.belief(features(new))
            errors[:, column] = np.hypot(deviations, np.sqrt(np.mean(np.square(process.left_out() - draws.means))))
    return means, errors


def _latest(places: np.ndarray, y: np.ndarray) -> Draws:
    rows = np.flatnonzero(np.isfinite(y))[::-1]
    _, last, which = np.unique(places[rows], axis=0, return_index=True, return_inverse=True)
    rows = rows[np.argsort(np.argsort(last))[which.ravel()] < MOST_POINTS]
    return pooled(places[rows], y[rows])


def _fitted(places: np.ndarray, y: np.ndarray, *, noisy: bool) -> GaussianProcess | None:
    if np.isfinite(y).sum() < FEWEST_MODEL_POINTS or not places.shape[1]:
        return None
    return GaussianProcess(_latest(places, y), noisy=noisy)
