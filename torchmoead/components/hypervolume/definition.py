"""SMS-EMOA's (μ + 1) reduction. Objectives are measured from the reference point, so they are negative."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.components.elitism.definition import contenders, keep_ranked, largest_of, usable_range
from torchmoead.dominance import ranking
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record


@dataclass
class Rays(Record):
    rays: Tensor  # [count, n_obj]: reciprocal unit directions; none where contributions are exact

    def sizes(self) -> dict[str, int]:
        return {"ray_count": len(self.rays)}


EXACT_OFFSET = 10.0  # ranges past the worst point, so that the ends of the front survive
RAY_OFFSET = 0.5  # nearer, or most rays would miss the front


def survive_by_hypervolume(state: State, plan: Breeding, rays: Rays, step: int) -> None:
    _, F, violation = everyone = contenders(state)
    pop, feasible, exact = state.X.shape[1], violation == 0, not len(rays.rays)
    worst = largest_of(F, feasible)
    parents = largest_of(state.F.mT, state.violation == 0)
    nadir = torch.where(parents.isfinite(), parents, worst)
    extent = usable_range(nadir - state.ideal)[:, None]
    corner, offset = (worst, EXACT_OFFSET) if exact else (nadir, RAY_OFFSET)
    measured = torch.where(feasible[..., None], (F - corner[:, None]) / extent - offset, 0)
    rank = survivors(measured, violation, pop, None if exact else rays.rays)
    keep_ranked(state, everyone, (rank < 0).byte().argsort(dim=1, stable=True)[:, :pop], rank)


def survivors(F: Tensor, violation: Tensor, pop: int, rays: Tensor | None) -> Tensor:
    """Admit the points after the first `pop` one by one, and each time drop the least useful point.

    Returns the survivors' ranks, and -1 for the rest. The rank of an infeasible point is 0.
    """
    alive = (torch.arange(F.shape[1], device=F.device) < pop).expand(len(F), -1).clone()
    feasible, peel = violation == 0, ranking(F)
    for newcomer in range(pop, F.shape[1]):
        alive[:, newcomer] = True
        rank = peel(alive & feasible)
        worst = rank.amax(dim=-1, keepdim=True)
        front = rank == worst
        if rays is None:
            worth = exact_contributions(F, front)
        else:
            worth = torch.where(worst > 0, -F.sum(dim=-1), estimated_contributions(F, front, rays))
        most, violator = torch.where(alive, violation, 0).max(dim=-1, keepdim=True)
        alive.scatter_(
            -1, torch.where(most > 0, violator, torch.where(front, worth, math.inf).argmin(-1, keepdim=True)), False
        )
    return torch.where(alive, peel(alive & feasible).clamp(min=0), -1).int()


def exact_contributions(F: Tensor, members: Tensor) -> Tensor:
    """Return the volume that each member alone dominates, in two or three objectives.

    Space is cut into slabs along z and strips along x. In each cell, the member with the lowest
    y owns the stretch up to the second lowest.
    """
    F = torch.where(members[..., None], F, 0)
    x, order = F[..., 0].sort(dim=-1, stable=True)
    y = F[..., 1].gather(-1, order)
    z = F[..., 2].gather(-1, order) if F.shape[-1] == 3 else torch.full_like(x, -1)
    floors = z.sort(dim=-1).values if F.shape[-1] == 3 else z[:, :1]
    heights = torch.where(z[:, None] <= floors[..., None], y[:, None], 0)
    lowest, owner = heights.cummin(dim=-1)
    before = torch.cat([torch.zeros_like(lowest[..., :1]), lowest[..., :-1]], dim=-1)
    second = torch.maximum(heights, before).cummin(dim=-1).values
    end = torch.zeros_like(x[:, :1])
    volume = (second - lowest) * x.diff(append=end)[:, None] * floors.diff(append=end)[..., None]
    return torch.zeros_like(x).scatter_add(-1, order.gather(-1, owner.flatten(1)), volume.flatten(1))


def estimated_contributions(F: Tensor, members: Tensor, rays: Tensor) -> Tensor:
    """Estimate the contributions, up to a factor, along rays from the reference point.

    `rays` holds reciprocal unit directions. The member that reaches farthest along a ray owns
    the shell between its reach and the runner-up's.
    """
    reach = (-F[:, None] * rays[:, None]).amin(dim=-1).clamp(min=0)
    (first, second), (owner, _) = (part.unbind(-1) for part in torch.where(members[:, None], reach, 0).topk(2))
    return torch.zeros_like(F[..., 0]).scatter_add(-1, owner, first ** F.shape[-1] - second ** F.shape[-1])
