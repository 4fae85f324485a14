"""Step from a subproblem's solution toward the one that it would have without constraints.

Their boundary lies between the two, and so does the front. Where both are the same, the bred child stays.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.support import random
from torchmoead.support.tensors import rows_at


@dataclass
class Spans(Record):
    prefix = "span_"
    keys: Tensor
    operator: int
    X: Tensor  # of the population that ignores the constraints
    F: Tensor


UNIT = 2.0**-16  # of a word's top 16 bits


def span(state: State, plan: Breeding, spans: Spans, step: int) -> None:
    base = state.parents[:, 0].long()
    words = random.Draws(spans.keys, step).words(random.CROSS, base.shape[1])
    drawn = ((words[..., None] >> 15) + 1).to(state.X.dtype) * UNIT
    share = drawn * drawn * drawn  # most steps are short, as the boundary is soon near
    own, free = rows_at(state.X, base), rows_at(spans.X, base)
    children = own + share * (free - own)
    children = torch.where(plan.integer > 0, (children + 0.5).floor(), children).clamp(plan.lower, plan.upper)
    chosen = (state.operator == spans.operator) & (state.F[:, 0] != spans.F[:, 0]).gather(1, base)
    torch.where(chosen[..., None], children, state.offspring, out=state.offspring)
