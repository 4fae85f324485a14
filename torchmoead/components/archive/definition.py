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
    places = torch.where(archive.gap[:, None] < 0, math.inf, place_of(state, archive.F))
    offspring = (
        state.offspring.split(1, 1),
        *(each.split(1, -1) for each in (state.new_F.mT, place_of(state, state.new_F.mT), feasible)),
    )
    for child in zip(*offspring, strict=True):
        offer(archive, places, *child)


def place_of(state: State, F: Tensor) -> Tensor:
    """Normalise `[runs, n_obj, points]`. Dominance is exact, but for spacing float32 is enough."""
    return ((F - state.ideal[..., None]) * state.scale[..., None]).clamp(-FARTHEST_PLACE, FARTHEST_PLACE).float()


def offer(archive: Archive, places: Tensor, x: Tensor, f: Tensor, place: Tensor, usable: Tensor) -> None:
    welcome = usable & ~(f >= archive.F).all(dim=1).any(dim=-1, keepdim=True)
    beaten = (f <= archive.F).all(dim=1) & welcome
    archive.F.masked_fill_(beaten[:, None], math.inf)
    places.masked_fill_(beaten[:, None], math.inf)
    archive.gap.masked_fill_(beaten, -1)

    differences = places - place
    distance = functools.reduce(torch.add, differences.square().unbind(1))  # in order, as the kernels add
    gap, nearest = distance.min(dim=-1, keepdim=True)
    tightest, crowded = archive.gap.min(dim=-1, keepdim=True)
    # A point that opens up the front takes the most crowded slot. Any other must be ahead of its neighbour.
    opens = gap > tightest
    slot = torch.where(opens, crowded, nearest)
    lead = functools.reduce(torch.add, differences.gather(-1, nearest[:, None].expand_as(f)).unbind(1))
    enters = welcome & (opens | (lead > 0))

    _put(archive.gap, 1, slot, torch.where(opens, gap, archive.gap.gather(-1, nearest)), enters)
    _put(archive.F, 2, slot[:, None].expand_as(f), f, enters[:, None])
    _put(places, 2, slot[:, None].expand_as(f), place, enters[:, None])
    _put(archive.X, 1, slot[..., None].expand_as(x), x, enters[:, None])


def _put(target: Tensor, dim: int, index: Tensor, values: Tensor, wanted: Tensor) -> None:
    target.scatter_(dim, index, torch.where(wanted, values, target.gather(dim, index)))
