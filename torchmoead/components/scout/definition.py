"""One evolution strategy in each run, which learns the shape of its steps by the equations in `kernels/ma_es.py`.

It works on one direction of the front at a time, and then restarts. The first n_obj restarts go for the front's ends
from a random place. After those they alternate: one goes on from the best member with the shape that it has learnt,
and the next starts afresh. The shape is block-diagonal, so the cost is linear in the variables.

A sample's normal numbers are a hash of its id, so nothing but the id has to be kept.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.components.credit.definition import NARROW, extent_of
from torchmoead.components.scout import ma_es
from torchmoead.kernels.data import TABLE_SHIFT, Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.kernels.torch.evaluate import mark_failures
from torchmoead.support import random
from torchmoead.support.tensors import rows_at


@dataclass
class Scouts(Record):
    prefix = "scout_"
    keys: Tensor
    operator: int
    normal: Tensor  # [TABLE_SIZE], float32: quantiles
    counters: Tensor  # [runs, 5], int32
    direction: Tensor  # [runs, n_obj]
    mean: Tensor  # [runs, n_var]
    step: Tensor  # [runs], in ranges
    wins: Tensor  # [runs]: a fading count of its samples that replaced a member
    shape: Tensor  # [runs, blocks, width, width], float32: a step is the sum of these rows, each times a normal number
    path: Tensor  # [runs, blocks, width], float32
    # The samples that have come back since the last update.
    ids: Tensor  # [runs, capacity], int32
    F: Tensor  # [runs, n_obj, capacity]
    violation: Tensor  # [runs, capacity]

    def sizes(self) -> dict[str, int]:
        return {"scout_width": self.path.shape[2], "scout_padded": self.path.shape[1:].numel()}


RESTART, AGE, HELD, FIRST_ID, NEXT_ID = range(5)  # the counters
FEWEST_SAMPLES, MOST_SAMPLES, CAPACITY = 10, 28, 32  # for one update; a restart takes one more than the last
FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.3, 0.4, 1e-14  # in ranges
REOPENING = 9.0  # the factor on the step for a restart that goes on
OPENING_TOLERANCE, TOLERANCE = 0.2, 2e-3  # the relative gap from the best score to the middle one that ends a restart
MARGIN, END_WEIGHT, END_SHARE = 0.01, 30.0, 0.2
FORGETTING = 0.7
ELSEWHERE_SHARE = 0.5  # of the fresh starts are at a random place
INSET, INNER_WIDTH = 0.2, 0.6  # that place lies in the middle of the bounds
SHORTEST_FIRST_STEP = 100 * SHORTEST_STEP
UNIT = 2.0**-16


def normals(scouts: Scouts, ids: Tensor, n_var: int) -> Tensor:
    """Return `[runs, samples, blocks, width]`, with zeros past the last variable."""
    _, blocks, width, _ = scouts.shape.shape
    variable = torch.arange(blocks * width, dtype=torch.int32, device=ids.device)
    words = random.Draws(scouts.keys, 0).words_at(random.CROSS, ids[..., None] * (blocks * width) + variable)
    return (scouts.normal[words >> TABLE_SHIFT] * (variable < n_var)).view(*ids.shape, blocks, width)


def shaped(shape: Tensor, z: Tensor) -> Tensor:
    """A matrix product would round by the batch's size."""
    return (z[..., None] * shape[:, None]).sum(dim=-2)


def send_scouts(state: State, plan: Breeding, scouts: Scouts, step: int) -> None:
    chosen, n_var = state.operator == scouts.operator, state.X.shape[-1]
    ids = scouts.counters[:, NEXT_ID, None] + chosen.cumsum(dim=1, dtype=torch.int32) - 1
    scouts.counters[:, NEXT_ID].copy_(ids[:, -1] + 1)
    steps = shaped(scouts.shape, normals(scouts, ids, n_var)).flatten(2)[..., :n_var].to(state.X.dtype)
    children = scouts.mean[:, None] + steps * scouts.step[:, None, None] * (plan.upper - plan.lower)
    children = torch.where(plan.integer > 0, (children + 0.5).floor(), children).clamp(plan.lower, plan.upper)
    torch.where(chosen[..., None], children, state.offspring, out=state.offspring)
    torch.where(chosen, ids, state.child_id, out=state.child_id)
    state.pool.masked_fill_(chosen, -1)


def score(state: State, scouts: Scouts, F: Tensor) -> Tensor:
    """The squared length of `[runs, n_obj, points]` from just below the ideal point. It has no kink to creep along."""
    ideal = state.ideal.nan_to_num(posinf=0)[..., None]
    terms = (((F - ideal) * state.scale[..., None] + MARGIN).clamp(min=0) * scouts.direction[..., None]).square()
    return terms.sum(dim=1).nan_to_num(math.inf, math.inf)


def hear_scouts(state: State, plan: Breeding, scouts: Scouts, step: int) -> None:
    counters = scouts.counters
    heard = (state.operator == scouts.operator) & (state.child_id >= counters[:, FIRST_ID, None])
    place = counters[:, HELD, None] + heard.cumsum(dim=1) - 1
    arrives = heard[:, None] & (place[:, None] == torch.arange(CAPACITY, device=place.device)[:, None])
    filled, source = arrives.any(dim=-1), arrives.byte().argmax(dim=-1)
    violation = mark_failures(state.new_F, state.new_violation)
    torch.where(filled, state.child_id.gather(1, source), scouts.ids, out=scouts.ids)
    torch.where(filled, violation.gather(1, source), scouts.violation, out=scouts.violation)
    scouts.F.copy_(torch.where(filled[:, None], rows_at(state.new_F, source).mT, scouts.F))
    scouts.wins += (heard & (state.gain > 0)).sum(dim=1)
    counters[:, HELD].copy_((place[:, -1] + 1).clamp(max=CAPACITY))
    due = counters[:, HELD] >= (FEWEST_SAMPLES + counters[:, RESTART]).clamp(max=MOST_SAMPLES)
    ended = counters[:, RESTART] < 0
    if not due.is_cpu or due.any():
        ended = ended | (_learn(state, plan, scouts, due) & due)
    if not due.is_cpu or ended.any():
        _begin_restart(state, plan, scouts, ended)


def _put(target: Tensor, values: Tensor | float, where: Tensor) -> None:
    target.copy_(torch.where(where.view(-1, *[1] * (target.ndim - 1)), values, target))


def _learn(state: State, plan: Breeding, scouts: Scouts, due: Tensor) -> Tensor:
    """Update the runs that are due. Return whether each restart has run its course."""
    counters, n_obj = scouts.counters, state.F.shape[1]
    count = counters[:, HELD, None]
    held = torch.arange(CAPACITY, device=due.device) < count
    scores = score(state, scouts, scouts.F)
    heedless = ma_es.ignores_constraints(counters[:, RESTART, None], n_obj)
    violation = torch.where(heedless & (scouts.violation < math.inf), 0, scouts.violation)
    rank = _ranks(scores, violation, held)
    _update(plan, scouts, torch.where(held, ((count + 1) / (2 * rank + 2)).float().log(), 0), due)

    best = torch.where(held & (rank == 0), scores, 0).sum(dim=1)
    middle = torch.where(held & (rank == count // 2), scores, 0).sum(dim=1)
    middle_violation = torch.where(held & (rank == count // 2), violation, 0).sum(dim=1)
    _put(scouts.wins, scouts.wins * FORGETTING, due)
    counters[:, AGE] += due
    _put(counters[:, HELD], 0, due)
    _put(counters[:, FIRST_ID], counters[:, NEXT_ID], due)
    tolerance = torch.where(counters[:, RESTART] < n_obj, OPENING_TOLERANCE, TOLERANCE)
    settled = ((middle - best).abs() <= tolerance * best) & (middle_violation == 0) & (scouts.wins < 1)
    return settled | (counters[:, AGE] > ma_es.most_updates(state.X.shape[-1])) | ~(scouts.step >= SHORTEST_STEP)


def _ranks(scores: Tensor, violation: Tensor, held: Tensor) -> Tensor:
    """By violation, then by score, then by arrival."""
    index = torch.arange(CAPACITY, device=held.device)
    ahead = index < index[:, None]
    for key in (scores, violation):
        ahead = (key[:, None] < key[..., None]) | ((key[:, None] == key[..., None]) & ahead)
    return (ahead & held[:, None]).sum(dim=-1)


def _update(plan: Breeding, scouts: Scouts, weight: Tensor, due: Tensor) -> None:
    n = len(plan.lower)
    better = weight.clamp(min=0) / weight.clamp(min=0).sum(dim=1, keepdim=True)
    worse = weight.clamp(max=0) / -weight.clamp(max=0).sum(dim=1, keepdim=True)
    mass = 1 / better.square().sum(dim=1)
    path_rate = ma_es.path_rate_of(n, mass)
    horizon = ma_es.horizon_of(n, min(n, scouts.shape.shape[-1]), mass)
    z = normals(scouts, scouts.ids, n)
    steps = shaped(scouts.shape, z)

    # (1)
    mean_step = (better[..., None, None] * steps).sum(dim=1).flatten(1)[:, :n].to(scouts.mean.dtype)
    mean = scouts.mean + mean_step * scouts.step[:, None] * (plan.upper - plan.lower)
    # (2)
    feed = ma_es.path_feed_of(path_rate, mass).sqrt()[:, None, None]
    path = (1 - path_rate)[:, None, None] * scouts.path + feed * (better[..., None, None] * z).sum(dim=1)
    squared_length = path.square().sum(dim=(1, 2))
    # (3)
    shrinking = (n / z.square().sum(dim=(2, 3))).clamp(max=ma_es.LARGEST_SHRINKING)
    rank_rate = ma_es.rank_rate_of(mass, horizon).clamp(max=ma_es.LARGEST_RANK_RATE)
    rates = (better + worse * shrinking) * rank_rate[:, None]
    along = path * ((ma_es.LONGEST_PATH * n / squared_length).clamp(max=1) / horizon)[:, None, None]
    shape = scouts.shape * (1 - 1 / horizon)[:, None, None, None]
    shape += ((rates[..., None, None] * z)[..., None] * steps[..., None, :]).sum(dim=1)
    shape += along[..., None] * shaped(scouts.shape, path[:, None])[:, 0, :, None]
    size = (shape.square().sum(dim=(1, 2, 3)) / n).sqrt()
    # (4)
    relative_length = (squared_length / ma_es.usual_squared_length(n)).sqrt()
    growth = ma_es.log_growth_of(path_rate, relative_length).clamp(max=ma_es.LARGEST_LOG_GROWTH).exp()

    _put(scouts.mean, mean.clamp(plan.lower, plan.upper), due)
    _put(scouts.path, path, due)
    _put(scouts.shape, shape / size[:, None, None, None], due)
    _put(scouts.step, (scouts.step * growth * size).clamp(max=LONGEST_STEP), due)


def _begin_restart(state: State, plan: Breeding, scouts: Scouts, ended: Tensor) -> None:
    counters, (_, n_obj, _), n_var = scouts.counters, state.F.shape, state.X.shape[-1]
    counters[:, RESTART] += ended
    restart, slots = counters[:, RESTART], torch.arange(n_var + n_obj + 3, dtype=torch.int32, device=ended.device)
    words = random.Draws(scouts.keys, 0).words_at(random.START, restart[:, None] * len(slots) + slots)
    numbers = ((words >> 15).to(state.X.dtype) + 0.5) * UNIT
    place, shares, (to_an_end, end, anywhere) = numbers[:, :n_var], numbers[:, n_var:-3], numbers[:, -3:].unbind(1)
    opening = restart < n_obj
    axis = torch.where(opening, restart, (end * n_obj).int())[:, None] == slots[:n_obj]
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
    fresh = opening | ((restart - n_obj) % 2 == 1) | ~(scouts.step >= SHORTEST_STEP)
    narrow = extent < NARROW  # then the bounds say nothing of where to look
    elsewhere = fresh & ~narrow & (opening | (anywhere < ELSEWHERE_SHARE))
    somewhere = plan.lower + (INSET + INNER_WIDTH * place) * (plan.upper - plan.lower)
    _put(scouts.mean, torch.where(elsewhere[:, None], somewhere, rows_at(state.X, leader)[:, 0]), ended)
    first_step = torch.where(narrow, extent.clamp(min=SHORTEST_FIRST_STEP), FIRST_STEP)
    _put(scouts.step, torch.where(fresh, first_step, (scouts.step * REOPENING).clamp(max=NARROW)), ended)
    _, blocks, width, _ = scouts.shape.shape
    used = (torch.arange(blocks * width, device=ended.device) < n_var).view(blocks, width)
    _put(scouts.shape, used.float().diag_embed(), ended & fresh)
    _put(scouts.path, 0, ended)
    _put(counters[:, AGE], 0, ended)
