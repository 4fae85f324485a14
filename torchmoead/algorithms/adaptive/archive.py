"""Keep a bounded archive of non-dominated points."""

import math

import torch
from torch import Tensor

from torchmoead.algorithms.evolution import Evolution
from torchmoead.directions import BLOCK
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import Archive, Points
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.archive import add_to_archive

CAPACITY = 7  # in populations
MANY_VARIABLES = 20_000  # which only gradients can search; the archive would then take most of the memory
# From so many objectives on, hardly any offspring is dominated. A `selective` archive then hears of those that won a
# subproblem, and of only one in STRIDE of the others.
WEAK_DOMINANCE, STRIDE = 8, 32


def archive_capacity(pop: int, n_var: int, differentiable: bool) -> int:
    most = 0 if differentiable and n_var > MANY_VARIABLES else 1024
    return BLOCK * math.ceil(max(2 * pop, min(CAPACITY * pop, most)) / BLOCK)


class Archiving(Part):
    def __init__(self, search: Evolution, *, reported: bool, selective: bool) -> None:
        task = search.task
        capacity = archive_capacity(search.pop, task.n_var, task.differentiate is not None)
        stride = STRIDE if selective and task.n_obj >= WEAK_DOMINANCE else 1
        self._search = search
        self._reported = reported
        self.archive = Archive(
            X=task.full(capacity, task.n_var),
            F=task.full(task.n_obj, capacity, value=math.inf),
            gap=task.full(capacity, value=-1, dtype=torch.float32),
            stride=stride,
        )
        self._stages = [Stage(add_to_archive, self.archive)]
        self.before_survival, self.after_survival = ((), self._stages) if stride > 1 else (self._stages, ())

    def begin(self) -> None:
        state, pop, batch = self._search.state, self._search.pop, self._search.batch
        state.gain.fill_(1)  # each first point has won its place
        for first in range(0, pop, batch):
            targets = state.offspring, state.new_F, state.new_violation
            for target, values in zip(targets, state.population(), strict=True):
                target.copy_(values.narrow(1, min(first, pop - batch), batch))
            self._search.run_now(self._stages)
        state.gain.zero_()

    def tensors(self) -> dict[str, Tensor]:
        return self.archive.tensors()

    def results(self) -> Points | None:
        if not self._reported:
            return None
        gap = self.archive.gap
        return Points(self.archive.X, self.archive.F.mT, torch.where(gap < 0, math.inf, torch.zeros_like(gap)))
