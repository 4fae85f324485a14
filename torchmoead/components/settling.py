"""Make whole variables hold their linear rules, and then give inactive variables their placeholders."""

import torch
from torch import Tensor

from torchmoead.components.whole_rules import WholeRules
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Stage
from torchmoead.problems.linear import LinearRules
from torchmoead.support import random
from torchmoead.support.tensors import rows_at


class Settling(Part):
    """No rule uses a conditional variable, so the placeholders break none."""

    def __init__(self, task: Task, rules: LinearRules | None) -> None:
        self._rules = None if rules is None else WholeRules(task, rules)
        listed = () if task.conditions is None else task.conditions.each
        self._conditions = [(columns, parent, task.tensor(codes)) for columns, parent, codes in listed]
        placeholders = task.lower if task.conditions is None else task.tensor(task.conditions.placeholders)
        self._placeholders, self._movable = placeholders, task.lower < task.upper
        self.breeding = [Stage(self._settle_offspring)]

    def _active(self, points: Tensor) -> Tensor:
        active = torch.ones_like(points, dtype=torch.bool)
        for columns, parent, codes in self._conditions:
            holds = (points.narrow(-1, parent, 1) == codes).any(dim=-1, keepdim=True) & active.narrow(-1, parent, 1)
            active.narrow(-1, columns.start, columns.stop - columns.start).logical_and_(holds)
        return active

    def settled(self, points: Tensor, bases: Tensor, step: int, turn: int = 0) -> Tensor:
        if self._rules is not None:
            points = self._rules.held(points, bases, step, turn)
        return torch.where(self._active(points), points, self._placeholders) if self._conditions else points

    def spread(self, points: Tensor, number: int) -> Tensor:
        return points if self._rules is None else self._rules.spread(points, number)

    def aimed(self, points: Tensor, words: Tensor) -> Tensor:
        """Turn words that draw any column into words that draw one in which a change counts."""
        counts = (self._active(points) & self._movable).cumsum(dim=-1)
        drawn = random.below(words, counts.narrow(-1, -1, 1).squeeze(-1))
        column = (counts <= drawn[..., None]).sum(dim=-1).clamp(max=points.shape[-1] - 1)
        return ((2 * column + 1) * 2 ** (random.WORD_BITS - 1) // points.shape[-1]).to(words.dtype)

    def _settle_offspring(self, state: State, plan: Breeding, step: int) -> None:
        state.offspring.copy_(self.settled(state.offspring, rows_at(state.X, state.parents[:, 0].long()), step))

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        return self.settled(points, points, -1 - number)

    def shape_given_points(self, points: Tensor) -> Tensor:
        return self.settled(points, points, 0)
