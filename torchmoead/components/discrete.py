"""The part that varies choices, orders and subsets, and keeps points from repeating."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchmoead.components.kinds.definition import COLUMN, MOVE, MUTATIONS, WRITTEN, Kinds, nudged, vary_kinds
from torchmoead.components.repeats.definition import Seen, are_repeats, enter, remember, renew, renewed
from torchmoead.components.settling import Settling
from torchmoead.evolution.ask_tell import Part, Search
from torchmoead.kernels.data import MOST_SEEN, Breeding, Kind, Move, State
from torchmoead.kernels.stage import Stage
from torchmoead.support import random
from torchmoead.support.tensors import rows_at

SETTLING_TURNS = 12


class Discrete(Part):
    def __init__(self, search: Search, moves: Sequence[Move], settling: Settling | None = None) -> None:
        self._search, self._settling = search, settling
        task = search.task
        kind, first, size = [Kind.REAL.value] * task.n_var, list(range(task.n_var)), [1] * task.n_var
        for column in task.integer:
            kind[column] = Kind.WHOLE.value
        for group in task.groups:
            for column in range(group.first, group.first + group.size):
                kind[column], first[column], size[column] = group.kind.value, group.first, group.size
        writers = getattr(search, "shared", {}).get("writers of kinds", ())
        codes = [WRITTEN if operator in writers else move.value for operator, move in enumerate(moves)]
        tables = (task.tensor(each, torch.int32) for each in (kind, first, size, codes))
        self._kinds = Kinds(task.groups, random.keys_for("kinds", task.keys), *tables)
        bits = (task.upper - task.lower + 1).log2().sum().item() if min(kind) > Kind.REAL else math.inf
        self._seen = Seen(task.full(2 ** math.ceil(min(bits + 5, math.log2(MOST_SEEN))), dtype=torch.int32))
        self.before_survival = [Stage(remember, self._seen)]
        self.breeding = [
            *[Stage(vary_kinds, self._kinds)] * bool(task.groups),
            Stage(renew, self._kinds, self._seen),
            *[Stage(self._settle_offspring)] * (settling is not None),
        ]

    def _settle_offspring(self, state: State, plan: Breeding, step: int) -> None:
        bases = rows_at(state.X, state.parents[:, 0].long())
        state.offspring.copy_(self._settled_and_new(state.offspring, bases, step))

    def _settled_and_new(self, points: Tensor, bases: Tensor, step: int) -> Tensor:
        """Settling may turn a new point into one that was seen, so nudging and settling take turns."""
        if self._settling is None:
            return points
        task, count, draws = self._search.task, points.shape[1], random.Draws(self._kinds.keys, step)
        points = self._settling.settled(points, bases, step)
        for turn in range(SETTLING_TURNS):
            again = are_repeats(self._seen, points)
            if again.is_cpu and not again.any():
                break
            words = draws.words(random.TIE, 4, count, first=4 * count * turn)
            words[:, COLUMN] = self._settling.aimed(points, words[:, COLUMN])
            move = random.below(words[:, MOVE], MUTATIONS)
            moved = nudged(points, task, self._kinds, words, move, again, 2 + turn)
            points = self._settling.settled(moved, points, step, 1 + turn)
        return points

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        draws = random.Draws(self._kinds.keys, -1 - number)
        points = renewed(points, self._search.task, self._kinds, self._seen, draws)
        if self._settling is not None:
            points = self._settling.spread(points, number)
            points = self._settled_and_new(points, points, -1 - number)
        enter(self._seen, points)
        return points

    def shape_given_points(self, points: Tensor) -> Tensor:
        return points if self._settling is None else self._settling.shape_given_points(points)

    def lend(self, points: Tensor) -> None:
        enter(self._seen, points)

    def begin(self) -> None:
        enter(self._seen, self._search.first)

    def tensors(self) -> dict[str, Tensor]:
        return self._seen.tensors()
