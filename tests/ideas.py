"""Four ideas of a researcher's own, from public names alone."""

from dataclasses import dataclass

import torch

import torchmoead as tm


def nearest_in_variables(state):
    """Other neighbourhoods: the members whose variables are nearest."""
    distances = (state.X[:, :, None] - state.X[:, None]).square().sum(dim=-1)
    return {"neighbours": distances.argsort(dim=-1, stable=True)[..., : state.neighbours.shape[-1]]}


def best_for_each_subproblem(state, children):
    """Another replacement rule: each subproblem takes the fittest of its solution and the children."""
    N = state.F.shape[1]
    fitness = torch.cat([state.fitness(state.F).diagonal(dim1=1, dim2=2)[:, None], state.fitness(children.F)], dim=1)
    violation = torch.cat([state.violation[:, None], children.violation[..., None].expand(-1, -1, N)], dim=1)
    least = violation == violation.amin(dim=1, keepdim=True)
    best = torch.where(least, fitness.clamp(max=1e30), torch.inf).argmin(dim=1)
    return torch.where(best == 0, torch.arange(N, device=best.device), N + best - 1)


@dataclass(frozen=True)
class AdaptP:
    """A p for each subproblem: it takes a random step wherever the solution has not changed."""

    step: float = 0.2

    def __call__(self, state):
        stuck = (state.memory.get("X", state.X) == state.X).all(dim=-1)
        state.memory["X"] = state.X
        moved = state.p * (1 + self.step * (state.uniform(state.p.shape[1]) - 0.5))
        return {"p": torch.where(stuck, moved.clamp(1, 4), state.p)}


def by_front_and_crowding(state, children):
    """A whole algorithm, with `tournaments`: NSGA-II."""
    F = torch.cat([state.F, children.F], dim=1)
    violation = torch.cat([state.violation, children.violation], dim=1)
    rank = tm.dominance.rank(torch.where(violation[..., None] > 0, torch.inf, F))
    order = (rank + 1 / (2 + tm.dominance.crowding(F, rank))).argsort(dim=1, stable=True)
    return order.gather(1, violation.gather(1, order).argsort(dim=1, stable=True))[:, : state.F.shape[1]]


def tournaments(state):
    N = state.F.shape[1]
    return (state.uniform(N, 3, 2) * N).long().amin(dim=-1)  # the survivors are listed best first


neighbourhoods = tm.MOEAD(20, neighbours=8, updates=[tm.every(5, nearest_in_variables)])
replacement = tm.MOEAD(20, replacement=best_for_each_subproblem)
adaptive_p = tm.MOEAD(20, updates=[tm.every(3, AdaptP())])
whole = tm.Recipe(20, survival=by_front_and_crowding, mating=tournaments)
IDEAS = {"neighbourhoods": neighbourhoods, "replacement": replacement, "adaptive_p": adaptive_p, "whole": whole}
