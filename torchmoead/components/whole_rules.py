"""Keep every point within the linear rules that are tied to whole variables. They are mended on the host."""

import numpy as np
import torch
from torch import Tensor

from torchmoead.components.linear import Inside, require_float64
from torchmoead.evolution.task import Task
from torchmoead.kernels.torch.project import projected_with_fixed
from torchmoead.problems.linear import LinearRules
from torchmoead.problems.mending import Mending
from torchmoead.support import random


class WholeRules:
    def __init__(self, task: Task, rules: LinearRules) -> None:
        self._columns = columns = np.flatnonzero(rules.A.any(axis=0))
        whole = np.isin(columns, task.integer)
        if not whole.all():
            require_float64(task)
        rules = rules._replace(A=rules.A[:, columns], witness=rules.witness[columns])
        lower, upper = (bound.cpu().double()[columns] for bound in (task.lower, task.upper))
        self._whole, self._places = torch.from_numpy(whole), task.tensor(columns, torch.int64)
        self._inside = Inside(rules, lower, upper)
        self._mending = Mending(rules, (lower.numpy(), upper.numpy()), whole, self._projected)
        self._keys = random.keys_for("whole rules", task.keys).cpu()

    def _projected(self, X: np.ndarray) -> np.ndarray:
        return projected_with_fixed(self._inside.region, torch.from_numpy(X), self._whole).numpy()

    def _own(self, points: Tensor) -> Tensor:
        return points.index_select(-1, self._places).cpu().double()

    def held(self, points: Tensor, bases: Tensor, step: int, turn: int = 0) -> Tensor:
        """Mend `[runs, points, n_var]`, each of which was made from its base."""
        own = self._own(points)
        first = turn * own[0].numel()
        luck = random.Draws(self._keys, step).uniform(random.ROUND, *own.shape[1:], dtype=own.dtype, first=first)
        mended = self._mending.mended(*(each.flatten(0, 1).numpy() for each in (own, self._own(bases), luck)))
        return points.index_copy(-1, self._places, torch.from_numpy(mended).view_as(own).to(points))

    def spread(self, points: Tensor, number: int) -> Tensor:
        """Move random points inside as if they were real, and round them. Jumps would leave most at a bound."""
        own, draws = self._own(points), random.Draws(self._keys, -1 - number)
        inner = self._inside.drawn_in(own, draws)
        rounded = (inner + draws.uniform(random.CROSS, *own.shape[1:], dtype=own.dtype)).floor()
        inner = torch.where(self._whole, rounded, inner).clamp(self._inside.region.lower, self._inside.region.upper)
        return points.index_copy(-1, self._places, inner.to(points))
