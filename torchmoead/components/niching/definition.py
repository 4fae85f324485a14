"""NSGA-III's survival: whole fronts, then the emptiest niches."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead import dominance
from torchmoead.components.elitism.definition import contenders, keep_ranked, largest_of, usable_range
from torchmoead.kernels.data import Breeding, Distance, State
from torchmoead.kernels.stage import Record
from torchmoead.kernels.torch.nearest import nearest
from torchmoead.support import random
from torchmoead.support.tensors import rows_at


@dataclass
class Niches(Record):
    directions: Tensor  # [1, pop, n_obj], of unit length
    extremes: Tensor  # [runs, n_obj, n_obj]: the best point so far near each axis


ON_AXIS = 1e-3  # of the range; nearer than this, a point counts as lying on an axis
OFF_AXIS_WEIGHT = 1e6
SMALLEST_SHARE = 1e-6  # of a range, for a front's extent or an intercept to count


def survive_by_niche(state: State, plan: Breeding, niches: Niches, step: int) -> None:
    _, F, violation = everyone = contenders(state)
    pop = state.X.shape[1]
    feasible = violation == 0
    rank = dominance.rank(torch.where(feasible[..., None], F, math.nan))
    rank = torch.where(feasible, rank, F.shape[1])
    last = rank.kthvalue(pop, dim=1, keepdim=True).values
    normalized = (
        torch.where(feasible[..., None], F - state.ideal[:, None], 0)
        / intercepts(state.ideal, niches.extremes, F, rank, last)[:, None]
    )
    length = normalized.square().sum(dim=-1, keepdim=True).sqrt().clamp(min=1e-30)
    chord, niche = nearest((normalized / length).nan_to_num(0), niches.directions, Distance.SQUARED)
    distance = length.squeeze(-1) * (chord * (1 - chord / 4)).sqrt()
    turn = turns(random.Draws(plan.keys, step - 1), niche, distance, rank < last, rank == last)
    by_merit = torch.where(rank < last, -1, torch.where(rank == last, turn, 2**62)).argsort(dim=1, stable=True)
    order = by_merit.gather(1, violation.gather(1, by_merit).argsort(dim=1, stable=True))
    keep_ranked(state, everyone, order[:, :pop], rank)


def turns(draws: random.Draws, niche: Tensor, distance: Tensor, admitted: Tensor, contending: Tensor) -> Tensor:
    """Return the order in which niching would pick the contenders, without picking one by one.

    The k-th pick from a niche that starts with c members happens when the least count is c + k.
    """
    count = torch.zeros_like(niche).scatter_add(1, niche, admitted.long()).gather(1, niche)
    distance = torch.where(contending, distance, math.inf)
    closest = torch.full_like(distance, math.inf).scatter_reduce(1, niche, distance, "amin").gather(1, niche)
    member_luck, turn_luck = draws.words(random.TIE, 2, niche.shape[1]).long().unbind(1)
    within = torch.where(contending, torch.where((count == 0) & (distance == closest), 0, member_luck + 1), 2**32)
    order = (niche * 2**33 + within).argsort(dim=1, stable=True)
    sizes = torch.zeros_like(niche).scatter_add(1, niche, torch.ones_like(niche))
    places = torch.arange(niche.shape[1], device=niche.device).expand_as(niche)
    pick = torch.empty_like(order).scatter(1, order, places) - (sizes.cumsum(dim=1) - sizes).gather(1, niche)
    return (count + pick) * 2**31 + turn_luck


def intercepts(ideal: Tensor, extremes: Tensor, F: Tensor, rank: Tensor, last: Tensor) -> Tensor:
    """Return where the plane through the extreme points meets the axes, or else the front's ranges."""
    front = rank == 0
    everyone = usable_range(largest_of(F, (rank <= last) & (rank < F.shape[1])) - ideal)
    extent = largest_of(F, front) - ideal
    extent = torch.where(extent > SMALLEST_SHARE * everyone, extent, everyone)
    candidates = torch.cat([extremes, torch.where(front[..., None], F, math.inf)], dim=1)
    scaled = ((candidates - ideal[:, None]) / extent[:, None]).nan_to_num(math.inf, math.inf)
    steep = torch.where(scaled < ON_AXIS, 0, scaled * OFF_AXIS_WEIGHT)
    (top, second), (leader, _) = (part.split(1, dim=-1) for part in steep.topk(2))
    off_axis = torch.where(torch.arange(F.shape[-1], device=F.device) == leader, second, top)
    extremes.copy_(rows_at(candidates, torch.maximum(scaled, off_axis).argmin(dim=1)))
    corners = ((extremes - ideal[:, None]) / extent[:, None]).nan_to_num(0, 0, 0)
    normal, singular = torch.linalg.solve_ex(corners, torch.ones_like(ideal)[..., None])
    reach = 1 / normal.squeeze(-1)
    sound = (singular == 0)[:, None] & ((reach > SMALLEST_SHARE) & reach.isfinite()).all(dim=-1, keepdim=True)
    return torch.where(
        sound, torch.minimum(reach * extent, usable_range(largest_of(F, rank < F.shape[1]) - ideal)), extent
    )
