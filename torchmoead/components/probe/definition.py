"""Copy a random member and change one of its variables: to anywhere, to a bound, or by a step of any length."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.support import random
from torchmoead.support.tensors import rows_at


@dataclass
class Probes(Record):
    prefix = "probe_"
    keys: Tensor
    operator: int


MEMBER, VARIABLE, KIND, PLACE, LENGTH = range(5)  # the rows of a batch's words
JUMP_LIMIT = random.word_limit(0.7)
REACH = 0.4  # of a step, in ranges
UNIT = 2.0**-16  # of a word's top 16 bits


def probe(state: State, plan: Breeding, probes: Probes, step: int) -> None:
    (_, pop, n_var), chosen = state.X.shape, state.operator == probes.operator
    words = random.Draws(probes.keys, step).words(random.MUTATE, 5, state.pool.shape[1])
    member, variable = random.below(words[:, MEMBER], pop), random.below(words[:, VARIABLE], n_var)
    place, length = ((words[:, row] >> 15).to(state.X.dtype) * UNIT for row in (PLACE, LENGTH))
    children, lower, upper = rows_at(state.X, member), plan.lower[variable], plan.upper[variable]
    # Half of the jumps pass a bound, and so land on it.
    jumped = lower + (2 * place - 0.5) * (upper - lower)
    stepped = children.gather(-1, variable[..., None])[..., 0] + (2 * place - 1) * length * REACH * (upper - lower)
    value = torch.where(words[:, KIND] <= JUMP_LIMIT, jumped, stepped)
    value = torch.where(plan.integer[variable] > 0, (value + 0.5).floor(), value).clamp(lower, upper)
    children.scatter_(-1, variable[..., None], value[..., None])
    torch.where(chosen[..., None], children, state.offspring, out=state.offspring)
    state.parents[:, 0].copy_(torch.where(chosen, member, state.parents[:, 0]))
    state.pool.masked_fill_(chosen, -1)
