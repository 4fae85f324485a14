"""Steps 3.2 to 3.4 of Algorithm 2: the ideal point, Algorithm 1 and the utility."""

import math

import torch
from torch import Tensor

from torchmoead.kernels.data import MIN_GAIN, Breeding, Replacement, State, Subproblems
from torchmoead.support import random
from torchmoead.support.random import Draws
from torchmoead.support.shapes import Objectives, Violations
from torchmoead.support.tensors import rows_at

CHUNK = 2**18  # elements of [runs, offspring, pop] that are scalarized at once
NEVER = 2**31 - 1  # no priority reaches this


def mark_failures(F: Objectives, violation: Violations) -> Violations:
    """Give a failed evaluation an infinite violation, which makes it worse than any other point.

    A point that breaks a constraint needs no objectives.
    """
    return torch.where((F.isfinite().all(dim=-1) | (violation > 0)) & violation.isfinite(), violation, math.inf)


def take_in(state: State, F: Objectives, violation: Violations) -> Violations:
    """Step 3.2: count a batch's failures, and let its feasible points move the ideal point."""
    violation = mark_failures(F, violation)
    state.failures += violation.isinf().sum(dim=-1)
    state.ideal.copy_(torch.minimum(state.ideal, torch.where(violation[..., None] == 0, F, math.inf).amin(dim=1)))
    return violation


def fitness_of(state: State, subproblems: Subproblems, F: Tensor) -> Tensor:
    """Scalarize `[runs, points, pop or 1, n_obj]` on every subproblem."""
    return subproblems.terms().fitness((F - state.ideal[:, None, None]) * state.scale[:, None, None])


def incumbent_fitness(state: State, subproblems: Subproblems) -> Tensor:
    fitness = fitness_of(state, subproblems, state.F.mT[:, None]).squeeze(1)
    return torch.where(state.violation == 0, fitness, math.inf)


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
    seat_winners(state, source)


def seat_winners(state: State, source: Tensor) -> None:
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


def update_utility(state: State, plan: Breeding, subproblems: Subproblems, step: int) -> None:
    """Step 3.4. A subproblem that was or is infeasible keeps its full utility."""
    earlier = fitness_of(state, subproblems, state.earlier_F.mT[:, None]).squeeze(1)
    now = incumbent_fitness(state, subproblems)
    relative = torch.where((earlier > 0) & (now < earlier), (earlier - now) / earlier, 0)
    settled = (relative <= MIN_GAIN) & (earlier < math.inf) & (now < math.inf)
    state.utility.copy_(torch.where(settled, (0.95 + relative * (0.05 / MIN_GAIN)) * state.utility, 1))
    state.earlier_F.copy_(torch.where(state.violation[:, None] == 0, state.F, math.inf))
