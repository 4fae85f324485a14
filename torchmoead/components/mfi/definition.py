"""Steps 3.2 and 3.3 of Algorithm 2: the ideal point, and Algorithm 1."""

import math

import torch
from torch import Tensor

from torchmoead.evolution.subproblems import Replacement, Subproblems, fitness_of, incumbent_fitness
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.torch.evaluate import take_in
from torchmoead.support import random
from torchmoead.support.random import Draws
from torchmoead.support.tensors import rows_at

CHUNK = 2**18  # elements of [runs, offspring, pop] that are scalarized at once
NEVER = 2**31 - 1  # no priority reaches this


def replace(state: State, plan: Breeding, subproblems: Subproblems, step: int) -> None:
    """Steps 3.2 and 3.3, for the whole batch."""
    (runs, pop, _), F = state.X.shape, state.new_F
    violation = take_in(state, F, state.new_violation)
    incumbent = incumbent_fitness(state, subproblems)
    source = torch.full_like(incumbent, -1, dtype=torch.long)
    draws, size = Draws(plan.keys, step - 1), max(1, CHUNK // (runs * pop))
    gains = []
    for first, part in zip(range(0, F.shape[1], size), F.split(size, dim=1), strict=True):
        own = violation.narrow(1, first, part.shape[1])[..., None]
        fitness = torch.where(own == 0, fitness_of(state, subproblems, part[:, :, None]), math.inf)
        priority = pool_priority(plan, state.pool.narrow(1, first, part.shape[1]), draws, first)
        for index, child in enumerate(zip(fitness.unbind(1), own.unbind(1), priority.unbind(1), strict=True), first):
            won, gain = contest(subproblems, incumbent, state.violation, *child)
            incumbent = torch.where(won, child[0], incumbent)
            torch.where(won, child[1], state.violation, out=state.violation)
            source.masked_fill_(won, index)
            gains.append(gain)
    state.gain.copy_(torch.stack(gains, dim=-1))
    insert_winners(state, source)


def insert_winners(state: State, source: Tensor) -> None:
    """`source` holds the offspring that won each subproblem, or -1."""
    replaced, rows = source[..., None] >= 0, source.clamp(min=0)
    torch.where(replaced, rows_at(state.offspring, rows), state.X, out=state.X)
    state.F.copy_(torch.where(replaced, rows_at(state.new_F, rows), state.F.mT).mT)


def pool_priority(plan: Breeding, pool: Tensor, draws: Draws, first: int) -> Tensor:
    """Put each offspring's mating pool in random order: the lowest priority comes first."""
    _, pop, count = plan.neighbours.shape
    priority = draws.words(random.ORDER, pool.shape[1], pop, first=first * pop) >> 1
    rows = pool.long().clamp(min=0)[..., None].expand(-1, -1, count)
    neighbours = plan.neighbours.expand(len(pool), -1, -1).gather(1, rows)
    in_pool = torch.zeros_like(priority, dtype=torch.bool).scatter(-1, neighbours.long(), True) | (pool[..., None] < 0)
    return torch.where(in_pool, priority, NEVER)


def contest(
    subproblems: Subproblems, incumbent: Tensor, held: Tensor, fitness: Tensor, violation: Tensor, priority: Tensor
) -> tuple[Tensor, Tensor]:
    """Algorithm 1 for one offspring of each run. Return the subproblems it wins, and its largest gain."""
    improves = (fitness < incumbent) | (violation < held)
    gain = torch.where(improves, torch.where(held > 0, math.inf, incumbent - fitness), 0)
    won, left = torch.zeros_like(improves), subproblems.replacements
    if subproblems.rule != Replacement.RANDOM:
        # Eq. 16, among the worst violators if there are any. Ties go to the lowest index.
        best = torch.where(held == held.amax(dim=-1, keepdim=True), gain, 0).argmax(dim=-1, keepdim=True)
        if subproblems.rule == Replacement.MIN_FITNESS:
            best = torch.where(violation == 0, fitness.argmin(dim=-1, keepdim=True), best)
        first_won = improves.gather(-1, best)
        won.scatter_(-1, best, first_won)
        improves &= first_won
        left -= 1
    for _ in range(left):
        lowest, index = torch.where(improves & ~won, priority, NEVER).min(dim=-1, keepdim=True)
        won |= torch.zeros_like(won).scatter_(-1, index, lowest < NEVER)
    return won, torch.where(won, gain, 0).amax(dim=-1)
