"""Keep every point within the linear rules."""

import numpy as np
import torch
from torch import Tensor

from torchmoead.directions import cube_sample
from torchmoead.evolution.ask_tell import Part, Search
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.project import STEP_LENGTHS, Region, projected
from torchmoead.problems.linear import TOLERANCE, LinearRules
from torchmoead.support import random
from torchmoead.support.tensors import rows_at

CENTRE_SAMPLES = 64


class WithinRules(Part):
    def __init__(self, search: Search, rules: LinearRules) -> None:
        task = search.task
        if task.lower.dtype != torch.float64:
            raise ValueError(f"float32 cannot hold linear rules to {TOLERANCE:g}; use dtype=torch.float64, or repair=")
        self._region, self._keys = _region(rules, task), random.keys_for("linear", task.keys)
        witness = task.tensor(rules.witness)[None]
        witness = projected(self._region, witness.clamp(task.lower, task.upper), witness)
        cube = task.tensor(cube_sample(task.n_var, CENTRE_SAMPLES))
        self._centre = projected(self._region, torch.lerp(task.lower, task.upper, cube), witness).mean(dim=0)
        self.breeding = [Stage(self._move_offspring)]

    def _move_offspring(self, state: State, plan: Breeding, step: int) -> None:
        rows, bases = state.offspring.flatten(0, 1), rows_at(state.X, state.parents[:, 0].long()).flatten(0, 1)
        rows.copy_(projected(self._region, rows, bases))

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        """A point that is moved lands on the boundary, so it is drawn in toward the centre."""
        rows, columns = points.flatten(0, 1), self._region.columns
        moved = projected(self._region, rows, self._centre[None])
        share = random.Draws(self._keys, number).uniform(random.START, points.shape[1], dtype=rows.dtype).view(-1, 1)
        inner = torch.lerp(self._centre[columns], moved[:, columns], share.sqrt().sqrt())
        inner = moved.index_copy(1, columns, inner.clamp(self._region.lower, self._region.upper))
        return torch.where((moved == rows).all(dim=-1, keepdim=True), rows, inner).view_as(points)

    def shape_given_points(self, points: Tensor) -> Tensor:
        return projected(self._region, points.flatten(0, 1), self._centre[None]).view_as(points)


def _region(rules: LinearRules, task: Task) -> Region:
    columns = np.flatnonzero(rules.A.any(axis=0))
    A, (lower, upper) = rules.A[:, columns], (bound.cpu().numpy()[columns] for bound in (task.lower, task.upper))
    scaled, offset = A * (upper - lower), A @ lower
    length = np.linalg.norm(scaled, axis=1)
    length[length == 0] = 1
    rounding = 4 * np.finfo(float).eps * (np.abs(A) @ np.maximum(np.abs(lower), np.abs(upper)))
    tolerance = np.maximum(np.minimum(TOLERANCE / 20, 1e-11 * length), rounding) / length
    low, high = (np.r_[np.full(len(columns), end), (limit - offset) / length] for end, limit in enumerate(rules[1:3]))
    values = lower, upper, np.hstack([scaled / length[:, None], -np.eye(len(A))]), low, high, tolerance, STEP_LENGTHS
    return Region(task.tensor(columns, torch.int64), *map(task.tensor, values))
