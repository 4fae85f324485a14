"""Choose one run's next points: those whose predicted values add most hypervolume, and now and then a far one."""

import numpy as np
import torch
from scipy.spatial.distance import cdist

from torchmoead.algorithms.features import Features
from torchmoead.algorithms.surrogate.candidates import candidates, drawn_from, in_line_with, shortlist
from torchmoead.algorithms.surrogate.forecast import (
    FEWEST_MODEL_POINTS,
    MOST_MODEL_POINTS,
    Forecast,
    Known,
)
from torchmoead.algorithms.surrogate.gain import Gain
from torchmoead.algorithms.surrogate.sameness import Sameness
from torchmoead.algorithms.surrogate.scope import Scope
from torchmoead.components.preference import Preference, focused
from torchmoead.evolution.task import Task

KEEP_AWAY = (0.1, 0.002, 0.03, 0.002, 0.0003)  # from known points, in turn, as shares of a typical distance
NOISY_KEEP_AWAY = 0.002
EXPLORE_EVERY, IN_LINE_AT, LINE_MEMBERS = 11, 5, 3
FIRST_EXPLORATION = 50  # until then, the start has explored enough for so small a budget
HOPE_EVERY = 4
FARTHEST = 1e6  # the distance from no point at all
MOST_DRAWN = 100  # candidates of each sort, whose values are drawn jointly

Choice = np.intp | None


def propose(
    features: Features,
    scope: Scope,
    known: Known,
    pending: np.ndarray,
    count: int,
    same: Sameness,
    preference: Preference | None,
) -> np.ndarray:
    """The scope's task is of this run alone, with fresh keys. Points repeat only where no new one is found."""
    taken = np.vstack([known.X, pending])
    if scope.listed is not None and (new := same.are_new(scope.listed, taken)).any():
        scope, count = scope._replace(listed=scope.listed[new]), min(count, int(new.sum()))
    if known.worked.sum() < FEWEST_MODEL_POINTS or not features(taken).shape[1]:
        return _far_apart(features, scope, taken, known.X[known.worked], count, same)
    forecast = Forecast(features, known, noisy=scope.task.noisy, hopeful=len(taken) % HOPE_EVERY == 1)
    turns = range(len(taken), len(taken) + count)
    pool = Pool(scope, features, forecast, taken, pending, turns, same, preference)
    return pool.X[[pool.take(turn) for turn in turns]]


def _far_apart(
    features: Features, scope: Scope, taken: np.ndarray, starts: np.ndarray, count: int, same: Sameness
) -> np.ndarray:
    """Fill the largest gaps."""
    task = scope.task
    if scope.listed is None:
        _, X = candidates(task, lambda X: (np.zeros((len(X), task.n_obj)), np.zeros(len(X))), starts)
    else:
        X = drawn_from(task, scope.listed)
    gaps = Gaps(features, same, X if task.conditions is None else task.conditions.canonical(X), taken)
    return gaps.X[[gaps.fill(int(gaps.open().argmax())) for _ in range(count)]]


class Gaps:
    """How far each candidate lies from the nearest known or chosen point, and whether it is a new experiment."""

    def __init__(self, features: Features, same: Sameness, X: np.ndarray, taken: np.ndarray) -> None:
        self.X, self.places, self._rounded = X, features(X), same.places(X)
        self._apart = cdist(self.places, features(taken)).min(axis=1, initial=FARTHEST)
        self._new = same.are_new(X, taken)

    def open(self) -> np.ndarray:
        """Return the distances, with 0 for the repeats while there are new ones."""
        return np.where(self._new, self._apart + 1e-100, 0) if self._new.any() else self._apart

    def fill(self, index: int) -> int:
        self._apart = np.minimum(self._apart, np.linalg.norm(self.places - self.places[index], axis=1))
        self._new &= np.abs(self._rounded - self._rounded[index]).max(axis=1) >= 1
        return index


class Pool:
    """The candidates. Each turn takes one, by the first of five policies that has a choice to make."""

    def __init__(
        self,
        scope: Scope,
        features: Features,
        forecast: Forecast,
        taken: np.ndarray,
        pending: np.ndarray,
        turns: range,
        same: Sameness,
        preference: Preference | None,
    ) -> None:
        task = scope.task
        if scope.listed is None:
            best, anywhere = candidates(task, forecast.for_searching, forecast.leaders, preference)
        else:
            best, anywhere = shortlist(task, forecast.for_searching, scope.listed, MOST_DRAWN + len(turns))
        if task.noisy:
            best, anywhere = best[: MOST_DRAWN + len(turns)], anywhere[: MOST_DRAWN // 2]
        in_line = best[:0]
        is_due = any(turn % EXPLORE_EVERY == IN_LINE_AT for turn in turns)
        if len(forecast.front) >= LINE_MEMBERS and is_due and scope.listed is None:
            in_line = in_line_with(task, forecast.leaders[:LINE_MEMBERS])
        self.X = np.vstack([best, anywhere, in_line])
        self.X = self.X if task.conditions is None else task.conditions.canonical(self.X)
        self._is_best = np.arange(len(self.X)) < len(best)
        self._is_in_line = np.arange(len(self.X)) >= len(best) + len(anywhere)
        self._has_front = len(forecast.front) > 0
        F, self._violation = forecast(self.X)
        self._feasible = self._violation == 0
        self._gaps = Gaps(features, same, self.X, taken)
        self._apart = self._gaps.open()
        self._noisy = task.noisy
        # The front is drawn together with the candidates, as an error of the models moves near points alike.
        members = forecast.leaders[: min(len(forecast.front), MOST_MODEL_POINTS) if task.noisy else len(forecast.front)]
        expected, violation = forecast(pending) if len(pending) else (F[:0], self._violation[:0])
        X = np.vstack([self.X, members, pending[violation == 0]])
        means = np.vstack([F, forecast.front[: len(members)], expected[violation == 0]])
        scenarios = forecast.scenarios(X, means, int(task.keys.sum()) % 2**32)
        self._gain = Gain(forecast.front, F[self._violation <= self._violation.min()], scenarios.shape[1])
        self._reach, held = np.split(self._gain.reach(scenarios), [len(self.X)])
        self._gain.add(held)
        self._interest = np.ones(len(F)) if preference is None else self._nearness(task, F, preference)

    def _nearness(self, task: Task, F: np.ndarray, preference: Preference) -> np.ndarray:
        """Return 1 within the preferred directions, and soon less outside them."""
        low, extent = self._gain.low, self._gain.extent
        aspiration = torch.from_numpy((np.asarray(preference.point) * task.signs - low) / extent)[None]
        centre = focused(torch.full_like(aspiration, 1 / task.n_obj), aspiration, 0)[0][0, 0].numpy()
        places = ((F - low) / extent).clip(min=1e-9)
        # The region is the simplex, shrunk toward its centre, so a direction lies in it while no share falls too low.
        shortfall = (1 - places / places.sum(axis=1, keepdims=True) / centre).max(axis=1) / preference.width
        return np.exp(-8 * (shortfall - 1).clip(0, 10))

    def take(self, turn: int) -> int:
        typical = min(1, np.sqrt(self._gaps.places.shape[1] / 6))
        allowed = self._apart > (NOISY_KEEP_AWAY if self._noisy else KEEP_AWAY[turn % len(KEEP_AWAY)]) * typical
        policies = self._extend_the_front, self._explore, self._add_hypervolume, self._seek_feasibility, self._learn
        index = next(int(choice) for policy in policies if (choice := policy(turn, allowed)) is not None)
        self._gain.add(self._reach[index, None] * self._feasible[index])
        self._gaps.fill(index)
        self._apart = self._gaps.open()
        return index

    def _extend_the_front(self, turn: int, allowed: np.ndarray) -> Choice:
        """Now and then, try the least known place in line with the front, where a further part of it may lie."""
        unexplored = np.where(allowed & self._feasible & self._is_in_line, self._apart, 0)
        return unexplored.argmax() if turn % EXPLORE_EVERY == IN_LINE_AT and unexplored.any() else None

    def _explore(self, turn: int, allowed: np.ndarray) -> Choice:
        """Now and then, go far from everything."""
        return (
            (self._apart * np.where(self._feasible, 1, 0.5)).argmax()
            if turn % EXPLORE_EVERY == 0 and (self._noisy or turn >= FIRST_EXPLORATION)
            else None
        )

    def _add_hypervolume(self, turn: int, allowed: np.ndarray) -> Choice:
        worth = np.where(allowed & self._feasible, self._gain.of(self._reach) * self._interest, 0)
        return worth.argmax() if worth.max() > 0 else None

    def _seek_feasibility(self, turn: int, allowed: np.ndarray) -> Choice:
        return np.where(allowed, self._violation, np.inf).argmin() if allowed.any() and not self._has_front else None

    def _learn(self, turn: int, allowed: np.ndarray) -> Choice:
        """The models promise nothing, so go where they know least, near what they like."""
        return (
            self._apart * self._interest * np.where(self._feasible, 1, 0.3) * np.where(self._is_best, 1, 0.2)
        ).argmax()
