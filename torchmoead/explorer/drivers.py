"""How much each variable moves each objective along a front.

Correlation would credit a variable that neighbours merely inherit from each other. So each objective is modelled from
all variables together, and a variable counts by its total effect in that model (Jansen, 1999).
"""

import itertools
from typing import Any

import numpy as np

from torchmoead.algorithms.gaussian_process import MOST_LENGTHS, GaussianProcess, pooled
from torchmoead.explorer.designs import Axis, Designs, is_active, is_numeric
from torchmoead.selection import front_indices

FEWEST_POINTS, MOST_POINTS = 5, 160
MOST_OPTIONS = 12  # the rarer ones count as one
SHUFFLES, ITERATIONS = 4, 60
LEAST_SHARE, LEAST_EXPLAINED = 0.005, 0.1
ROUNDING = 1e-12  # of a value: by so little, a constant may seem to vary


def driver_shares(designs: Designs) -> np.ndarray:
    """Return `[variables, objectives]` for the designs that no other dominates.

    A column adds up to the share of its variance that the model explains, or is NaN if that is next to nothing.
    """
    random, F = np.random.default_rng(0), designs.minimized
    front = np.sort(front_indices(F, np.zeros(len(F)))) if len(F) else np.arange(0)
    shares = np.full((len(designs.variables), len(designs.objectives)), np.nan)
    if len(front) < FEWEST_POINTS:
        return shares
    designs = designs.at(random.permutation(front)[:MOST_POINTS])
    active = [np.array([is_active(each) for each in values]) for _, values in designs.variables]
    pairs = zip(designs.variables, active, strict=True)
    features = [_coordinates(values, rows, designs.axes.get(name, Axis())) for (name, values), rows in pairs]
    for objective, y in enumerate(designs.minimized.T):
        found = np.zeros(len(features))
        if np.ptp(y) > 0 and (chosen := _promising(features, y)):
            found[chosen] = _total_effects([(features[index], active[index]) for index in chosen], y, random)
        if found.sum() >= LEAST_EXPLAINED or not np.ptp(y):
            shares[:, objective] = np.where(found < LEAST_SHARE, 0, found)
    return shares


def _coordinates(values: list[Any], active: np.ndarray, axis: Axis) -> np.ndarray:
    """A variable that does not vary has none. Where it is inactive it has their mean, which says nothing."""
    given = list(itertools.compress(values, active))
    if not given:
        return np.zeros((len(values), 0))
    if is_numeric(given) and None not in given:
        numbers = np.log(given) if axis.log else np.array(given, dtype=np.float64)
        varies = np.ptp(numbers) > ROUNDING * np.abs(numbers).max()
        own = ((numbers - numbers.min()) / np.ptp(numbers) - 0.5)[:, None] if varies else np.zeros((len(given), 0))
    else:
        _, which, counts = np.unique([str(each) for each in given], return_inverse=True, return_counts=True)
        own = 0.5 * (which[:, None] == np.argsort(-counts, kind="stable")[: MOST_OPTIONS * (len(counts) > 1)])
    coordinates = np.tile(own.mean(axis=0), (len(values), 1))
    coordinates[active] = own
    return coordinates


def _promising(features: list[np.ndarray], y: np.ndarray) -> list[int]:
    """Of too many variables, take those that explain most on their own."""

    def unexplained(index: int) -> float:
        terms = np.hstack([np.ones((len(y), 1)), features[index], features[index] ** 2])
        return float(np.square(y - terms @ np.linalg.lstsq(terms, y)[0]).sum())

    varying = sorted((index for index, each in enumerate(features) if each.size), key=unexplained)
    widths = np.cumsum([features[index].shape[1] for index in varying])
    return [index for index, width in zip(varying, widths, strict=True) if width <= MOST_LENGTHS]


def _total_effects(
    variables: list[tuple[np.ndarray, np.ndarray]], y: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Each variable has its coordinates, and the rows in which it is active. It is shuffled among those."""
    points = np.hstack([coordinates for coordinates, _ in variables])
    draws = pooled(points, y)
    process = GaussianProcess(draws, noisy=True, iterations=ITERATIONS)
    # Each design is left out in turn. One that shares its coordinates with others is predicted by their mean.
    which = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    counts, means = draws.counts[which], draws.means[which]
    predicted = np.where(counts > 1, (counts * means - y) / (counts - 1).clip(min=1), process.left_out()[which])
    explained = max(0, 1 - np.mean(np.square(predicted - y)) / y.var())
    X = np.tile(points, (SHUFFLES, 1))
    fitted, effects, first = process.mean(X), [], 0
    for coordinates, active in variables:
        columns, shuffled = slice(first, first + coordinates.shape[1]), X.copy()
        rows = np.flatnonzero(np.tile(active, SHUFFLES))
        shuffled[rows, columns] = X[random.permutation(rows), columns]
        effects.append(np.mean(np.square(process.mean(shuffled) - fitted)))
        first = columns.stop
    return explained * np.array(effects) / max(sum(effects), 1e-300)
