"""The subproblems of a decomposition: their weights, their scalarization and their neighbours."""

import math
from dataclasses import dataclass
from enum import IntEnum

import torch
from torch import Tensor

from torchmoead.kernels.data import State
from torchmoead.kernels.stage import Record
from torchmoead.scalarization import Form, OwnScalarization, Terms


class Replacement(IntEnum):
    MFI = 0
    RANDOM = 1
    MIN_FITNESS = 2
    MFI_BATCH = 3


@dataclass
class Subproblems(Record):
    form: Form
    coefficients: Tensor  # [1 or runs, n_obj, pop]
    reach: Tensor  # 1 / coefficients, rounded up: fitness * reach is the corner that a rival must beat
    factor: Tensor  # [1 or runs, pop]
    theta: Tensor  # [1 or runs, pop]: PBI's penalty
    own: OwnScalarization | None
    rule: Replacement
    replacements: int

    def sizes(self) -> dict[str, int]:
        return {"subproblem_stride": self.factor.shape[1] * (len(self.factor) > 1)}

    def adopt(self, terms: Terms) -> None:
        self.coefficients.copy_(terms.coefficients.mT)
        self.factor.copy_(terms.factor)
        self.update_reach()

    def terms(self) -> Terms:
        """Return terms that broadcast against objectives `[runs, points, pop, n_obj]`."""
        return Terms(self.form, self.coefficients.mT[:, None], self.factor[:, None], self.theta[:, None], self.own)

    def update_reach(self) -> None:
        self.reach.copy_((1 + 4 * torch.finfo(self.reach.dtype).eps) / self.coefficients)


def fitness_of(state: State, subproblems: Subproblems, F: Tensor) -> Tensor:
    """Scalarize `[runs, points, pop or 1, n_obj]` on every subproblem."""
    return subproblems.terms().fitness((F - state.ideal[:, None, None]) * state.scale[:, None, None])


def incumbent_fitness(state: State, subproblems: Subproblems) -> Tensor:
    fitness = fitness_of(state, subproblems, state.F.mT[:, None]).squeeze(1)
    return torch.where(state.violation == 0, fitness, math.inf)
