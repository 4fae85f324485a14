"""A bounded archive of feasible, non-dominated points that keeps them apart."""

import math

import torch
from torch import Tensor

from torchmoead.kernels.data import FARTHEST_PLACE, Archive, Breeding, State
from torchmoead.kernels.torch.replace import mark_failures


def add_to_archive(state: State, plan: Breeding, archive: Archive, step: int) -> None:
    """Offer the offspring to the archive, one after another."""
    feasible = mark_failures(state.new_F, state.new_violation) == 0
    for x, f, usable in zip(state.offspring.unbind(1), state.new_F.unbind(1), feasible.unbind(1), strict=True):
        offer(archive, state, x[:, None], f[..., None], usable[:, None])


def place_of(state: State, F: Tensor) -> Tensor:
    """Normalise `[runs, n_obj, points]`. Dominance is exact, but for spacing float32 is enough."""
    return ((F - state.ideal[..., None]) * state.scale[..., None]).clamp(-FARTHEST_PLACE, FARTHEST_PLACE).float()


def offer(archive: Archive, state: State, x: Tensor, f: Tensor, usable: Tensor) -> None:
    welcome = usable & ~(f >= archive.F).all(dim=1).any(dim=-1, keepdim=True)
    beaten = (f <= archive.F).all(dim=1) & welcome
    archive.F.masked_fill_(beaten[:, None], math.inf)
    archive.gap.masked_fill_(beaten, -1)

    distance, lead = torch.zeros_like(archive.gap), torch.zeros_like(archive.gap)
    places = torch.where(archive.gap[:, None] < 0, math.inf, place_of(state, archive.F))
    for difference in (places - place_of(state, f)).unbind(1):
        distance += difference * difference
        lead += difference
    gap, nearest = distance.min(dim=-1, keepdim=True)
    tightest, crowded = archive.gap.min(dim=-1, keepdim=True)
    # A point that opens up the front takes the most crowded slot. Any other must be ahead of its neighbour.
    opens = gap > tightest
    slot = torch.where(opens, crowded, nearest)
    enters = welcome & (opens | (lead.gather(-1, nearest) > 0))

    _put(archive.gap, 1, slot, torch.where(opens, gap, archive.gap.gather(-1, nearest)), enters)
    _put(archive.F, 2, slot[:, None].expand_as(f), f, enters[:, None])
    _put(archive.X, 1, slot[..., None].expand_as(x), x, enters[:, None])


def _put(target: Tensor, dim: int, index: Tensor, values: Tensor, wanted: Tensor) -> None:
    target.scatter_(dim, index, torch.where(wanted, values, target.gather(dim, index)))
