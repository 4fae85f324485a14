"""MFI for a whole batch at once, in rounds that have no serial step.

Each offspring proposes to the subproblem that Algorithm 1 would give it next, and each subproblem takes its best
proposer. Those that were turned down, or that may take a further place, propose again.
"""

import math

import torch
from torch import Tensor

from torchmoead.components.mfi.definition import CHUNK, NEVER, insert_winners, pool_priority
from torchmoead.evolution.subproblems import Subproblems, fitness_of, incumbent_fitness
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.torch.evaluate import take_in
from torchmoead.support.random import Draws

ROUNDS = 8


def replace_at_once(state: State, plan: Breeding, subproblems: Subproblems, step: int) -> None:
    runs, pop, _ = state.X.shape
    violation = take_in(state, state.new_F, state.new_violation)
    incumbent = incumbent_fitness(state, subproblems)
    source = torch.full_like(incumbent, -1, dtype=torch.long)
    places = torch.zeros_like(violation, dtype=torch.long)  # that each offspring has won
    draws, size = Draws(plan.keys, step - 1), max(1, CHUNK // (runs * pop))

    def proposals(first: int) -> tuple[Tensor, ...]:
        part = slice(first, first + size)
        own, held = violation[:, part, None], state.violation[:, None]
        fitness = torch.where(own == 0, fitness_of(state, subproblems, state.new_F[:, part, None]), math.inf)
        improves = (fitness < incumbent[:, None]) | (own < held)
        gain = torch.where(improves, torch.where(held > 0, math.inf, incumbent[:, None] - fitness), 0)
        by_gain = torch.where(held == held.amax(dim=-1, keepdim=True), gain, 0).argmax(dim=-1)
        lowest, in_pool = torch.where(improves, pool_priority(plan, state.pool[:, part], draws, first), NEVER).min(
            dim=-1
        )
        target = torch.where(places[:, part] == 0, by_gain, in_pool)[..., None]
        wanted = (places[:, part] == 0) | ((lowest < NEVER) & (places[:, part] < subproblems.replacements))
        return (
            target[..., 0],
            fitness.gather(-1, target)[..., 0],
            torch.where(wanted, gain.gather(-1, target)[..., 0], 0),
        )

    state.gain.zero_()
    for _ in range(ROUNDS):
        parts = zip(*map(proposals, range(0, violation.shape[1], size)), strict=True)
        target, fitness, gain = (torch.cat(each, dim=1) for each in parts)
        accepted, winner = _best_proposers(target, gain > 0, violation, fitness, pop)
        taken, rows = winner >= 0, winner.clamp(min=0)
        incumbent = torch.where(taken, fitness.gather(1, rows), incumbent)
        torch.where(taken, violation.gather(1, rows), state.violation, out=state.violation)
        source = torch.where(taken, winner, source)
        places += accepted
        torch.maximum(state.gain, torch.where(accepted, gain, 0), out=state.gain)
    insert_winners(state, source)


def _best_proposers(
    target: Tensor, proposing: Tensor, violation: Tensor, fitness: Tensor, pop: int
) -> tuple[Tensor, Tensor]:
    """By violation, fitness, then index. Return which offspring are accepted, and each subproblem's, or -1."""
    index = torch.arange(target.shape[1], device=target.device).expand_as(target)
    for key in (violation, fitness, index.to(fitness.dtype)):
        key = torch.where(proposing, key, math.inf)
        least = key.new_full((len(key), pop), math.inf).scatter_reduce(1, target, key, "amin")
        proposing = proposing & (key == least.gather(1, target))
    return proposing, torch.where(least < math.inf, least, -1).long()
