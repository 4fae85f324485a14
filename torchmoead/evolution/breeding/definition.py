"""Steps 2 and 3.1 of Algorithm 2: choose subproblems and mates, cross them, mutate the child."""

import torch
from torch import Tensor

from torchmoead.kernels import data
from torchmoead.kernels.data import RATE_STEPS, TABLE_SHIFT, TABLE_SIZE, Breeding, Crossover, Mates, State
from torchmoead.support import random
from torchmoead.support.random import Draws, below


def breed(state: State, plan: Breeding, step: int) -> None:
    _, batch, n_var = state.offspring.shape
    draws = Draws(plan.keys, step)
    words = draws.words(random.MATE, data.ENTRANTS + plan.tournament, batch)
    base = choose_subproblems(state, plan, words[:, data.ENTRANTS :], step)
    operator = (words[:, data.OPERATOR, :, None] > state.odds[:, None, :-1]).sum(dim=-1)
    local = words[:, data.POOL] <= plan.local_limit[operator]
    mates = choose_mates(plan, base, local, words[:, data.FIRST_MATE], words[:, data.SECOND_MATE])
    if plan.mates == Mates.GIVEN:
        base, *mates = plan.given_parents.long().unbind(1)
    if plan.mates != Mates.DRAWN:
        mates = order_mates(state, plan, operator, *mates)

    x, r1, r2 = (state.X.gather(1, index[..., None].expand(-1, -1, n_var)) for index in (base, *mates))
    forced = below(words[:, data.FORCED], n_var)
    child = cross(plan, operator, x, r1, r2, forced, draws.words(random.CROSS, batch, n_var))
    if plan.has_integer:
        chance = (draws.words(random.ROUND, batch, n_var) >> 15).to(child.dtype) / RATE_STEPS
        whole = child.floor()
        child = torch.where(plan.integer > 0, whole + (chance < child - whole), child)
    state.offspring.copy_(mutate(plan, operator, child, draws))
    state.pool.copy_(torch.where(local, base, -1))
    state.operator.copy_(operator)
    state.parents.copy_(torch.stack([base, *mates], dim=1))


def choose_subproblems(state: State, plan: Breeding, entrant_words: Tensor, step: int) -> Tensor:
    """The axes open each generation, and tournaments on utility fill the rest."""
    runs, batch = state.pool.shape
    position = (torch.arange(batch, device=state.X.device) + step * batch % plan.generation) % plan.generation
    if plan.tournament == 0:
        return position.expand(runs, -1)
    entrants = below(entrant_words.mT, state.X.shape[1]).contiguous()
    utility = state.utility.gather(1, entrants.view(runs, -1)).view_as(entrants)
    winners = entrants.gather(-1, utility.argmax(dim=-1, keepdim=True)).squeeze(-1)
    axes = len(plan.axes)
    if axes == 0:
        return winners
    return torch.where(position < axes, plan.axes.gather(0, position.clamp(max=axes - 1)), winners)


def choose_mates(plan: Breeding, base: Tensor, local: Tensor, first: Tensor, second: Tensor) -> list[Tensor]:
    """Draw two different members of the mating pool."""
    _, pop, count = plan.neighbours.shape
    size = torch.where(local, count, pop)
    first, second = below(first, size), below(second, size - 1)
    table = plan.neighbours.flatten(1).expand(len(base), -1)
    return [
        torch.where(local, table.gather(1, base * count + pick * local), pick)
        for pick in (first, second + (second >= first))
    ]


def order_mates(state: State, plan: Breeding, operator: Tensor, one: Tensor, two: Tensor) -> list[Tensor]:
    """Put the mate that SBX is to cross with last."""
    kind = plan.crossover[operator]
    swapped = (kind == Crossover.SBX_WITH_BASE.value) | (kind == Crossover.SPARSE_SBX.value)
    if plan.mates == Mates.FITTER:
        swapped &= state.utility.gather(1, one) > state.utility.gather(1, two)
    return [torch.where(swapped, two, one), torch.where(swapped, one, two)]


def cross(plan: Breeding, operator: Tensor, x: Tensor, r1: Tensor, r2: Tensor, forced: Tensor, words: Tensor) -> Tensor:
    operator = operator[..., None]
    kind = plan.crossover[operator]
    crossed = (words & (RATE_STEPS - 1)) < plan.cross_limit[operator]
    at_least_one = (kind == Crossover.DE.value) | (kind == Crossover.SPARSE_SBX.value)
    crossed |= at_least_one & (torch.arange(x.shape[-1], device=x.device) == forced[..., None])

    parent = torch.where((kind == Crossover.SBX_WITH_BASE.value) | (kind == Crossover.SPARSE_SBX.value), x, r1)
    half_spread = plan.spread.flatten()[operator * TABLE_SIZE + (words >> TABLE_SHIFT)]
    share = 0.5 + torch.where((words & RATE_STEPS) > 0, half_spread, -half_spread)
    sbx = torch.where(crossed, parent + share * (r2 - parent), parent)

    stepped = x + plan.de_scale[operator] * (r1 - r2)
    bound = stepped.clamp(plan.lower, plan.upper)
    redrawn = bound + (words >> 16).to(x.dtype) * 2.0**-15 * (x - bound)
    de = torch.where(crossed, torch.where(stepped == bound, stepped, redrawn), x)
    return torch.where(kind == Crossover.DE.value, de, sbx).clamp(plan.lower, plan.upper)


def mutate(plan: Breeding, operator: Tensor, child: Tensor, draws: Draws) -> Tensor:
    operator = operator[..., None]
    chosen = draws.words(random.MUTATE, *child.shape[1:]) <= plan.mutation_limit[operator]
    words = draws.words(random.MUTATION_STEP, *child.shape[1:])
    cell = operator * (TABLE_SIZE + 1) + (words >> TABLE_SHIFT)
    start, end = plan.mutation_steps.flatten()[cell], plan.mutation_steps.flatten()[cell + 1]
    within = (words & (2**TABLE_SHIFT - 1)).float() * 2.0**-TABLE_SHIFT
    length = (start + within * (end - start)).to(child.dtype) * (plan.upper - plan.lower)
    upward = (words & 1) > 0
    if plan.has_integer:  # a whole variable moves by at least one, and turns round at a bound
        length = torch.where(plan.integer > 0, length.floor() + 1, length)
        upward = torch.where(plan.integer > 0, (upward | (child == plan.lower)) & (child < plan.upper), upward)
    moved = torch.where(upward, child + length, child - length).clamp(plan.lower, plan.upper)
    return torch.where(chosen, moved, child)
