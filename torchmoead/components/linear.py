"""Keep every point within the linear rules."""

import numpy as np
import torch
from torch import Tensor

from torchmoead.directions import cube_sample
from torchmoead.evolution.ask_tell import Part, Search
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.project import STEP_LENGTHS, Region, holds, projected
from torchmoead.problems.linear import TOLERANCE, LinearRules
from torchmoead.support import random
from torchmoead.support.tensors import rows_at

CENTRE_SAMPLES = 64


class WithinRules(Part):
    def __init__(self, search: Search, rules: LinearRules) -> None:
        task = search.task
        require_float64(task)
        self._inside, self._keys = Inside(rules, task.lower, task.upper), random.keys_for("linear", task.keys)
        self.breeding = [Stage(self._move_offspring)]

    def _move_offspring(self, state: State, plan: Breeding, step: int) -> None:
        rows, bases = state.offspring.flatten(0, 1), rows_at(state.X, state.parents[:, 0].long()).flatten(0, 1)
        # A known point may miss the rules, as it was measured.
        bases = torch.where(holds(self._inside.region, bases), bases, self._inside.centre)
        rows.copy_(projected(self._inside.region, rows, bases))

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        return self._inside.drawn_in(points, random.Draws(self._keys, number))

    def shape_given_points(self, points: Tensor) -> Tensor:
        return projected(self._inside.region, points.flatten(0, 1), self._inside.centre[None]).view_as(points)


def require_float64(task: Task) -> None:
    if task.lower.dtype != torch.float64:
        raise ValueError(f"float32 cannot hold linear rules to {TOLERANCE:g}; use dtype=torch.float64, or repair=")


class Inside:
    """The region that the rules leave to real variables, with a point well inside it."""

    def __init__(self, rules: LinearRules, lower: Tensor, upper: Tensor) -> None:
        self.region = _region(rules, lower, upper)
        witness = lower.new_tensor(rules.witness)[None]
        witness = projected(self.region, witness.clamp(lower, upper), witness)
        cube = lower.new_tensor(cube_sample(len(lower), CENTRE_SAMPLES))
        self.centre = projected(self.region, torch.lerp(lower, upper, cube), witness).mean(dim=0)

    def drawn_in(self, points: Tensor, draws: random.Draws) -> Tensor:
        """A point that is moved lands on the boundary, so it is drawn in toward the centre."""
        rows, columns = points.flatten(0, 1), self.region.columns
        moved = projected(self.region, rows, self.centre[None])
        share = draws.uniform(random.START, points.shape[1], dtype=rows.dtype).view(-1, 1)
        inner = torch.lerp(self.centre[columns], moved[:, columns], share.sqrt().sqrt())
        inner = moved.index_copy(1, columns, inner.clamp(self.region.lower, self.region.upper))
        return torch.where((moved == rows).all(dim=-1, keepdim=True), rows, inner).view_as(points)


def _region(rules: LinearRules, *bounds: Tensor) -> Region:
    columns = np.flatnonzero(rules.A.any(axis=0))
    A, (lower, upper) = rules.A[:, columns], (bound.cpu().numpy()[columns] for bound in bounds)
    scaled, offset = A * (upper - lower), A @ lower
    length = np.linalg.norm(scaled, axis=1)
    length[length == 0] = 1
    rounding = 4 * np.finfo(float).eps * (np.abs(A) @ np.maximum(np.abs(lower), np.abs(upper)))
    tolerance = np.maximum(np.minimum(TOLERANCE / 20, 1e-11 * length), rounding) / length
    low, high = (np.r_[np.full(len(columns), end), (limit - offset) / length] for end, limit in enumerate(rules[1:3]))
    values = lower, upper, np.hstack([scaled / length[:, None], -np.eye(len(A))]), low, high, tolerance, STEP_LENGTHS
    return Region(bounds[0].new_tensor(columns, dtype=torch.int64), *map(bounds[0].new_tensor, values))
