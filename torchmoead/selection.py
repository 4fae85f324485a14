"""Choose a few points of one run's front. This runs on the host, in normalised objectives."""

import functools
import itertools
from collections.abc import Callable

import moocore
import numpy as np
import torch

from torchmoead.directions import farthest_points, sphere_sample
from torchmoead.kernels.choice import nearest
from torchmoead.kernels.data import Distance
from torchmoead.support.large_fronts import is_nondominated

TRADE_OFF = 1e-3  # a point that gains less than this for each unit it loses is an outlier
MOST_JUDGEMENTS = 8
TAIL = 0.25  # of the points may be outliers, shared among the objectives
STRETCHED, SLIGHTLY, LEAST_BULK = 0.25, 0.1, 0.01  # of a range
MANY_OBJECTIVES = 4
FAR_OUT = 4
CHECKING_RAYS, CLEARLY = 64, 0.05
REFERENCE = 1.1
RAYS = 2000
ROUNDS = 12
SWEEPS, NEIGHBOURS = 2, 10
MOST_DROPPED_SINGLY = 400
ROWS_AT_ONCE = 64  # whose values along all rays fit a processor's cache


def front_indices(F: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """Return the feasible, distinct, non-dominated rows, in order of their objectives."""
    feasible = np.flatnonzero((violation == 0) & np.isfinite(F).all(axis=1))
    best = feasible[is_nondominated(F[feasible], keep_weakly=False)] if len(feasible) else feasible
    return best[np.lexsort(F[best].T[::-1])]


def normalized(F: np.ndarray) -> np.ndarray:
    shifted = F / 2 - F.min(axis=0) / 2  # the whole difference may overflow
    extent = shifted.max(axis=0)
    scaled: np.ndarray = shifted / np.where(extent > 0, extent, 1)
    return scaled


def without_outliers(F: np.ndarray) -> np.ndarray:
    """Return the rows of a front that stay non-dominated when extreme trade-offs are ruled out.

    A trade-off depends on the ranges, which outliers distort. So all rows are judged again by the ranges of those kept.
    """
    shifted = F / 2 - F.min(axis=0) / 2
    rows = np.flatnonzero(~_is_isolated(shifted))
    shifted = shifted[rows]
    trusted, ranges = np.ones(len(rows), dtype=bool), _ranges_of_the_bulk(shifted)
    for _ in range(MOST_JUDGEMENTS):
        points = (shifted / ranges).clip(max=1e100)
        softened = points + TRADE_OFF * points.sum(axis=1, keepdims=True)
        kept = is_nondominated(softened, keep_weakly=True)
        # A very far outlier makes good rows look like outliers too, so it goes first and alone.
        far_out = trusted & ~kept & (points.max(axis=1) > 1 / STRETCHED)
        trusted = trusted & ~far_out if far_out.any() else kept
        ranges, before = _ranges_of_the_bulk(shifted[trusted]), ranges
        if not far_out.any() and (np.minimum(ranges, before) >= 0.9 * np.maximum(ranges, before)).all():
            break
    return np.compress(kept, rows)


def _is_isolated(points: np.ndarray) -> np.ndarray:
    """Mark the few rows that lie a hundred times as far out as the rest, and hardly better any objective's best value.

    With many objectives a front is too sparse to dominate them, however extreme their trade-off.
    """
    count, n_obj = points.shape
    ordered = np.sort(points, axis=0)
    tail = ordered[count - 1 - int(TAIL * count / n_obj) :]
    last_near = np.where(LEAST_BULK * tail[1:] > tail[:-1], tail[:-1], np.inf).min(axis=0, initial=np.inf)
    # Where most rows are at the best value, the others show the true range.
    is_spread = ordered[count // 2] > SLIGHTLY * tail[0]
    is_far = ((points > last_near) & is_spread).any(axis=1)
    rest = points[~is_far]
    gains = rest.min(axis=0) - points > SLIGHTLY * np.ptp(rest, axis=0)
    return np.asarray(is_far & ~gains.any(axis=1))


def _ranges_of_the_bulk(points: np.ndarray) -> np.ndarray:
    """A range that a few points stretch far counts only as far as the others reach, down to a hundredth of it."""
    count, n_obj = points.shape
    whole = np.ptp(points, axis=0)
    tail = int(TAIL * count / n_obj)
    bulk = np.partition(points, count - 1 - tail, axis=0)[count - 1 - tail] - points.min(axis=0)
    ranges = np.where(bulk < STRETCHED * whole, np.maximum(bulk, LEAST_BULK * whole), whole)
    return np.where(ranges > 0, ranges, 1)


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


def choose_result(F: np.ndarray, violation: np.ndarray, count: int) -> np.ndarray:
    """Choose a search's result from its population, which is the first `count` rows, and its archive."""
    members = front_indices(F[:count], violation[:count])
    if not len(members):
        return choose(F, violation, count, "spread")
    members = members[without_outliers(F[members])]
    if F.shape[1] < MANY_OBJECTIVES:
        chosen = choose(F, violation, count, "spread")
        if not is_clearly_worse(F[chosen], F[members]):
            return chosen
    return _members_first(F, violation, members, count)


def is_clearly_worse(F: np.ndarray, population: np.ndarray) -> bool:
    """Compare by R2, in the ranges of the population's bulk."""
    lowest = population.min(axis=0) / 2
    ranges = _ranges_of_the_bulk(population / 2 - lowest)
    scaled = (((each / 2 - lowest) / ranges).clip(-1e30, 1e30) for each in (F, population))
    ours, theirs = (_reach(each, np.maximum, CHECKING_RAYS).min(axis=0).mean() for each in scaled)
    return bool(ours > theirs + CLEARLY * max(theirs, 1 / len(F)))


def _members_first(F: np.ndarray, violation: np.ndarray, members: np.ndarray, count: int) -> np.ndarray:
    """With many objectives, dominance says little of convergence, but each member is the best for some direction.

    So the members stay, and the archive fills the places of repeats and outliers. A point is as useful as it is far
    from the region that the chosen ones dominate, which a point that resists dominance never is.
    """
    if len(members) == count:
        return members
    others = count + np.flatnonzero(violation[count:] == 0)
    lowest = F[members].min(axis=0) / 2
    scaled = ((F / 2 - lowest) / _ranges_of_the_bulk(F[members] / 2 - lowest)).clip(-1e15, 1e15).astype(np.float32)
    columns = np.ascontiguousarray(scaled[others].T)
    targets, points = (torch.from_numpy(scaled[rows])[None] for rows in (others, members))
    gaps = nearest(targets, points, Distance.SQUARED_EXCESS)[0][0].numpy()
    gaps /= np.square(columns.max(axis=0).clip(1, 1e4) ** FAR_OUT)
    chosen = list(members)
    while len(chosen) < count and gaps.max(initial=0) > 0:
        chosen.append(others[gaps.argmax()])
        np.minimum(gaps, np.square((scaled[chosen[-1], :, None] - columns).clip(min=0)).sum(axis=0), out=gaps)
    rows = np.array(chosen)
    return np.resize(rows[front_indices(F[rows], violation[rows])], count)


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
    least = worth.min()
    held = np.full(worth.shape[1], least, dtype=worth.dtype)
    for turn in range(2 * count):
        if turn >= count:
            chosen.pop(0)
            held = worth[chosen].max(axis=0, initial=least)
        gain = np.concatenate([np.maximum(rows - held, 0).sum(axis=1) for rows in _in_parts(worth)])
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        held = np.maximum(held, worth[chosen[-1]])
    return np.array(chosen)


def _reach(points: np.ndarray, reduce: np.ufunc, count: int = RAYS) -> np.ndarray:
    rays = sphere_sample(points.shape[1], count).numpy()
    reach = np.empty((len(points), len(rays)), dtype=np.float32)
    for rows, part in zip(_in_parts(points), _in_parts(reach), strict=True):
        part[:] = functools.reduce(reduce, (rows[:, k, None] / ray for k, ray in enumerate(rays.T)))
    return reach


def _in_parts(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[first : first + ROWS_AT_ONCE] for first in range(0, len(rows), ROWS_AT_ONCE)]


def _by_r2(points: np.ndarray, count: int) -> np.ndarray:
    return _greatest_cover(-_reach(points, np.maximum), count)


def _by_hypervolume(points: np.ndarray, count: int) -> np.ndarray:
    n_obj = points.shape[1]
    covering = _greatest_cover(_reach(REFERENCE - points, np.minimum) ** n_obj, count)
    if n_obj > 3:
        return covering
    # Dropping exact contributions is better for many points, and the estimate along rays for few.
    kept, corner = np.arange(len(points)), np.full(n_obj, REFERENCE)
    while (surplus := len(kept) - count) > 0:
        contributions = moocore.hv_contributions(points[kept], ref=corner)
        many = surplus > MOST_DROPPED_SINGLY
        kept = np.delete(
            kept, _least_around(points[kept], contributions, surplus // 2) if many else contributions.argmin()
        )
    volume = moocore.Hypervolume(ref=corner)
    return _polished(points, max(kept, covering, key=lambda rows: volume(points[rows])), volume)


def _least_around(points: np.ndarray, contributions: np.ndarray, count: int) -> np.ndarray:
    """Of the `count` rows that contribute least, return those below their neighbours, who then stand in for them."""
    from scipy.spatial import KDTree

    order = contributions.argsort(kind="stable")
    near = KDTree(points).query(points[order[:count]], k=2 * points.shape[1])[1]
    return order[:count][order.argsort()[near].min(axis=1) >= np.arange(count)]


def _polished(points: np.ndarray, chosen: np.ndarray, worth: Callable[[np.ndarray], float]) -> np.ndarray:
    """Swap each chosen row for one of its nearest neighbours, wherever the set gains by it."""
    best = worth(points[chosen])
    for _, place in itertools.product(range(SWEEPS), range(len(chosen))):
        near = _squared_distances(points[chosen[place], None], points)[0].argsort()[:NEIGHBOURS]
        for row in np.setdiff1d(near, chosen):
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
