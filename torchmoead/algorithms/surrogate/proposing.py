"""Choose one run's next points: those whose predicted values add most hypervolume, and now and then a far one."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from torchmoead import dominance
from torchmoead.algorithms.search import Setting
from torchmoead.algorithms.surrogate.candidates import candidates, in_line_with
from torchmoead.algorithms.surrogate.model import Features, Models
from torchmoead.directions import farthest_points, sphere_sample
from torchmoead.selection import normalized

FEWEST_MODEL_POINTS, MOST_MODEL_POINTS = 3, 220
RAYS = 600
REFERENCE = 1.25  # in ranges of the front
CAUTION = 0.5  # of a constraint's usual error, by which a point keeps off its boundary
KEEP_AWAY = (0.1, 0.002, 0.03, 0.002, 0.0003)  # from known points, in turn, as shares of a typical distance
EXPLORE_EVERY, IN_LINE_AT, LINE_MEMBERS = 11, 5, 3
TRADE_OFF = 0.025
HOPE_EVERY, HOPE, HOPE_REACH = 4, 2.0, 0.1  # in turn, a point gains so many ranges for its distance from known ones

Choice = np.intp | None


class Known(NamedTuple):
    X: np.ndarray
    F: np.ndarray
    excess: np.ndarray  # [points, n_con]: positive where a constraint is broken


def propose(setting: Setting, known: Known, pending: np.ndarray, count: int) -> np.ndarray:
    """`setting` is of this run alone, on the host, with fresh keys."""
    features = Features(setting)
    worked = np.isfinite(known.F).all(axis=1) & (known.excess < np.inf).all(axis=1)
    taken = features(np.vstack([known.X, pending]))
    if worked.sum() < FEWEST_MODEL_POINTS or not taken.shape[1]:
        return _far_apart(setting, features, taken, known.X[worked], count)
    forecast = Forecast(features, known, worked, hopeful=len(taken) % HOPE_EVERY == 1)
    turns = range(len(taken), len(taken) + count)
    pool = Pool(setting, features, forecast, taken, pending, turns)
    return pool.X[[pool.take(turn) for turn in turns]]


def _far_apart(setting: Setting, features: Features, taken: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    _, anywhere = candidates(setting, lambda X: (np.zeros((len(X), setting.n_obj)), np.zeros(len(X))), starts)
    chosen = farthest_points(np.vstack([taken, features(anywhere)]), len(taken) + count, list(range(len(taken))))
    return anywhere[np.array(chosen[len(taken) :]).clip(min=len(taken)) - len(taken)]


class Pool:
    """The candidates. Each turn takes one, by the first of five policies that has a choice to make."""

    def __init__(
        self,
        setting: Setting,
        features: Features,
        forecast: "Forecast",
        taken: np.ndarray,
        pending: np.ndarray,
        turns: range,
    ) -> None:
        best, anywhere = candidates(setting, forecast.for_searching, forecast.leaders)
        in_line = best[:0]
        if len(forecast.front) >= LINE_MEMBERS and any(turn % EXPLORE_EVERY == IN_LINE_AT for turn in turns):
            in_line = in_line_with(setting, forecast.leaders[:LINE_MEMBERS])
        self.X = np.vstack([best, anywhere, in_line])
        self._is_best = np.arange(len(self.X)) < len(best)
        self._is_in_line = np.arange(len(self.X)) >= len(best) + len(anywhere)
        self._has_front = len(forecast.front) > 0
        F, self._violation = forecast(self.X)
        self._feasible = self._violation == 0
        self._places = features(self.X)
        self._apart = cdist(self._places, taken).min(axis=1)  # from the nearest point that is known or chosen
        self._gain = Gain(forecast.front, F[self._violation <= self._violation.min()])
        if len(pending):
            expected, violation = forecast(pending)
            self._gain.add(self._gain.reach(expected[violation == 0]))
        self._reach = self._gain.reach(F)

    def take(self, turn: int) -> int:
        typical = min(1, np.sqrt(self._places.shape[1] / 6))
        allowed = self._apart > KEEP_AWAY[turn % len(KEEP_AWAY)] * typical
        policies = self._extend_the_front, self._explore, self._add_hypervolume, self._seek_feasibility, self._learn
        index = next(int(choice) for policy in policies if (choice := policy(turn, allowed)) is not None)
        self._gain.add(self._reach[index, None] * self._feasible[index])
        self._apart = np.minimum(self._apart, np.linalg.norm(self._places - self._places[index], axis=1))
        return index

    def _extend_the_front(self, turn: int, allowed: np.ndarray) -> Choice:
        """Now and then, try the least known place in line with the front, where a further part of it may lie."""
        unexplored = np.where(allowed & self._feasible & self._is_in_line, self._apart, 0)
        return unexplored.argmax() if turn % EXPLORE_EVERY == IN_LINE_AT and unexplored.any() else None

    def _explore(self, turn: int, allowed: np.ndarray) -> Choice:
        """Now and then, go far from everything."""
        return (self._apart * np.where(self._feasible, 1, 0.5)).argmax() if turn % EXPLORE_EVERY == 0 else None

    def _add_hypervolume(self, turn: int, allowed: np.ndarray) -> Choice:
        worth = np.where(allowed & self._feasible, self._gain.of(self._reach), 0)
        return worth.argmax() if worth.max() > 0 else None

    def _seek_feasibility(self, turn: int, allowed: np.ndarray) -> Choice:
        return np.where(allowed, self._violation, np.inf).argmin() if allowed.any() and not self._has_front else None

    def _learn(self, turn: int, allowed: np.ndarray) -> Choice:
        """The models promise nothing, so go where they know least, near what they like."""
        return (self._apart * np.where(self._feasible, 1, 0.3) * np.where(self._is_best, 1, 0.2)).argmax()


class Forecast:
    """Objectives and one violation for any points. A likely failure counts as a broken constraint."""

    def __init__(self, features: Features, known: Known, worked: np.ndarray, *, hopeful: bool) -> None:
        X, F, excess = (each[worked] for each in known)
        bounded = np.where(np.isfinite(excess), excess, 0)
        self._sizes = np.abs(bounded).mean(axis=0) + 1e-300
        excess = np.where(np.isfinite(excess), excess, -self._sizes)
        violation = (excess.clip(min=0) / self._sizes).sum(axis=1)
        rank = dominance.rank(np.where(violation[:, None] == 0, F, np.nan)).numpy()
        order = np.lexsort((-np.arange(len(X)), rank, violation))
        self.front, self._features, self._n_obj = F[rank == 0], features, F.shape[1]
        if len(self.front) > 1:  # the front's members come in an order in which any first few are well spread
            scaled = self.front / (np.ptp(self.front, axis=0) + 1e-300)
            order[: len(scaled)] = np.flatnonzero(rank == 0)[farthest_points(scaled, len(scaled), [len(scaled) - 1])]
        self.leaders = X[order]
        # Of many points, the models take the best, the latest and some of the first, which lie everywhere.
        share = MOST_MODEL_POINTS // 5
        wanted = np.r_[order[: 3 * share], np.arange(len(X))[-share:], np.arange(len(X))[:share], order]
        rows = wanted[np.sort(np.unique(wanted, return_index=True)[1])][:MOST_MODEL_POINTS]
        focus = 1 / (1 + 4 * np.argsort(order)[rows] / len(X))
        origins = np.r_[F.min(axis=0), np.zeros(excess.shape[1])]
        self._places = features(X[rows])
        self._models = Models(self._places, np.hstack([F, excess])[rows], origins, focus**2)
        # A least value that several points share is a limit, such as a mass of zero, and no model may promise less.
        shared = (F - F.min(axis=0) <= 1e-9 * np.ptp(F, axis=0)).sum(axis=0) > 1
        self._limit = np.where(shared, F.min(axis=0), -np.inf)
        self._extent = np.ptp(self.front if len(self.front) > 2 else F, axis=0) + 1e-300
        self._hope = (
            HOPE * hopeful * (self._models.errors[: self._n_obj] / self._extent * 100).clip(max=1) * self._extent
        )
        self._failed = features(known.X[~worked][-MOST_MODEL_POINTS:])

    def __call__(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = self._features(X)
        values = self._models(places)
        F, excess, violation = values[:, : self._n_obj], values[:, self._n_obj :], np.zeros(len(X))
        if excess.size or len(self._failed) or self._hope.any():
            nearest = cdist(places, self._places).min(axis=1)
            F = F - self._hope * nearest[:, None].clip(max=HOPE_REACH)
            margin = CAUTION * self._models.errors[self._n_obj :] * (10 * nearest[:, None]).clip(max=1)
            violation = ((excess + margin).clip(min=0) / self._sizes).sum(axis=1)
        if len(self._failed):
            violation += (nearest - cdist(places, self._failed).min(axis=1)).clip(min=0)
        return np.maximum(F, self._limit), violation

    def for_searching(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each objective gets a little of the others, or the search would chase a hair's gain at any price."""
        F, violation = self(X)
        return F + TRADE_OFF * self._extent * (F / self._extent).sum(axis=1, keepdims=True), violation


class Gain:
    """Hypervolume, as the sum over rays from the reference point of the farthest reach to the power of n_obj."""

    def __init__(self, front: np.ndarray, hoped: np.ndarray) -> None:
        together = np.vstack([front, hoped])
        together = together[dominance.non_dominated(together).numpy()]
        seen = np.vstack([_without_extreme_trade_offs(each) for each in (together, front)])
        self._low, extent = seen.min(axis=0), np.ptp(seen, axis=0)
        self._extent = np.where(extent > 1e-9 * np.ptp(hoped, axis=0), extent, np.ptp(hoped, axis=0)) + 1e-300
        self._rays = 1 / sphere_sample(front.shape[1], RAYS).numpy().astype(np.float32)
        self._held = np.zeros(RAYS, dtype=np.float32)
        self.add(self.reach(front))

    def reach(self, F: np.ndarray) -> np.ndarray:
        depth = (REFERENCE - (F - self._low) / self._extent).clip(0, 2).astype(np.float32)
        reach = depth[:, :1] * self._rays[:, 0]
        for k in range(1, F.shape[1]):
            np.minimum(reach, depth[:, k, None] * self._rays[:, k], out=reach)
        return reach ** F.shape[1]

    def add(self, reach: np.ndarray) -> None:
        self._held = np.maximum(self._held, reach.max(axis=0, initial=0))

    def of(self, reach: np.ndarray) -> np.ndarray:
        return (reach - self._held).clip(min=0).sum(axis=1)


def _without_extreme_trade_offs(F: np.ndarray) -> np.ndarray:
    """A point that is best in one objective by a hair must not set the front's range in the others."""
    if len(F) < 3:
        return F
    points = normalized(F)
    return F[dominance.non_dominated(points + TRADE_OFF * points.sum(axis=1, keepdims=True)).numpy()]
