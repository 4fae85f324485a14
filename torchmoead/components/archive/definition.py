"""A bounded archive of feasible, non-dominated points that keeps them apart."""

import functools
import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.kernels.torch.evaluate import mark_failures

FARTHEST_PLACE = 1e18  # in the archive; squared distances then fit float32
CHUNK, DEVICE_CHUNK = 2**20, 2**23  # values that are compared at once


@dataclass
class Archive(Record):
    prefix = "archive_"
    X: Tensor  # [runs, capacity, n_var]; the capacity is a multiple of 16
    F: Tensor  # [runs, n_obj, capacity]; infinite in an empty slot
    gap: Tensor  # [runs, capacity], float32: squared distance to the nearest member on entry; -1 if empty
    stride: int  # of the offspring that won no subproblem, it is offered only one in so many

    def sizes(self) -> dict[str, int]:
        return {"capacity": self.gap.shape[1]}


def add_to_archive(state: State, plan: Breeding, archive: Archive, step: int) -> None:
    """Offer the offspring to the archive, one after another."""
    feasible = mark_failures(state.new_F, state.new_violation) == 0
    if archive.stride > 1:
        turns = torch.arange(feasible.shape[1], device=feasible.device) + step
        feasible &= (state.gain > 0) | (turns % archive.stride == 0)
    size = max(1, (CHUNK if feasible.is_cpu else DEVICE_CHUNK) // archive.F.numel())
    size = min(size, archive.gap.shape[1])
    for X, F, usable in zip(*(each.split(size, 1) for each in (state.offspring, state.new_F, feasible)), strict=True):
        candidates = torch.cat([archive.F, F.mT], dim=-1)
        holder, slots = _admit(archive.gap, usable, *_compared(candidates, place_of(state, candidates), usable))
        archive.F.copy_(candidates.gather(2, holder[:, None].expand_as(archive.F)))
        archive.F.masked_fill_(archive.gap[:, None] < 0, math.inf)
        entrant, slots = holder.gather(1, slots)[..., None] - holder.shape[1], slots[..., None].expand_as(X)
        rows = X.gather(1, entrant.clamp(min=0).expand_as(X))
        archive.X.scatter_(1, slots, torch.where(entrant >= 0, rows, archive.X.gather(1, slots)))


def place_of(state: State, F: Tensor) -> Tensor:
    """Normalise `[runs, n_obj, points]`. Dominance is exact, but for spacing float32 is enough."""
    return ((F - state.ideal[..., None]) * state.scale[..., None]).clamp(-FARTHEST_PLACE, FARTHEST_PLACE).float()


def _compared(F: Tensor, places: Tensor, usable: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Compare each offspring with each candidate: the members, then the offspring.

    Return `[runs, offspring, candidates]`: whether it dominates that one, whether it is ahead of it on the whole,
    and their squared distance. That is -inf if the candidate keeps the offspring out.
    """
    count = usable.shape[1]
    own, others = F[..., -count:, None], F[:, :, None]
    barred = functools.reduce(torch.logical_and, (own >= others).unbind(1)) | ~usable[..., None]
    dominates, free = functools.reduce(torch.logical_and, (own <= others).unbind(1)), ~barred
    differences = places[:, :, None] - places[..., -count:, None]
    # In order, as the kernels add.
    lead, distance = (functools.reduce(torch.add, each.unbind(1)) for each in (differences, differences.square()))
    return dominates & free, (lead > 0) & free, distance.masked_fill_(barred, -math.inf)


def _admit(gaps: Tensor, usable: Tensor, *compared: Tensor) -> tuple[Tensor, Tensor]:
    """Update the gaps. Return the candidate that was last put in each slot, and the slot that each offspring tried."""
    capacity, slots = gaps.shape[1], []
    numbers = torch.arange(capacity + usable.shape[1], device=gaps.device)
    holder = numbers[:capacity].repeat(len(gaps), 1)
    vacancies = gaps.new_full(usable.shape, math.inf).masked_fill_(~usable, -math.inf)[..., None]
    rows = (each.unbind(1) for each in (vacancies, *compared))
    for number, vacancy, dominates, ahead, distance in zip(numbers[capacity:], *rows, strict=True):
        gaps.masked_fill_(dominates.gather(1, holder), -1)
        gap, nearest = torch.where(gaps < 0, vacancy, distance.gather(1, holder)).min(dim=-1, keepdim=True)
        tightest, crowded = gaps.min(dim=-1, keepdim=True)
        # A point that opens up the front takes the most crowded slot. Any other must be ahead of its neighbour.
        opens = gap > tightest
        slots.append(torch.where(opens, crowded, nearest))
        held = holder.gather(1, slots[-1])
        holder.scatter_(1, slots[-1], torch.where(opens | ahead.gather(1, held), number, held))
        gaps.scatter_reduce_(1, crowded, gap, "amax")
    return holder, torch.cat(slots, dim=1)
