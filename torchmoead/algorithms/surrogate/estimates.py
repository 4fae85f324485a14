"""The true values of a noisy problem's evaluated points, as the models estimate them."""

import numpy as np

from torchmoead.algorithms.features import Features
from torchmoead.algorithms.gaussian_process import GaussianProcess, pooled
from torchmoead.algorithms.surrogate.forecast import FEWEST_MODEL_POINTS, Known
from torchmoead.evolution.task import Task

MOST_POINTS = 600  # distinct ones; the latest count


def estimated(task: Task, known: Known, G: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the objectives and constraints of every row, and their standard errors. Those are NaN while unknown."""
    places, values = Features(task)(known.X), np.hstack([known.F, G])
    errors = np.full_like(values, np.nan)
    for column, y in enumerate(values.T):
        rows = np.flatnonzero(np.isfinite(y) & known.worked)
        _, last, which = np.unique(places[rows[::-1]], axis=0, return_index=True, return_inverse=True)
        fitted = rows[::-1][np.argsort(np.argsort(last))[which.ravel()] < MOST_POINTS]
        if len(rows) >= FEWEST_MODEL_POINTS and places.shape[1]:
            process = GaussianProcess(pooled(places[fitted], y[fitted]), noisy=True)
            values[rows, column], errors[rows, column] = process.belief(places[rows])
    return values, errors
