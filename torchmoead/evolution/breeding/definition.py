"""Steps 2 and 3.1 of Algorithm 2: choose subproblems and mates, cross them, mutate the child."""

import functools

import torch
from torch import Tensor

from torchmoead.kernels import data
from torchmoead.kernels.data import RATE_STEPS, TABLE_SHIFT, Breeding, Crossover, Mates, State
from torchmoead.support import random
from torchmoead.support.random import Draws, below
from torchmoead.support.tensors import rows_at

WITH_BASE = frozenset({Crossover.SBX_WITH_BASE, Crossover.SPARSE_SBX})
AT_LEAST_ONE = frozenset({Crossover.DE, Crossover.SPARSE_SBX})  # variable is crossed
ONLY_DE = frozenset({Crossover.DE})


class Operators:
    """Each offspring's operator. What holds for all operators takes no call."""

    def __init__(self, plan: Breeding, odds: Tensor, words: Tensor) -> None:
        self._plan = plan
        self.numbers = (words[..., None] > odds[:, None, :-1]).sum(dim=-1, keepdim=True) if odds.shape[1] > 1 else None

    def setting(self, table: Tensor) -> Tensor:
        """Map `[operators]` to what broadcasts against `[runs, batch, 1]`."""
        return table if self.numbers is None else table[self.numbers]

    def cell(self, table: Tensor, column: Tensor) -> Tensor:
        """Return the place in the flattened `[operators, columns]`."""
        return column if self.numbers is None else torch.add(column, self.numbers, alpha=table.shape[1])

    def occur(self, crossovers: frozenset[Crossover]) -> bool:
        return bool(self._plan.crossovers & crossovers)

    def where(self, crossovers: frozenset[Crossover], ours: Tensor, others: Tensor) -> Tensor:
        """Take `ours` for the offspring that are crossed in one of these ways."""
        if self._plan.crossovers <= crossovers or not self.occur(crossovers):
            return ours if self.occur(crossovers) else others
        flags = functools.reduce(torch.logical_or, (self._plan.crossover == each.value for each in sorted(crossovers)))
        return torch.where(self.setting(flags), ours, others)


def breed(state: State, plan: Breeding, step: int) -> None:
    runs, batch, n_var = state.offspring.shape
    draws = Draws(plan.keys, step)
    shapes = [(data.ENTRANTS + plan.tournament, batch), *[(batch, n_var)] * 3]
    mating, crossing, mutating, steps = draws.words_of(random.MATE, shapes)  # then CROSS, MUTATE and MUTATION_STEP
    words = mating.long()
    operators = Operators(plan, state.odds, words[:, data.OPERATOR])
    local = (words[:, data.POOL, :, None] <= operators.setting(plan.local_limit))[..., 0]
    if plan.mates == Mates.GIVEN:
        base, *mates = plan.given_parents.long().unbind(1)
    else:
        base = choose_subproblems(state, plan, words[:, data.ENTRANTS :], step)
        mates = choose_mates(plan, base, local, words[:, data.FIRST_MATE], words[:, data.SECOND_MATE])
    if plan.mates != Mates.DRAWN:
        mates = order_mates(state, plan, operators, *mates)

    parents = torch.stack([base, *mates], dim=1)
    x, r1, r2 = rows_at(state.X, parents.view(runs, -1)).chunk(3, dim=1)
    child = cross(plan, operators, x, r1, r2, words[:, data.FORCED], crossing)
    if plan.has_integer:
        chance = (draws.words(random.ROUND, batch, n_var) >> 15).to(child.dtype) / RATE_STEPS
        whole = child.floor()
        child = torch.where(plan.integer > 0, whole + (chance < child - whole), child)
    chosen = mutating <= operators.setting(plan.mutation_limit)
    torch.where(chosen, mutated(plan, operators, child, steps), child, out=state.offspring)
    state.pool.copy_(base.masked_fill(~local, -1))
    state.operator.zero_() if operators.numbers is None else state.operator.copy_(operators.numbers[..., 0])
    state.parents.copy_(parents)


def choose_subproblems(state: State, plan: Breeding, entrant_words: Tensor, step: int) -> Tensor:
    """The axes open each generation, and tournaments on utility fill the rest."""
    (runs, batch), axes = state.pool.shape, len(plan.axes)
    first = step * batch % plan.generation
    position = torch.arange(first, first + batch, device=state.X.device)
    position = position % plan.generation if first + batch > plan.generation else position
    if plan.tournament == 0:
        return position.expand(runs, -1)
    entrants = below(entrant_words, state.X.shape[1])
    utility = state.utility.gather(1, entrants.flatten(1)).view_as(entrants)
    winners = entrants.gather(1, utility.max(dim=1, keepdim=True).indices).squeeze(1)
    if axes == 0:
        return winners
    return torch.where(position < axes, plan.axes.gather(0, position.clamp(max=axes - 1)), winners)


def choose_mates(plan: Breeding, base: Tensor, local: Tensor, first: Tensor, second: Tensor) -> list[Tensor]:
    """Draw two different members of the mating pool."""
    _, pop, count = plan.neighbours.shape
    size = local * (count - pop) + pop if count > 1 else pop  # without subproblems, nobody has a neighbour
    first, second = below(first, size), below(second, size - 1)
    second += second >= first
    if count == 1:
        return [first, second]
    picks = torch.stack([first, second])
    cells = torch.add(picks * local, base, alpha=count)
    return list(torch.where(local, plan.neighbours.flatten(1).expand(2, len(base), -1).gather(2, cells), picks))


def order_mates(state: State, plan: Breeding, operators: Operators, one: Tensor, two: Tensor) -> list[Tensor]:
    """Put the mate that SBX is to cross with last."""
    drawn = torch.stack([one, two], dim=-1)
    ordered = drawn.flip(-1)
    if plan.mates == Mates.FITTER:
        ordered = torch.where((state.utility.gather(1, one) > state.utility.gather(1, two))[..., None], ordered, drawn)
    return list(operators.where(WITH_BASE, ordered, drawn).unbind(-1))


def _looked_up(table: Tensor, cells: Tensor) -> Tensor:
    """It is quicker than indexing."""
    return table.index_select(0, cells.flatten()).view(cells.shape)


def cross(
    plan: Breeding, operators: Operators, x: Tensor, r1: Tensor, r2: Tensor, forced: Tensor, words: Tensor
) -> Tensor:
    crossed, n_var = (words & (RATE_STEPS - 1)) < operators.setting(plan.cross_limit), x.shape[-1]
    if operators.occur(AT_LEAST_ONE):
        crossed = operators.where(AT_LEAST_ONE, crossed.scatter(-1, below(forced, n_var)[..., None], True), crossed)

    child = parent = operators.where(WITH_BASE, x, r1)
    if plan.crossovers != ONLY_DE:
        half_spread = _looked_up(plan.spread.flatten(), operators.cell(plan.spread, words >> TABLE_SHIFT))
        share = 0.5 + torch.where((words & RATE_STEPS).bool(), half_spread, -half_spread)
        child = torch.where(crossed, parent + share * (r2 - parent), parent)
    if operators.occur(ONLY_DE):
        stepped = x + operators.setting(plan.de_scale) * (r1 - r2)
        bound = stepped.clamp(plan.lower, plan.upper)
        redrawn = bound + (words >> 16).to(x.dtype) * 2.0**-15 * (x - bound)
        de = torch.where(crossed, torch.where(stepped == bound, stepped, redrawn), x)
        child = operators.where(ONLY_DE, de, child)
    return child.clamp(plan.lower, plan.upper)


def mutated(plan: Breeding, operators: Operators, child: Tensor, words: Tensor) -> Tensor:
    """Return the child with every variable mutated."""
    cell, table = operators.cell(plan.mutation_steps, words >> TABLE_SHIFT), plan.mutation_steps.flatten()
    start, end = _looked_up(table, cell), _looked_up(table[1:], cell)
    within = (words & (2**TABLE_SHIFT - 1)).float() * 2.0**-TABLE_SHIFT
    length = (start + within * (end - start)).to(child.dtype) * (plan.upper - plan.lower)
    upward = (words & 1).bool()
    if plan.has_integer:  # a whole variable moves by at least one, and turns round at a bound
        length = torch.where(plan.integer > 0, length.floor() + 1, length)
        upward = torch.where(plan.integer > 0, (upward | (child == plan.lower)) & (child < plan.upper), upward)
    return torch.where(upward, child + length, child - length).clamp(plan.lower, plan.upper)
