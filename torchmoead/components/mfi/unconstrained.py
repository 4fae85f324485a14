"""Algorithm 1 in few calls, for a search without constraints.

One number then says how good a solution is for a subproblem: its fitness, which is infinite only if it failed.
"""

import math

import torch
from torch import Tensor

from torchmoead.evolution.subproblems import Subproblems, fitness_of
from torchmoead.kernels.data import State

HIGHEST_BITS = 2**30 + 2**24  # of an appeal in float32; a priority has 30 bits
LAST_RESORT = -(2.0**-126)  # nearer to 0 than any appeal


def standing_of(state: State, subproblems: Subproblems, F: Tensor, violation: Tensor, *, holds: bool = False) -> Tensor:
    """Map `[runs, points, pop or 1, n_obj]` to `[runs, points, pop]`. NaN neither wins a place nor loses one."""
    largest = torch.finfo(F.dtype).max
    fitness = fitness_of(state, subproblems, F).nan_to_num(-largest if holds else largest)
    return fitness.add_(violation)  # which is 0, or infinite


def incumbents_of(state: State, subproblems: Subproblems) -> Tensor:
    return standing_of(state, subproblems, state.F.mT[:, None], state.violation[:, None], holds=True).squeeze(1)


def appeal_of(priority: Tensor, dtype: torch.dtype) -> Tensor:
    """Return positive numbers that fall as the priority rises, and 0 outside the pool. A float sorts as its bits do."""
    return (HIGHEST_BITS - priority).clamp_(min=0).view(torch.float32).to(dtype)


def gain_of(loss: Tensor) -> Tensor:
    """A gain over a fitness that has overflowed is infinite."""
    gain = torch.where(loss < 0, -loss, 0)
    return gain.masked_fill_(gain == torch.finfo(gain.dtype).max, math.inf)


def contest_in_turn(incumbent: Tensor, fitness: Tensor, appeal: Tensor, replacements: int) -> tuple[Tensor, Tensor]:
    """Let one offspring after another lower `incumbent`. Return who holds each subproblem, or -1, and the gains.

    An offspring that has no further subproblem to win names one again, or one that it does not improve.
    """
    (runs, count, _), before = fitness.shape, incumbent.clone()
    losses = fitness.new_empty(count, runs, 1)
    picks = fitness.new_empty(count, replacements, runs, 1, dtype=torch.long)
    for own, own_appeal, least, places in zip(fitness.unbind(1), appeal.unbind(1), losses, picks, strict=True):
        loss, (place, *others) = own - incumbent, places
        torch.min(loss, dim=-1, keepdim=True, out=(least, place))  # eq. 16; ties go to the lowest index
        order = own_appeal.copysign(loss)  # negative in the pool, where the offspring is better
        for other in others:
            place = torch.argmin(order.scatter_(-1, place, LAST_RESORT), dim=-1, keepdim=True, out=other)
        named = places[..., 0].T
        incumbent.scatter_reduce_(-1, named, own.gather(-1, named), "amin")
    # The holder is the first who offered what the subproblem now has.
    named = picks[..., 0].permute(2, 0, 1)
    offers, flat = fitness.gather(-1, named).flatten(1), named.flatten(1)
    turns = torch.arange(count * replacements, device=flat.device) // replacements
    turns = torch.where(offers == incumbent.gather(-1, flat), turns, count)
    holder = torch.full_like(before, count, dtype=torch.long).scatter_reduce_(-1, flat, turns, "amin")
    return holder.masked_fill_(incumbent == before, -1), gain_of(losses[..., 0].T)
