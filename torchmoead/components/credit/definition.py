"""Learn which operator pays, and share out the offspring accordingly."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.support.random import WORD_BITS


@dataclass
class Credits(Record):
    merit: Tensor  # [runs, operators]
    operator_log: Tensor  # [runs, period, batch], int32
    gain_log: Tensor  # [runs, period, batch]
    quotas: Tensor  # [4, operators]: the fields of each operator's `Quota`
    heeds_need: bool

    def sizes(self) -> dict[str, int]:
        return {"period": self.gain_log.shape[1]}


MEMORY = 0.6
STALLED = 0.004  # the mean root of the gains at which a run is half in need
NARROW = 0.2  # of the bounds
BEFORE_FEASIBLE = 0.15  # of the need counts then, as a population that only cuts its violation is soon narrow


def log_gains(state: State, plan: Breeding, credits: Credits, step: int) -> None:
    row = (step - 1) % credits.gain_log.shape[1]
    credits.operator_log.select(1, row).copy_(state.operator)
    credits.gain_log.select(1, row).copy_(state.gain)


def extent_of(state: State, plan: Breeding) -> Tensor:
    """Return the largest share of a variable's range that each population spans."""
    return ((state.X.amax(dim=1) - state.X.amin(dim=1)) / (plan.upper - plan.lower)).nan_to_num(0).amax(dim=-1)


def update_odds(state: State, plan: Breeding, credits: Credits, step: int) -> None:
    """Share out the offspring by the mean root of the fitness improvement that each variation has lately earned."""
    merit, operators, gains = credits.merit, credits.operator_log, credits.gain_log
    count = merit.shape[1]
    used = operators.flatten(1)[:, None] == torch.arange(count, device=merit.device)[:, None]
    finite = gains.flatten(1).nan_to_num(0, 0, 0)
    worth = torch.where(gains.flatten(1) == math.inf, finite.amax(dim=-1, keepdim=True).clamp(min=1e-9), finite)
    earned = (worth.sqrt()[:, None] * used).sum(dim=-1) / used.sum(dim=-1).clamp(min=1)
    floor, floor_in_need, only_in_need, before_feasible = credits.quotas.unbind()
    if credits.heeds_need:
        stalled = STALLED**2 / (STALLED**2 + earned.amax(dim=-1).square())
        need = torch.where(extent_of(state, plan) < NARROW, 1, stalled)[:, None]
        need = torch.where(state.ideal[:, :1] < math.inf, need, need * BEFORE_FEASIBLE)
        floor, earned = floor + floor_in_need * need, torch.where(only_in_need > 0, earned * need, earned)
        earned = torch.where(state.ideal[:, :1] < math.inf, earned, before_feasible)
    total = earned.sum(dim=-1, keepdim=True)
    torch.where(total > 0, MEMORY * merit + (1 - MEMORY) * earned / total, merit, out=merit)
    favour = merit * merit
    shares = floor + (1 - floor.sum(dim=-1, keepdim=True)) * favour / favour.sum(dim=-1, keepdim=True)
    state.odds.copy_((shares.cumsum(dim=-1) * 2.0**WORD_BITS).long().clamp(max=2**WORD_BITS - 1))
