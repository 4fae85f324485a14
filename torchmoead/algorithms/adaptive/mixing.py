"""Mates from the whole population spread what one end of the front has found, which neighbours pass on slowly."""

from torchmoead.algorithms.adaptive.bridge import Bridge
from torchmoead.algorithms.evolution import Evolution
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import Crossover, Spans
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.span import span
from torchmoead.support import random

REPLACEMENTS = 3  # far mates keep the population varied, so an offspring may take more subproblems


class Mixing(Part):
    def __init__(self, search: Evolution, operator: int) -> None:
        search.plan.local_limit[operator] = random.word_limit(0)


class Grafting(Mixing):
    """Crosses few variables. With many objectives, a child that differs in more hardly ever beats its parent."""

    def __init__(self, search: Evolution, operator: int) -> None:
        super().__init__(search, operator)
        search.plan.crossover[operator] = Crossover.SPARSE_SBX


class Spanning(Part):
    """Takes its mate from the bridge's population."""

    def __init__(self, search: Evolution, operator: int) -> None:
        free = next(part for part in search.parts if isinstance(part, Bridge)).population
        self.breeding = [Stage(span, Spans(random.keys_for("span", search.task.keys), operator, free.X, free.F))]
