"""NSGA-II's survival: whole fronts, then the least crowded points of the last one."""

import math

import torch

from torchmoead import dominance
from torchmoead.components.elitism.definition import contenders, keep_in_order
from torchmoead.kernels.data import Breeding, State


def survive_by_crowding(state: State, plan: Breeding, step: int) -> None:
    _, F, violation = everyone = contenders(state)
    F = torch.where(violation[..., None] == 0, F, math.nan)  # an infeasible point counts as padding
    rank = dominance.rank(F)
    order = (-dominance.crowding(F, rank).nan_to_num(0, math.inf)).argsort(dim=1, stable=True)
    for key in (rank, violation):
        order = order.gather(1, key.gather(1, order).argsort(dim=1, stable=True))
    keep_in_order(state, everyone, order[:, : state.X.shape[1]])
