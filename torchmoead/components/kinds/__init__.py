"""Operators for choices, orders and subsets, and a guard against repeated points."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchmoead.components.kinds.definition import Kinds, vary_kinds
from torchmoead.components.repeats.definition import Seen, enter, remember, renew, renewed
from torchmoead.evolution.ask_tell import Part, Search
from torchmoead.kernels.data import MOST_SEEN, Kind, Move
from torchmoead.kernels.numba.needs import KEYS, Work
from torchmoead.kernels.stage import Stage
from torchmoead.support import random

WORKSPACES = {vary_kinds: lambda n_var, **_: KEYS | {"places": Work("int32", n_var)}}


class Discrete(Part):
    def __init__(self, search: Search, moves: Sequence[Move]) -> None:
        self._search = search
        task = search.task
        kind, first, size = [Kind.REAL.value] * task.n_var, list(range(task.n_var)), [1] * task.n_var
        for column in task.integer:
            kind[column] = Kind.WHOLE.value
        for group in task.groups:
            for column in range(group.first, group.first + group.size):
                kind[column], first[column], size[column] = group.kind.value, group.first, group.size
        tables = (task.tensor(each, torch.int32) for each in (kind, first, size, [move.value for move in moves]))
        self._kinds = Kinds(task.groups, random.keys_for("kinds", task.keys), *tables)
        bits = (task.upper - task.lower + 1).log2().sum().item() if min(kind) > Kind.REAL else math.inf
        self._seen = Seen(task.full(2 ** math.ceil(min(bits + 5, math.log2(MOST_SEEN))), dtype=torch.int32))
        self.before_survival = [Stage(remember, self._seen)]
        self.breeding = [
            *[Stage(vary_kinds, self._kinds)] * bool(task.groups),
            Stage(renew, self._kinds, self._seen),
        ]

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        draws = random.Draws(self._kinds.keys, -1 - number)
        points = renewed(points, self._search.task, self._kinds, self._seen, draws)
        enter(self._seen, points)
        return points

    def lend(self, points: Tensor) -> None:
        enter(self._seen, points)

    def begin(self) -> None:
        enter(self._seen, self._search.first)

    def tensors(self) -> dict[str, Tensor]:
        return self._seen.tensors()
