"""One evolution strategy in each run, which learns the shape of its steps: the MA-ES of Beyer and Sendhoff (2017).

It works on one direction of the front at a time, in episodes. The first n_obj go for the front's ends from a
random place. After those, episodes alternate: one goes on from the best member with the shape that it
has learnt, and the next starts afresh. The shape is block-diagonal, so the cost is linear in the variables.

A sample's normal numbers are a hash of its ticket, so nothing but the ticket has to be kept.
"""

import math

import torch
from torch import Tensor

from torchmoead.kernels.data import TABLE_SHIFT, Breeding, Scouts, State
from torchmoead.kernels.torch.adapt import NARROW, extent_of
from torchmoead.kernels.torch.replace import mark_failures
from torchmoead.support import random
from torchmoead.support.tensors import rows_at

EPISODE, AGE, HELD, FIRST_TICKET, NEXT_TICKET = range(5)  # the counters
FEWEST_SAMPLES, MOST_SAMPLES, CAPACITY = 10, 28, 32  # for one update; an episode takes one more than the last
FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.3, 0.4, 1e-14  # in ranges
REOPENING = 9.0  # the factor on the step for an episode that goes on
OPENING_TOLERANCE, TOLERANCE = 0.1, 1e-3  # the relative spread of the scores at which an episode ends
MARGIN, END_WEIGHT, END_SHARE = 0.01, 30.0, 0.2
FORGETTING = 0.7
UNIT = 2.0**-16


def normals(scouts: Scouts, tickets: Tensor, n_var: int) -> Tensor:
    """Return `[runs, samples, blocks, width]`, with zeros past the last variable."""
    _, blocks, width, _ = scouts.shape.shape
    variable = torch.arange(blocks * width, dtype=torch.int32, device=tickets.device)
    words = random.Draws(scouts.keys, 0).words_at(random.CROSS, tickets[..., None] * (blocks * width) + variable)
    return (scouts.normal[words >> TABLE_SHIFT] * (variable < n_var)).view(*tickets.shape, blocks, width)


def shaped(shape: Tensor, z: Tensor) -> Tensor:
    """A matrix product would round by the batch's size."""
    return (z[..., None] * shape[:, None]).sum(dim=-2)


def send_scouts(state: State, plan: Breeding, scouts: Scouts, step: int) -> None:
    chosen, n_var = state.operator == scouts.operator, state.X.shape[-1]
    tickets = scouts.counters[:, NEXT_TICKET, None] + chosen.cumsum(dim=1, dtype=torch.int32) - 1
    scouts.counters[:, NEXT_TICKET].copy_(tickets[:, -1] + 1)
    steps = shaped(scouts.shape, normals(scouts, tickets, n_var)).flatten(2)[..., :n_var].to(state.X.dtype)
    children = scouts.mean[:, None] + steps * scouts.step[:, None, None] * (plan.upper - plan.lower)
    children = torch.where(plan.integer > 0, (children + 0.5).floor(), children).clamp(plan.lower, plan.upper)
    torch.where(chosen[..., None], children, state.offspring, out=state.offspring)
    torch.where(chosen, tickets, state.ticket, out=state.ticket)
    state.pool.masked_fill_(chosen, -1)


def score(state: State, scouts: Scouts, F: Tensor) -> Tensor:
    """The squared length of `[runs, n_obj, points]` from just below the ideal point. It has no kink to creep along."""
    ideal = state.ideal.nan_to_num(posinf=0)[..., None]
    terms = (((F - ideal) * state.scale[..., None] + MARGIN).clamp(min=0) * scouts.direction[..., None]).square()
    return terms.sum(dim=1).nan_to_num(math.inf, math.inf)


def hear_scouts(state: State, plan: Breeding, scouts: Scouts, step: int) -> None:
    counters = scouts.counters
    heard = (state.operator == scouts.operator) & (state.ticket >= counters[:, FIRST_TICKET, None])
    place = counters[:, HELD, None] + heard.cumsum(dim=1) - 1
    arrives = heard[:, None] & (place[:, None] == torch.arange(CAPACITY, device=place.device)[:, None])
    filled, source = arrives.any(dim=-1), arrives.byte().argmax(dim=-1)
    violation = mark_failures(state.new_F, state.new_violation)
    torch.where(filled, state.ticket.gather(1, source), scouts.tickets, out=scouts.tickets)
    torch.where(filled, violation.gather(1, source), scouts.violation, out=scouts.violation)
    scouts.F.copy_(torch.where(filled[:, None], rows_at(state.new_F, source).mT, scouts.F))
    scouts.wins += (heard & (state.gain > 0)).sum(dim=1)
    counters[:, HELD].copy_((place[:, -1] + 1).clamp(max=CAPACITY))
    due = counters[:, HELD] >= (FEWEST_SAMPLES + counters[:, EPISODE]).clamp(max=MOST_SAMPLES)
    ended = counters[:, EPISODE] < 0
    if not due.is_cpu or due.any():
        ended = ended | (_learn(state, plan, scouts, due) & due)
    if not due.is_cpu or ended.any():
        _open_episode(state, plan, scouts, ended)


def _put(target: Tensor, values: Tensor | float, where: Tensor) -> None:
    target.copy_(torch.where(where.view(-1, *[1] * (target.ndim - 1)), values, target))


def _learn(state: State, plan: Breeding, scouts: Scouts, due: Tensor) -> Tensor:
    """Update the mean, the shape and the step. Return whether the episode has run its course."""
    counters, (_, n_obj, _), n, width = scouts.counters, state.F.shape, state.X.shape[-1], scouts.shape.shape[-1]
    index, count = torch.arange(CAPACITY, device=due.device), counters[:, HELD, None]
    held, scores = index < count, score(state, scouts, scouts.F)
    # Every other fresh start ignores the constraints, so that it can cross a band that they forbid.
    heedless = (counters[:, EPISODE, None] > n_obj) & ((counters[:, EPISODE, None] - n_obj) % 4 == 1)
    violation = torch.where(heedless & (scouts.violation < math.inf), 0, scouts.violation)
    ahead = index < index[:, None]
    for key in (scores, violation):
        ahead = (key[:, None] < key[..., None]) | ((key[:, None] == key[..., None]) & ahead)
    rank = (ahead & held[:, None]).sum(dim=-1)
    weight = torch.where(held, ((count + 1) / (2 * rank + 2)).float().log(), 0)
    better, worse = weight.clamp(min=0), weight.clamp(max=0)
    better, worse = better / better.sum(dim=1, keepdim=True), worse / -worse.sum(dim=1, keepdim=True)
    mass = 1 / better.square().sum(dim=1)
    path_rate, area = (mass + 2) / (n + mass + 5), (n + 2) * (min(n, width) + 2) + mass

    z = normals(scouts, scouts.tickets, n)
    steps, averaging = shaped(scouts.shape, z), better[..., None, None]
    moved = (averaging * steps).sum(dim=1).flatten(1)[:, :n].to(state.X.dtype)
    mean = scouts.mean + moved * scouts.step[:, None] * (plan.upper - plan.lower)
    kept, fed = (1 - path_rate)[:, None, None], (mass * path_rate * (2 - path_rate)).sqrt()[:, None, None]
    path = kept * scouts.path + fed * (averaging * z).sum(dim=1)
    length = path.square().sum(dim=(1, 2))
    # The better samples stretch the shape and the worse ones shrink it, as does the path.
    rates = (better + worse * (n / z.square().sum(dim=(2, 3))).clamp(max=2)) * ((mass - 1.75 + 1 / mass) / area).clamp(
        max=0.2
    )[:, None]
    shape = scouts.shape * (1 - 1 / area)[:, None, None, None]
    shape += ((rates[..., None, None] * z)[..., None] * steps[..., None, :]).sum(dim=1)
    along = path * ((2 * n / length).clamp(max=1) / area)[:, None, None]
    shape += along[..., None] * shaped(scouts.shape, path[:, None])[:, 0, :, None]
    size = (shape.square().sum(dim=(1, 2, 3)) / n).sqrt()
    growth = (path_rate / (1 + path_rate) * ((length / (n - 0.5)).sqrt() - 1)).clamp(max=0.5).exp()

    _put(scouts.mean, mean.clamp(plan.lower, plan.upper), due)
    _put(scouts.path, path, due)
    _put(scouts.shape, shape / size[:, None, None, None], due)
    _put(scouts.step, (scouts.step * growth * size).clamp(max=LONGEST_STEP), due)
    _put(scouts.wins, scouts.wins * FORGETTING, due)
    best, middle, middle_violation = (
        torch.where(held & (rank == at), values, 0).sum(dim=1)
        for values, at in ((scores, 0), (scores, count // 2), (violation, count // 2))
    )
    counters[:, AGE] += due
    _put(counters[:, HELD], 0, due)
    _put(counters[:, FIRST_TICKET], counters[:, NEXT_TICKET], due)
    tolerance = torch.where(counters[:, EPISODE] < n_obj, 2 * OPENING_TOLERANCE, 2 * TOLERANCE)
    settled = ((middle - best).abs() <= tolerance * best) & (middle_violation == 0) & (scouts.wins < 1)
    return settled | (counters[:, AGE] > 30 * n + 50) | ~(scouts.step >= SHORTEST_STEP)


def _open_episode(state: State, plan: Breeding, scouts: Scouts, ended: Tensor) -> None:
    counters, (_, n_obj, _), n_var = scouts.counters, state.F.shape, state.X.shape[-1]
    counters[:, EPISODE] += ended
    episode, slots = counters[:, EPISODE], torch.arange(n_var + n_obj + 3, dtype=torch.int32, device=ended.device)
    words = random.Draws(scouts.keys, 0).words_at(random.START, episode[:, None] * len(slots) + slots)
    numbers = ((words >> 15).to(state.X.dtype) + 0.5) * UNIT
    place, shares, (to_an_end, end, anywhere) = numbers[:, :n_var], numbers[:, n_var:-3], numbers[:, -3:].unbind(1)
    opening = episode < n_obj
    axis = torch.where(opening, episode, (end * n_obj).int())[:, None] == slots[:n_obj]
    direction = torch.where(
        (opening | (to_an_end < END_SHARE))[:, None],
        torch.where(axis, END_WEIGHT, torch.ones_like(shares)),
        -shares.log(),
    )
    _put(scouts.direction, direction / direction.sum(dim=1, keepdim=True), ended)

    least = state.violation.amin(dim=1, keepdim=True)
    leader = torch.where(state.violation == least, score(state, scouts, state.F), math.inf).argmin(dim=1, keepdim=True)
    extent = extent_of(state, plan)
    # A restart after a step that has broken down is fresh too.
    fresh = opening | ((episode - n_obj) % 2 == 1) | ~(scouts.step >= SHORTEST_STEP)
    narrow = extent < NARROW  # then the bounds say nothing of where to look
    elsewhere = fresh & ~narrow & (opening | (anywhere < 0.5))
    somewhere = plan.lower + (0.2 + 0.6 * place) * (plan.upper - plan.lower)
    _put(scouts.mean, torch.where(elsewhere[:, None], somewhere, rows_at(state.X, leader)[:, 0]), ended)
    first_step = torch.where(narrow, extent.clamp(min=100 * SHORTEST_STEP), FIRST_STEP)
    _put(scouts.step, torch.where(fresh, first_step, (scouts.step * REOPENING).clamp(max=NARROW)), ended)
    _, blocks, width, _ = scouts.shape.shape
    used = (torch.arange(blocks * width, device=ended.device) < n_var).view(blocks, width)
    _put(scouts.shape, used.float().diag_embed(), ended & fresh)
    _put(scouts.path, 0, ended)
    _put(counters[:, AGE], 0, ended)
