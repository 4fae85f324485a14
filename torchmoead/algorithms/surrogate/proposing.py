"""Choose one run's next points: those whose predicted values add most hypervolume, and now and then a far one."""

import numpy as np
import torch
from scipy.spatial.distance import cdist

from torchmoead.algorithms.features import Features
from torchmoead.algorithms.surrogate.candidates import candidates, in_line_with
from torchmoead.algorithms.surrogate.forecast import (
    FEWEST_MODEL_POINTS,
    MOST_MODEL_POINTS,
    Forecast,
    Known,
)
from torchmoead.algorithms.surrogate.gain import Gain
from torchmoead.components.preference import Preference, focused
from torchmoead.directions import farthest_points
from torchmoead.evolution.task import Task

KEEP_AWAY = (0.1, 0.002, 0.03, 0.002, 0.0003)  # from known points, in turn, as shares of a typical distance
NOISY_KEEP_AWAY = 0.002
EXPLORE_EVERY, IN_LINE_AT, LINE_MEMBERS = 11, 5, 3
FIRST_EXPLORATION = 50  # until then, the start has explored enough for so small a budget
HOPE_EVERY = 4
MOST_DRAWN = 100  # candidates of each sort, whose values are drawn jointly

Choice = np.intp | None


def propose(task: Task, known: Known, pending: np.ndarray, count: int, preference: Preference | None) -> np.ndarray:
    """`task` is of this run alone, on the host, with fresh keys."""
    features = Features(task)
    taken = features(np.vstack([known.X, pending]))
    if known.worked.sum() < FEWEST_MODEL_POINTS or not taken.shape[1]:
        return _far_apart(task, features, taken, known.X[known.worked], count)
    forecast = Forecast(features, known, noisy=task.noisy, hopeful=len(taken) % HOPE_EVERY == 1)
    turns = range(len(taken), len(taken) + count)
    pool = Pool(task, features, forecast, taken, pending, turns, preference)
    return pool.X[[pool.take(turn) for turn in turns]]


def _far_apart(task: Task, features: Features, taken: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    _, anywhere = candidates(task, lambda X: (np.zeros((len(X), task.n_obj)), np.zeros(len(X))), starts)
    chosen = farthest_points(np.vstack([taken, features(anywhere)]), len(taken) + count, list(range(len(taken))))
    return anywhere[np.array(chosen[len(taken) :]).clip(min=len(taken)) - len(taken)]


class Pool:
    """The candidates. Each turn takes one, by the first of five policies that has a choice to make."""

    def __init__(
        self,
        task: Task,
        features: Features,
        forecast: Forecast,
        taken: np.ndarray,
        pending: np.ndarray,
        turns: range,
        preference: Preference | None,
    ) -> None:
        best, anywhere = candidates(task, forecast.for_searching, forecast.leaders, preference)
        if task.noisy:
            best, anywhere = best[: MOST_DRAWN + len(turns)], anywhere[: MOST_DRAWN // 2]
        in_line = best[:0]
        if len(forecast.front) >= LINE_MEMBERS and any(turn % EXPLORE_EVERY == IN_LINE_AT for turn in turns):
            in_line = in_line_with(task, forecast.leaders[:LINE_MEMBERS])
        self.X = np.vstack([best, anywhere, in_line])
        self._is_best = np.arange(len(self.X)) < len(best)
        self._is_in_line = np.arange(len(self.X)) >= len(best) + len(anywhere)
        self._has_front = len(forecast.front) > 0
        F, self._violation = forecast(self.X)
        self._feasible = self._violation == 0
        self._places = features(self.X)
        self._apart = cdist(self._places, taken).min(axis=1)  # from the nearest point that is known or chosen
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
        typical = min(1, np.sqrt(self._places.shape[1] / 6))
        allowed = self._apart > (NOISY_KEEP_AWAY if self._noisy else KEEP_AWAY[turn % len(KEEP_AWAY)]) * typical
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
