"""The scout is an evolution strategy that restarts again and again. MFI and the archive take what it finds."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchmoead.components.scout.definition import CAPACITY, Scouts, hear_scouts, send_scouts
from torchmoead.directions import BLOCK
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Operator, only_numbers
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.task import Traits
from torchmoead.kernels.data import TABLE_SIZE
from torchmoead.kernels.numba.needs import KEYS, Needs, Work
from torchmoead.kernels.stage import Stage
from torchmoead.support import random

WIDEST_BLOCK = 32  # variables whose correlations are learnt together


@functools.cache
def _normal_quantiles() -> Tensor:
    return torch.special.ndtri((torch.arange(TABLE_SIZE, dtype=torch.float64, device="cpu") + 0.5) / TABLE_SIZE)


@dataclass(frozen=True)
class Scout(Operator):
    """An evolution strategy that restarts again and again, and so finds basins that the population has missed."""

    _needs = SUBPROBLEMS

    def _obstacle(self, traits: Traits) -> str | None:
        if traits.noisy:
            return "under noise, it would follow luck"
        return only_numbers(traits) if traits.has_reals else "it needs a real variable"

    def _footprint(self, sizes: Sizes) -> Footprint:
        shape = 4 * WIDEST_BLOCK * max(sizes.problem.n_var, 16)
        return Footprint(shape, (max(sizes.batch, CAPACITY) + 8) * shape * sizes.in_torch)

    def _breeder(self, search: Evolution, operator: int) -> Part:
        return Scouting(search, operator)


class Scouting(Part):
    def __init__(self, search: Evolution, operator: int) -> None:
        self._search = search
        task = search.task
        width = BLOCK if task.n_var <= BLOCK else WIDEST_BLOCK
        blocks = math.ceil(task.n_var / width)
        self._scouts = Scouts(
            keys=random.keys_for("scout", task.keys),
            operator=operator,
            normal=task.tensor(_normal_quantiles(), torch.float32),
            counters=task.tensor([[-1, 0, 0, 0, 0]] * task.runs, torch.int32),
            direction=task.full(task.n_obj),
            mean=task.full(task.n_var),
            step=task.full(),
            wins=task.full(),
            shape=task.full(blocks, width, width, dtype=torch.float32),
            path=task.full(blocks, width, dtype=torch.float32),
            ids=task.full(CAPACITY, dtype=torch.int32),
            F=task.full(task.n_obj, CAPACITY),
            violation=task.full(CAPACITY),
        )
        self.after_survival = [Stage(hear_scouts, self._scouts)]
        self.breeding = [Stage(send_scouts, self._scouts)]

    def begin(self) -> None:
        self._search.run_now(self.after_survival)  # opens the first restart

    def tensors(self) -> dict[str, Tensor]:
        return self._scouts.tensors()


def _workspace(scout_padded: int, **_: Any) -> Needs:
    return KEYS | {
        "order": Work("int32", CAPACITY),
        "scores": Work("real", CAPACITY),
        "violation": Work("real", CAPACITY),
        "weights": Work("float32", CAPACITY),
        "mean_step": Work("float32", scout_padded),
        "shaped_path": Work("float32", scout_padded),
        "samples": Work("float32", 2 * CAPACITY * scout_padded),
    }


WORKSPACES = {send_scouts: _workspace, hear_scouts: _workspace}
