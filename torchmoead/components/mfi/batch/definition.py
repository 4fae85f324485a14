"""MFI for a whole batch at once, in rounds that have no serial step.

Each offspring proposes to the subproblem that Algorithm 1 would give it next, and each subproblem takes its best
proposer. Those that were turned down, or that may take a further place, propose again.
"""

import functools
import math

import torch
from torch import Tensor

from torchmoead.components.mfi import unconstrained
from torchmoead.components.mfi.definition import NEVER, chunks_of, insert_winners, pool_priority
from torchmoead.evolution.subproblems import Subproblems, fitness_of, incumbent_fitness
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.torch.evaluate import take_in
from torchmoead.support.random import Draws

ROUNDS = 8


def replace_at_once(state: State, plan: Breeding, subproblems: Subproblems, step: int) -> None:
    violation, draws = take_in(state, state.new_F, state.new_violation), Draws(plan.keys, step - 1)
    find_winners = _winners if state.constrained else _winners_by_fitness
    insert_winners(state, find_winners(state, plan, subproblems, violation, draws), violation)


def _is_over(taken: Tensor) -> bool:
    """A round without a proposal is the last that matters. To learn of it, the host would have to wait for a GPU."""
    return taken.is_cpu and not taken.any()


def _winners(state: State, plan: Breeding, subproblems: Subproblems, violation: Tensor, draws: Draws) -> Tensor:
    incumbent, held, parts = incumbent_fitness(state, subproblems), state.violation[:, None], chunks_of(state)
    source = torch.full_like(incumbent, -1, dtype=torch.long)
    places = torch.zeros_like(violation, dtype=torch.long)  # that each offspring has won

    @functools.lru_cache(maxsize=1)  # a batch that is one chunk is scored once
    def scores(chunk: int) -> tuple[Tensor, Tensor]:
        part = parts[chunk]
        fitness = fitness_of(state, subproblems, state.new_F[:, part, None])
        priority = pool_priority(plan, state.pool[:, part], draws, part.start)
        return torch.where(violation[:, part, None] == 0, fitness, math.inf), priority

    def proposals(chunk: int) -> tuple[Tensor, ...]:
        part, (fitness, priority) = parts[chunk], scores(chunk)
        improves = (fitness < incumbent[:, None]) | (violation[:, part, None] < held)
        gain = torch.where(improves, (incumbent[:, None] - fitness).masked_fill_(held > 0, math.inf), 0)
        by_gain = torch.where(held == held.amax(dim=-1, keepdim=True), gain, 0).argmax(dim=-1)
        lowest, in_pool = torch.where(improves, priority, NEVER).min(dim=-1)
        unplaced = places[:, part] == 0
        target = torch.where(unplaced, by_gain, in_pool)[..., None]
        wanted = unplaced | ((lowest < NEVER) & (places[:, part] < subproblems.replacements))
        offered, gain = (each.gather(-1, target)[..., 0] for each in (fitness, gain))
        return target[..., 0], offered, torch.where(wanted, gain, 0)

    state.gain.zero_()
    for _ in range(ROUNDS):
        target, fitness, gain = (torch.cat(each, 1) for each in zip(*map(proposals, range(len(parts))), strict=True))
        accepted, winner = _best_proposers(target, gain > 0, violation, fitness, incumbent.shape[1])
        taken, rows = winner >= 0, winner.clamp(min=0)
        if _is_over(taken):
            break
        incumbent = torch.where(taken, fitness.gather(1, rows), incumbent)
        held = torch.where(taken[:, None], violation.gather(1, rows)[:, None], held)
        source = torch.where(taken, winner, source)
        places += accepted
        torch.maximum(state.gain, torch.where(accepted, gain, 0), out=state.gain)
    return source


def _winners_by_fitness(
    state: State, plan: Breeding, subproblems: Subproblems, violation: Tensor, draws: Draws
) -> Tensor:
    """The same without constraints. An offspring's first gain is its largest, as gains only fall."""
    incumbent, parts = unconstrained.incumbents_of(state, subproblems), chunks_of(state)
    source = torch.full_like(incumbent, -1, dtype=torch.long)
    places, first_loss = torch.zeros_like(violation), torch.zeros_like(violation)
    nothing = violation.new_full((), math.inf)

    @functools.lru_cache(maxsize=1)
    def scores(chunk: int) -> tuple[Tensor, Tensor]:
        part = parts[chunk]
        fitness = unconstrained.standing_of(state, subproblems, state.new_F[:, part, None], violation[:, part, None])
        priority = pool_priority(plan, state.pool[:, part], draws, part.start)
        return fitness, unconstrained.appeal_of(priority, fitness.dtype)

    def best_offers(chunk: int) -> tuple[Tensor, Tensor]:
        """Return each subproblem's least fitness on offer, and its first proposer."""
        part, (fitness, appeal) = parts[chunk], scores(chunk)
        loss, placed = fitness - incumbent[:, None], places[:, part, None].bool()
        least, target = torch.where(placed, appeal.copysign(loss), loss).min(dim=-1, keepdim=True)
        torch.where(placed, first_loss[:, part, None], least, out=first_loss[:, part, None])
        proposing = (least < 0) & (places[:, part, None] < subproblems.replacements)
        offered = torch.where(proposing, fitness.gather(-1, target), nothing)
        offer, proposer = nothing.expand_as(fitness).scatter(-1, target, offered).min(dim=1)
        return offer, proposer + part.start if part.start else proposer

    for _ in range(ROUNDS):
        offer, winner = best_offers(0)
        for other, rival in map(best_offers, range(1, len(parts))):
            offer, winner = torch.minimum(offer, other), torch.where(other < offer, rival, winner)
        if _is_over(taken := offer < incumbent):
            break
        incumbent, source = torch.minimum(incumbent, offer), torch.where(taken, winner, source)
        places.scatter_add_(1, winner, taken.to(places.dtype))
    state.gain.copy_(unconstrained.gain_of(first_loss.masked_fill_(places == 0, 0)))
    return source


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
