"""NSGA-III's survival: whole fronts, then the emptiest niches."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead import dominance
from torchmoead.components.elitism.definition import contenders, keep_ranked, usable_range
from torchmoead.kernels.data import Breeding, Distance, State
from torchmoead.kernels.stage import Record
from torchmoead.kernels.torch.nearest import nearest
from torchmoead.support import random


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
    infeasible = violation.bool()
    rank = dominance.rank(F.masked_fill(infeasible[..., None], math.nan)).masked_fill_(infeasible, F.shape[1])
    last = rank.kthvalue(pop, dim=1, keepdim=True).values
    shifted = (F - state.ideal[:, None]).masked_fill_(infeasible[..., None], 0)
    normalized = shifted / intercepts(state.ideal, niches.extremes, F, rank, last)[:, None]
    length = normalized.square().sum(dim=-1, keepdim=True).sqrt().clamp(min=1e-30)
    chord, niche = nearest((normalized / length).nan_to_num(0), niches.directions, Distance.SQUARED)
    distance = length.squeeze(-1) * (chord * (1 - chord / 4)).sqrt()
    admitted, bystanding = rank < last, rank != last
    turn = turns(random.Draws(plan.keys, step - 1), niche, distance, admitted, bystanding)
    by_merit = turn.masked_fill_(bystanding, 2**62).masked_fill_(admitted, -1).argsort(dim=1, stable=True)
    order = by_merit.gather(1, violation.gather(1, by_merit).argsort(dim=1, stable=True))
    keep_ranked(state, everyone, order[:, :pop], rank)


def turns(draws: random.Draws, niche: Tensor, distance: Tensor, admitted: Tensor, bystanding: Tensor) -> Tensor:
    """Return the order in which niching would pick the last front, without picking one by one.

    The k-th pick from a niche that starts with c members happens when the least count is c + k.
    """
    count = torch.zeros_like(niche).scatter_add(1, niche, admitted.long()).gather(1, niche)
    distance = distance.masked_fill(bystanding, math.inf)
    closest = distance.scatter_reduce(1, niche, distance, "amin", include_self=False).gather(1, niche)
    member_luck, turn_luck = draws.words(random.TIE, 2, niche.shape[1]).long().unbind(1)
    within = member_luck.masked_fill((count == 0) & (distance == closest), -1).masked_fill_(bystanding, 2**32)
    keys, order = torch.add(within, niche, alpha=2**33).sort(dim=1, stable=True)
    places = torch.arange(niche.shape[1], device=niche.device).expand_as(niche)
    pick = order.scatter(1, order, places) - torch.searchsorted(keys, niche * 2**33 - 1)
    return torch.add(turn_luck, count + pick, alpha=2**31)


def intercepts(ideal: Tensor, extremes: Tensor, F: Tensor, rank: Tensor, last: Tensor) -> Tensor:
    """Return where the plane through the extreme points meets the axes, or else the front's ranges."""
    # Of the first front, of the fronts that may survive, and of all the feasible.
    limits = torch.stack([torch.zeros_like(last), last, torch.full_like(last, F.shape[1])]).clamp_(max=F.shape[1] - 1)
    beyond = (rank > limits)[..., None]
    ranges = F.expand(3, -1, -1, -1).masked_fill(beyond, -math.inf).amax(dim=2) - ideal
    everyone, widest = usable_range(ranges[1:])
    extent = torch.where(ranges[0] > SMALLEST_SHARE * everyone, ranges[0], everyone)
    candidates = torch.cat([extremes, F.masked_fill(beyond[0], math.inf)], dim=1)
    scaled = ((candidates - ideal[:, None]) / extent[:, None]).nan_to_num(math.inf, math.inf)
    steep = (scaled * OFF_AXIS_WEIGHT).masked_fill_(scaled < ON_AXIS, 0)
    (top, second), (leader, _) = (part.split(1, dim=-1) for part in steep.topk(2))
    off_axis = torch.where(torch.arange(F.shape[-1], device=F.device) == leader, second, top)
    extremes.copy_(candidates.gather(1, torch.maximum(scaled, off_axis).argmin(dim=1)[..., None].expand_as(extremes)))
    corners = ((extremes - ideal[:, None]) / extent[:, None]).nan_to_num(0, 0, 0)
    normal, singular = torch.linalg.solve_ex(corners, torch.ones_like(ideal)[..., None])
    reach = 1 / normal.squeeze(-1)
    sound = (singular == 0)[:, None] & (reach.nan_to_num(0, 0).amin(dim=-1, keepdim=True) > SMALLEST_SHARE)
    return torch.where(sound, torch.minimum(reach * extent, widest), extent)
