"""Choose a few points of one run's front. This runs on the host, in normalised objectives."""

import itertools
from collections.abc import Callable

import moocore
import numpy as np

from torchmoead.directions import farthest_points, sphere_sample

TRADE_OFF = 1e-3  # a point that gains less than this for each unit it loses is an outlier
REFERENCE = 1.1
RAYS = 2000
ROUNDS = 12
SWEEPS, NEIGHBOURS = 2, 10


def front_indices(F: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """Return the feasible, distinct, non-dominated rows, in order of their objectives."""
    feasible = np.flatnonzero((violation == 0) & np.isfinite(F).all(axis=1))
    best = feasible[moocore.is_nondominated(F[feasible], keep_weakly=False)] if len(feasible) else feasible
    return best[np.lexsort(F[best].T[::-1])]


def normalized(F: np.ndarray) -> np.ndarray:
    shifted = F / 2 - F.min(axis=0) / 2  # the whole difference may overflow
    extent = shifted.max(axis=0)
    scaled: np.ndarray = shifted / np.where(extent > 0, extent, 1)
    return scaled


def without_outliers(F: np.ndarray, least: int = 1) -> np.ndarray:
    """Return the rows of a front that stay non-dominated when extreme trade-offs are ruled out."""
    kept = np.arange(len(F))
    for _ in range(4):
        points = normalized(F[kept])
        sound = kept[moocore.is_nondominated(points + TRADE_OFF * points.sum(axis=1, keepdims=True), keep_weakly=True)]
        if len(sound) < least:
            break
        settled = (np.ptp(F[sound], axis=0) >= 0.9 * np.ptp(F[kept], axis=0)).all()
        kept = sound
        if settled:
            break
    return kept


def choose(F: np.ndarray, violation: np.ndarray, count: int, by: str) -> np.ndarray:
    """Return `count` row indices. A short front is repeated; with no front, the least violating rows stand in."""
    front = front_indices(F, violation)
    if len(front) == 0:
        return np.resize(
            np.argsort(violation, kind="stable")[: max(1, min(count, np.isfinite(violation).sum()))], count
        )
    front = front[without_outliers(F[front])]
    if len(front) <= count:
        return np.resize(front, count)
    return front[np.sort(METHODS[by](normalized(F[front]), count))]


def _by_spread(points: np.ndarray, count: int) -> np.ndarray:
    n_obj = points.shape[1]
    if n_obj == 2 and count > 1:
        return _along_curve(points, count)
    ends = list(dict.fromkeys(points.argmax(axis=0).tolist())) if count > n_obj else []
    centres = points[farthest_points(points, count, ends or [0])]
    # Lloyd's iteration, with the extreme points held in place.
    for _ in range(ROUNDS):
        cell = _squared_distances(points, centres).argmin(axis=1)
        sizes = np.bincount(cell, minlength=count)
        means = np.stack([np.bincount(cell, column, count) for column in points.T], axis=1) / sizes.clip(min=1)[:, None]
        centres = np.where((sizes > 0)[:, None], means, centres)
        centres[: len(ends)] = points[ends]
    return _completed(points, _squared_distances(centres, points).argmin(axis=1), count)


def _squared_distances(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Squared distances, less a constant in each row."""
    distances: np.ndarray = rows @ (-2 * columns.T)
    distances += np.square(columns).sum(axis=1)
    return distances


def _along_curve(points: np.ndarray, count: int) -> np.ndarray:
    """Cut each piece of a sorted two-objective front into equal cells, and take their middles and the two ends."""
    links = np.linalg.norm(np.diff(points, axis=0), axis=1)
    step = links.sum() / (count - 1)
    for _ in range(8):
        step = np.minimum(links, step).sum() / (count - 1)
    path = np.concatenate([[0], np.minimum(links, step).cumsum()])
    gaps = np.flatnonzero(links > step)
    targets = np.linspace(0, path[-1], count)
    if 0 < len(gaps) < count - 1:
        starts, lengths = path[[0, *gaps + 1]], path[[*gaps, -1]] - path[[0, *gaps + 1]]
        cells = np.ones(len(starts))
        for _ in range(count - len(starts)):
            cells[(lengths**2 / (cells * (cells + 1))).argmax()] += 1
        margins = np.full((len(starts), 2), 0.5)
        margins[0, 0] = margins[-1, 1] = 0
        targets = np.concatenate(
            [
                start + length * (np.arange(number) + before) / max(0.5, number - 1 + before + after)
                for start, length, number, (before, after) in zip(starts, lengths, cells, margins, strict=True)
            ]
        )
        targets[-1] = path[-1]
    return _completed(points, np.searchsorted((path[1:] + path[:-1]) / 2, targets), count)


def _completed(points: np.ndarray, chosen: np.ndarray, count: int) -> np.ndarray:
    distinct = np.unique(chosen)
    return distinct if len(distinct) == count else np.array(farthest_points(points, count, distinct.tolist()))


def _greatest_cover(worth: np.ndarray, count: int) -> np.ndarray:
    """Choose rows so that the columns' maxima have a large sum: greedily, then by swaps."""
    chosen: list[int] = []
    held = np.full(worth.shape[1], worth.min(), dtype=worth.dtype)
    for turn in range(2 * count):
        if turn >= count:
            chosen.pop(0)
            held = worth[chosen].max(axis=0, initial=worth.min())
        gain = np.maximum(worth - held, 0).sum(axis=1)
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        held = np.maximum(held, worth[chosen[-1]])
    return np.array(chosen)


def _reach(points: np.ndarray, reduce: np.ufunc) -> np.ndarray:
    rays = sphere_sample(points.shape[1], RAYS).numpy()
    total = points[:, :1] / rays[:, 0]
    for k in range(1, points.shape[1]):
        total = reduce(total, points[:, k, None] / rays[:, k])
    return np.asarray(total, dtype=np.float32)


def _by_r2(points: np.ndarray, count: int) -> np.ndarray:
    return _greatest_cover(-_reach(points, np.maximum), count)


def _by_hypervolume(points: np.ndarray, count: int) -> np.ndarray:
    n_obj = points.shape[1]
    covering = _greatest_cover(_reach(REFERENCE - points, np.minimum) ** n_obj, count)
    if n_obj > 3:
        return covering
    # Dropping exact contributions is better for many points, and the estimate along rays for few.
    kept, corner = np.arange(len(points)), np.full(n_obj, REFERENCE)
    while len(kept) > count:
        kept = np.delete(kept, moocore.hv_contributions(points[kept], ref=corner).argmin())
    volume = moocore.Hypervolume(ref=corner)
    return _polished(points, max(kept, covering, key=lambda rows: volume(points[rows])), volume)


def _polished(points: np.ndarray, chosen: np.ndarray, worth: Callable[[np.ndarray], float]) -> np.ndarray:
    """Swap each chosen row for one of its nearest neighbours, wherever the set gains by it."""
    best = worth(points[chosen])
    for _, place in itertools.product(range(SWEEPS), range(len(chosen))):
        nearest = _squared_distances(points[chosen[place], None], points)[0].argsort()[:NEIGHBOURS]
        for row in np.setdiff1d(nearest, chosen):
            trial = np.r_[chosen[:place], row, chosen[place + 1 :]]
            if (value := worth(points[trial])) > best:
                chosen, best = trial, value
    return chosen


METHODS = {"spread": _by_spread, "r2": _by_r2, "hypervolume": _by_hypervolume}


def compromise(F: np.ndarray, weights: np.ndarray) -> int:
    """Return the row of a front whose worst weighted shortfall is least."""
    kept = without_outliers(F)
    points = normalized(F[kept])
    return int(kept[((points * weights / weights.max()).max(axis=1) + 1e-6 * points.sum(axis=1)).argmin()])


def knee(F: np.ndarray) -> int:
    """Return the row of a front that bulges most toward the ideal point, or the even compromise if none does."""
    kept = without_outliers(F)
    points = normalized(F[kept])
    totals = points.sum(axis=1)
    if totals.min() < totals[points.argmax(axis=0)].min() - 0.01:
        return int(kept[totals.argmin()])
    return compromise(F, np.ones(F.shape[1]))
