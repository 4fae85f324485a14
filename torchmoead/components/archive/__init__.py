"""Keep a bounded archive of non-dominated points."""

import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchmoead.components.archive import definition
from torchmoead.components.archive.definition import add_to_archive
from torchmoead.directions import BLOCK
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Update
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.task import Traits
from torchmoead.kernels.data import Points
from torchmoead.kernels.numba.needs import Needs, Work, fixed_if_few
from torchmoead.kernels.stage import Stage

CAPACITY = 7  # in populations
MANY_VARIABLES = 20_000  # which only gradients can search; the archive would then take most of the memory
# From so many objectives on, hardly any offspring is dominated. A `selective` archive is then offered those that
# won a subproblem, and only one in STRIDE of the others.
WEAK_DOMINANCE, STRIDE = 8, 32


def archive_capacity(pop: int, n_var: int, differentiable: bool) -> int:
    most = 0 if differentiable and n_var > MANY_VARIABLES else 1024
    return BLOCK * math.ceil(max(2 * pop, min(CAPACITY * pop, most)) / BLOCK)


@dataclass(frozen=True, kw_only=True)
class Archive(Update):
    """Keep up to seven populations of feasible, non-dominated points, well apart.

    Args:
        reported: Select the result from the archive and the population together.
        selective: From eight objectives on, offer it only a few of the offspring that won no subproblem.
    """

    reported: bool = True
    selective: bool = False

    _gives = ("archive",)

    @property
    def _needs(self) -> dict[str, str]:  # type: ignore[override]
        return SUBPROBLEMS if self.selective else {}

    def _obstacle(self, traits: Traits) -> str | None:
        return "under noise, it would keep the luckiest draws" if traits.noisy else None

    def _footprint(self, sizes: Sizes) -> Footprint:
        problem = sizes.problem
        capacity = archive_capacity(sizes.pop, problem.n_var, problem.differentiable)
        held = capacity * (sizes.row + 3 * problem.n_obj * sizes.itemsize)
        return Footprint(held, (3 * sizes.pop + capacity) * sizes.row)

    def _join(self, search: Evolution) -> Part:
        return Archiving(search, reported=self.reported, selective=self.selective)


class Archiving(Part):
    def __init__(self, search: Evolution, *, reported: bool, selective: bool) -> None:
        task = search.task
        capacity = archive_capacity(search.pop, task.n_var, task.differentiate is not None)
        stride = STRIDE if selective and task.n_obj >= WEAK_DOMINANCE else 1
        self._search = search
        self._reported = reported
        self.archive = search.shared["archive"] = definition.Archive(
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
        (add,) = self._search.engine.calls(self._stages)
        pairs = list(zip((state.offspring, state.new_F, state.new_violation), state.population(), strict=True))
        for first in range(0, pop, batch):
            for target, values in pairs:
                target.copy_(values.narrow(1, min(first, pop - batch), batch))
            add(0)
        state.gain.zero_()

    def tensors(self) -> dict[str, Tensor]:
        return self.archive.tensors()

    def results(self) -> Points | None:
        if not self._reported:
            return None
        gap = self.archive.gap
        return Points(self.archive.X, self.archive.F.mT, torch.where(gap < 0, math.inf, torch.zeros_like(gap)))


def _workspace(X: Tensor, runs: int, n_obj: int, capacity: int, **_: Any) -> Needs:
    blocks = BLOCK * math.ceil(capacity / 6 / BLOCK)  # a split leaves 8 in a block, so a fresh index always fits
    return fixed_if_few(n_obj) | {
        "index_blocks": blocks,
        "counters": X.new_full((runs, 8), -2, dtype=torch.int64),
        "cell_slots": X.new_empty(runs, blocks, BLOCK, dtype=torch.int32),
        "cell_values": X.new_empty(runs, blocks, n_obj, BLOCK),
        "slot_cells": X.new_empty(runs, capacity, dtype=torch.int32),
        "boxes": X.new_zeros(runs, n_obj, 2, blocks),
        "placed": Work("float32", 2 * n_obj * blocks),
        "bounds": Work("float32", blocks),
        "point": Work("float32", n_obj),
        "doomed": Work("int32", blocks),
    }


WORKSPACES = {add_to_archive: _workspace}
