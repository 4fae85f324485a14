"""What comes before and after an operator of the user's own: its parents and random numbers, and valid children."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.support import random
from torchmoead.support.tensors import rows_at


@dataclass
class OwnBreeding(Record):
    prefix = "own_"
    keys: Tensor
    operator: int
    slots: Tensor  # [2, uniform numbers], int32: the first child's slot of each, and the step to the next child's
    inputs: Tensor  # [runs, batch, 3 n_var + uniform numbers]
    children: Tensor  # [runs, batch, n_var]

    def sizes(self) -> dict[str, int]:
        return {"own_draws": self.slots.shape[1]}


def parents_of(state: State) -> Tensor:
    """Return `[3, runs, batch, n_var]`."""
    runs, batch, n_var = state.offspring.shape
    return rows_at(state.X, state.parents.flatten(1).long()).view(runs, 3, batch, n_var).transpose(0, 1)


def gather_inputs(state: State, plan: Breeding, own: OwnBreeding, step: int) -> None:
    runs, batch, _ = state.offspring.shape
    child = torch.arange(batch, dtype=torch.int32, device=own.slots.device)[:, None]
    words = random.Draws(own.keys, step).words_at(
        random.CROSS, (own.slots[0] + child * own.slots[1]).expand(runs, -1, -1)
    )
    torch.cat([*parents_of(state), random.as_uniform(words, state.X.dtype)], dim=-1, out=own.inputs)


def adopt_children(state: State, plan: Breeding, own: OwnBreeding, step: int) -> None:
    children = own.children
    if plan.has_integer:
        chance = random.Draws(own.keys, step).uniform(random.ROUND, *children.shape[1:], dtype=children.dtype)
        whole = children.floor()
        children = torch.where(plan.integer > 0, whole + (chance < children - whole), children)
    base = rows_at(state.X, state.parents[:, 0].long())
    children = torch.where(children.isnan(), base, children).clamp(plan.lower, plan.upper)
    torch.where(state.operator[..., None] == own.operator, children, state.offspring, out=state.offspring)
