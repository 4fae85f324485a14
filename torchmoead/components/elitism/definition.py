"""Gather the population and its offspring, and keep those that a survival has chosen."""

import torch
from torch import Tensor

from torchmoead.kernels.data import Points, State
from torchmoead.kernels.torch.evaluate import take_in


def contenders(state: State) -> Points:
    offspring = state.offspring, state.new_F, take_in(state, state.new_F, state.new_violation)
    return Points(*(torch.cat(pair, dim=1) for pair in zip(state.population(), offspring, strict=True)))


def keep_ranked(state: State, everyone: Points, survivors: Tensor, rank: Tensor) -> None:
    state.keep(everyone, survivors)
    set_standing(state, rank.gather(1, survivors))


def keep_in_order(state: State, everyone: Points, survivors: Tensor) -> None:
    """The survivors are listed best first."""
    state.keep(everyone, survivors)
    set_standing(state, torch.arange(survivors.shape[1], device=survivors.device).to(state.violation))


def set_standing(state: State, rank: Tensor) -> None:
    """Have tournaments go by violation, then by rank."""
    violation, pop = state.violation, state.X.shape[1]
    state.utility.copy_(-torch.where(violation > 0, pop + (violation + 1).log().clamp(max=1e3), rank))


def largest_of(F: Tensor, members: Tensor) -> Tensor:
    return F.masked_fill(~members[..., None], -torch.inf).amax(dim=1)


def usable_range(extent: Tensor) -> Tensor:
    return extent.masked_fill(extent <= 1e-30, 1).nan_to_num_(1, 1)
