"""Steps 3.2 and 3.3 of Algorithm 2: the ideal point, and Algorithm 1."""

import math

import torch
from torch import Tensor

from torchmoead.components.mfi import unconstrained
from torchmoead.evolution.subproblems import Replacement, Subproblems, fitness_of, incumbent_fitness
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.torch.evaluate import take_in
from torchmoead.support import random
from torchmoead.support.random import Draws
from torchmoead.support.tensors import rows_at

CHUNK, DEVICE_CHUNK = 2**18, 2**22  # elements of [runs, offspring, pop] at once; a CPU's should fit its cache
NEVER = 2**31 - 1  # no priority reaches this


def chunks_of(state: State) -> list[slice]:
    size = max(1, (CHUNK if state.X.is_cpu else DEVICE_CHUNK) // state.violation.numel())
    return [slice(first, first + size) for first in range(0, state.pool.shape[1], size)]


def replace(state: State, plan: Breeding, subproblems: Subproblems, step: int) -> None:
    """Steps 3.2 and 3.3, for the whole batch."""
    violation, draws = take_in(state, state.new_F, state.new_violation), Draws(plan.keys, step - 1)
    is_plain = subproblems.rule == Replacement.MFI and not state.constrained
    find_winners = _winners_by_fitness if is_plain else _winners
    insert_winners(state, find_winners(state, plan, subproblems, violation, draws), violation)


def _winners(state: State, plan: Breeding, subproblems: Subproblems, violation: Tensor, draws: Draws) -> Tensor:
    incumbent, held = incumbent_fitness(state, subproblems), state.violation
    gains: list[Tensor] = []
    source = torch.full_like(incumbent, -1, dtype=torch.long)
    for part in chunks_of(state):
        own = violation[:, part, None]
        fitness = torch.where(own == 0, fitness_of(state, subproblems, state.new_F[:, part, None]), math.inf)
        priority = pool_priority(plan, state.pool[:, part], draws, part.start)
        for child in zip(fitness.unbind(1), own.unbind(1), priority.unbind(1), strict=True):
            won, gain = contest(subproblems, incumbent, held, *child)
            incumbent, held = torch.where(won, child[0], incumbent), torch.where(won, child[1], held)
            source.masked_fill_(won, len(gains))
            gains.append(gain)
    state.gain.copy_(torch.stack(gains, dim=-1))
    return source


def _winners_by_fitness(
    state: State, plan: Breeding, subproblems: Subproblems, violation: Tensor, draws: Draws
) -> Tensor:
    incumbent = unconstrained.incumbents_of(state, subproblems)
    source = torch.full_like(incumbent, -1, dtype=torch.long)
    for part in chunks_of(state):
        fitness = unconstrained.standing_of(state, subproblems, state.new_F[:, part, None], violation[:, part, None])
        appeal = unconstrained.appeal_of(pool_priority(plan, state.pool[:, part], draws, part.start), fitness.dtype)
        holder, gain = unconstrained.contest_in_turn(incumbent, fitness, appeal, subproblems.replacements)
        source = torch.where(holder < 0, source, holder + part.start)
        state.gain[:, part].copy_(gain)
    return source


def insert_winners(state: State, source: Tensor, violation: Tensor) -> None:
    """`source` holds the offspring that won each subproblem, or -1."""
    replaced, rows = source >= 0, source.clamp(min=0)
    torch.where(replaced[..., None], rows_at(state.offspring, rows), state.X, out=state.X)
    torch.where(replaced[:, None], state.new_F.mT.gather(2, rows[:, None].expand_as(state.F)), state.F, out=state.F)
    torch.where(replaced, violation.gather(1, rows), state.violation, out=state.violation)


def pool_priority(plan: Breeding, pool: Tensor, draws: Draws, first: int) -> Tensor:
    """Put each offspring's mating pool in random order: the lowest priority comes first."""
    _, pop, count = plan.neighbours.shape
    priority = draws.words(random.ORDER, pool.shape[1], pop, first=first * pop) >> 1
    rows = pool.long().clamp(min=0)[..., None].expand(-1, -1, count)
    neighbours = plan.neighbours.expand(len(pool), -1, -1).gather(1, rows).long()
    outside = ((pool >= 0).int() * NEVER)[..., None].expand_as(priority).scatter(-1, neighbours, 0)
    return torch.maximum(priority, outside)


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
