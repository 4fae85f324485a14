"""How much each variable moves each objective along a front.

Correlation would credit a variable that neighbours merely inherit from each other. So each objective is modelled from
all variables together, and a variable counts by its total effect in that model (Jansen, 1999).
"""

from typing import Any

import numpy as np

from torchmoead.algorithms.gaussian_process import MOST_LENGTHS, GaussianProcess, pooled
from torchmoead.explorer.designs import Designs, is_numeric

FEWEST_POINTS, MOST_POINTS = 5, 160
MOST_OPTIONS = 12  # the rarer ones count as one
SHUFFLES, ITERATIONS = 4, 60
LEAST_SHARE = 0.005


def driver_shares(designs: Designs) -> np.ndarray:
    """Return `[variables, objectives]`. A column adds up to the share of its variance that the model explains."""
    random, count = np.random.default_rng(0), len(designs.minimized)
    shares = np.zeros((len(designs.variables), len(designs.objectives)))
    if count < FEWEST_POINTS:
        return shares
    designs = designs.at(random.permutation(count)[:MOST_POINTS])
    features = [_coordinates(values) for _, values in designs.variables]
    for objective, y in enumerate(designs.minimized.T):
        chosen = _promising(features, y) if np.ptp(y) > 0 else []
        if chosen:
            shares[chosen, objective] = _total_effects([features[index] for index in chosen], y, random)
    return np.where(shares < LEAST_SHARE, 0, shares)


def _coordinates(values: list[Any]) -> np.ndarray:
    """A variable that does not vary has none."""
    if is_numeric(values):
        numbers = np.array(values, dtype=np.float64)
        if not np.isfinite(numbers).all() or not np.ptp(numbers):
            return np.zeros((len(values), 0))
        return ((numbers - numbers.min()) / np.ptp(numbers) - 0.5)[:, None]
    _, which, counts = np.unique([str(each) for each in values], return_inverse=True, return_counts=True)
    usual = np.argsort(-counts, kind="stable")[: MOST_OPTIONS * (len(counts) > 1)]
    return 0.5 * (which[:, None] == usual)


def _promising(features: list[np.ndarray], y: np.ndarray) -> list[int]:
    """Of too many variables, take those that explain most on their own."""

    def unexplained(index: int) -> float:
        terms = np.hstack([np.ones((len(y), 1)), features[index], features[index] ** 2])
        return float(np.square(y - terms @ np.linalg.lstsq(terms, y)[0]).sum())

    varying = sorted((index for index, each in enumerate(features) if each.size), key=unexplained)
    widths = np.cumsum([features[index].shape[1] for index in varying])
    return [index for index, width in zip(varying, widths, strict=True) if width <= MOST_LENGTHS]


def _total_effects(features: list[np.ndarray], y: np.ndarray, random: np.random.Generator) -> np.ndarray:
    draws = pooled(np.hstack(features), y)
    process = GaussianProcess(draws, noisy=True, iterations=ITERATIONS)
    explained = max(0, 1 - np.mean(np.square(process.left_out() - draws.means)) / y.var())
    X = np.tile(np.hstack(features), (SHUFFLES, 1))
    fitted, effects, first = process.mean(X), [], 0
    for each in features:
        columns, shuffled = slice(first, first + each.shape[1]), X.copy()
        shuffled[:, columns] = X[random.permutation(len(X)), columns]
        effects.append(np.mean(np.square(process.mean(shuffled) - fitted)))
        first = columns.stop
    return explained * np.array(effects) / max(sum(effects), 1e-300)
