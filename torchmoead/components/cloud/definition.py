"""Draw a child from the cloud of a subproblem's nearest solutions, which has the local shape of the Pareto set.

A random sum of the members' offsets from their mean has their covariance, so no matrix is needed.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.support import random
from torchmoead.support.tensors import rows_at


@dataclass
class Clouds(Record):
    prefix = "cloud_"
    keys: Tensor
    operator: int
    members: int


PULL = 0.7  # from the subproblem's own solution toward the mean, in which the members' errors cancel
STRETCH = 1.1 * 3**0.5  # in standard deviations; the root makes up for uniform weights
BLUR = 0.24  # of each variable's extent in the cloud, so that a child can leave the members' span
UNIT = 2.0**-15  # of a word's top 16 bits, for numbers from 0 to 2


def sample_cloud(state: State, plan: Breeding, clouds: Clouds, step: int) -> None:
    (runs, batch, n_var), count, draws = state.offspring.shape, clouds.members, random.Draws(clouds.keys, step)
    words = draws.words_of(random.CROSS, [(batch, count), (batch, n_var)])  # then MUTATE
    weights, blur = ((each >> 15).to(state.X.dtype) * UNIT - 1 for each in words)
    weights = (weights - weights.mean(dim=-1, keepdim=True)) * (STRETCH / count**0.5) + PULL / count
    base = state.parents[:, 0].long()
    near = rows_at(plan.neighbours.expand(runs, -1, -1), base)[..., :count].long()
    own, members = rows_at(state.X, base), rows_at(state.X, near.flatten(1)).view(runs, batch, count, n_var)
    extent = members.amax(dim=2) - members.amin(dim=2)
    children = own + members.sub_(own[:, :, None]).mul_(weights[..., None]).sum(dim=2) + BLUR * blur * extent
    children = torch.where(plan.integer > 0, (children + 0.5).floor(), children).clamp(plan.lower, plan.upper)
    # A mean never lies on a bound, where many optima do.
    children = torch.where((own == plan.lower) | (own == plan.upper), own, children)
    torch.where(state.operator[..., None] == clouds.operator, children, state.offspring, out=state.offspring)
