"""The course of all runs so far. `Optimizer` and `minimize` both move it on, through these few methods."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace

import torch
from torch import Tensor

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.building import build_search
from torchmoead.algorithms.starting import first_points
from torchmoead.problems.problem import Problem
from torchmoead.search import preparation
from torchmoead.search.assembly import assemble
from torchmoead.search.exchange import Exchange, untagged
from torchmoead.search.memory import check_memory
from torchmoead.search.partial import WaitingBatch
from torchmoead.search.result import History, Result, feasible_F
from torchmoead.support import checks, storage
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import resolve_device


class Course:
    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        seeds: Iterable[int],
        device: torch.device | str | None,
        dtype: torch.dtype | None,
        backend: str,
        initial: ArrayLike,
        history: int | None,
    ) -> None:
        self.problem, self.algorithm = problem, algorithm
        self.device, self.dtype = _, dtype = resolve_device(device, dtype)
        check_memory(problem, algorithm, seeds, self.device, dtype, backend)
        self.seeds = preparation.checked_seeds(seeds)
        check_memory(problem, algorithm, self.seeds, self.device, dtype, backend)
        self.history_every = None if history is None else checks.whole("history", history, 1)
        given = None if initial is None else preparation.checked_points("initial", initial, problem, len(self.seeds))
        self.initial_digest = None if given is None else hashlib.sha256(given.numpy().tobytes()).hexdigest()[:16]
        # The state is updated in place, which inference tensors would forbid outside that mode.
        with torch.inference_mode(False):
            setting = preparation.make_setting(problem, self.seeds, self.device, dtype, backend)
            self.search = build_search(algorithm, setting)
            points = first_points(self.search, given)
            self.batch = WaitingBatch(self.search, points, 0 if given is None else given.shape[1])
            self.exchange = Exchange(self.search, self.batch)
            self._signs = setting.tensor(setting.signs) if any(problem.maximize) else None
        self.snapshots: dict[int, Tensor] = {}
        self.evaluations = self.asked = 0
        self.first_format = storage.VERSIONS["checkpoint"]  # in which this search began

    def next_rows(self, limit: float) -> tuple[Tensor, int]:
        """Return the points that wait, as `[runs * count, n_var]`, and their count, which is at most `limit`."""
        exchange = self.exchange
        if not exchange.active:
            return self.batch.next_rows(limit)
        if not exchange.repeated.shape[1]:
            exchange.repeated = exchange.hand_out(int(min(limit, self.batch.points.shape[1] - self.batch.told)))
        count = int(min(limit, exchange.repeated.shape[1]))
        return exchange.repeated[:, :count].flatten(0, 1).clone(), count

    def absorb(self, F: Tensor, G: Tensor | None, count: int) -> None:
        """Take the values of those points."""
        if self.exchange.active:
            X, rest = self.exchange.repeated[:, :count], self.exchange.repeated[:, count:]
            self.offer(X, F.reshape(*X.shape[:2], -1), None if G is None else G.reshape(*X.shape[:2], -1))
            self.exchange.repeated, self.asked = rest, 0
            return
        self.batch.absorb(F if self._signs is None else F * self._signs, G, count)
        self.asked = 0
        self._count(count)

    def hand_out(self, count: int) -> Tensor:
        """Return new points `[runs, count, n_var]`, however many are outstanding."""
        self.exchange.activate(self.asked)
        return self.exchange.hand_out(count)

    def offer(self, X: Tensor, F: Tensor, G: Tensor | None) -> None:
        """Take the values of any points `[runs, points, ...]`, asked for or not."""
        self.exchange.activate(self.asked)
        self.exchange.take_back(X, F if self._signs is None else F * self._signs, G)
        self.asked = min(self.asked, self.exchange.repeated.shape[1])
        self._count(X.shape[1])

    def know(self, X: Tensor, F: Tensor, G: Tensor | None) -> None:
        """Take points that cost nothing, before anything is asked."""
        self.batch.warm, F = True, F if self._signs is None else F * self._signs
        if self.batch.given:  # they must not take the places of the given points
            self.exchange.activate(0)
            self.exchange.take_back(X, F, G)
        else:
            self.batch.offer(*untagged(X), F, G)

    def recall(self) -> None:
        """Whoever was evaluating the outstanding points is gone, so hand them out again."""
        if self.exchange.active:
            self.exchange.recall()
        self.asked = 0

    def leap(self, leap: Callable[[int], None], generations: int) -> None:
        """Run whole generations with a compiled objective. The waiting batch must be whole and bred."""
        leap(generations)
        self.asked = 0
        self._count(generations * self.search.batch)

    def _count(self, evaluations: int) -> None:
        self.evaluations += evaluations
        settled = self.batch.started and (self.exchange.active or not self.batch.told)
        if self.history_every and settled and self.evaluations >= self.next_snapshot():
            self.snapshots[self.evaluations] = feasible_F(self._current()).cpu()

    def next_snapshot(self) -> float:
        if self.history_every is None:
            return torch.inf
        return (max(self.snapshots) // self.history_every + 1) * self.history_every if self.snapshots else 0

    def result(self) -> Result:
        result = self._current()
        if self.history_every is None:
            return result
        snapshots = {**self.snapshots, self.evaluations: feasible_F(result).cpu()}
        return replace(result, history=History(tuple(snapshots), torch.stack(list(snapshots.values()))))

    def _current(self) -> Result:
        return assemble(self.search, self.batch, self.problem, self.seeds, self.evaluations)
