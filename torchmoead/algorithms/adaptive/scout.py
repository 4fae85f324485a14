"""The scout is an evolution strategy that restarts again and again. MFI and the archive take what it finds."""

import functools
import math

import torch
from torch import Tensor

from torchmoead.algorithms.evolution import Evolution
from torchmoead.directions import BLOCK
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import TABLE_SIZE, Scouts
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.scout import CAPACITY, hear_scouts, send_scouts
from torchmoead.support import random

WIDEST_BLOCK = 32  # variables whose correlations are learnt together


@functools.cache
def _normal_quantiles() -> Tensor:
    return torch.special.ndtri((torch.arange(TABLE_SIZE, dtype=torch.float64, device="cpu") + 0.5) / TABLE_SIZE)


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
            tickets=task.full(CAPACITY, dtype=torch.int32),
            F=task.full(task.n_obj, CAPACITY),
            violation=task.full(CAPACITY),
        )
        self.after_survival = [Stage(hear_scouts, self._scouts)]
        self.breeding = [Stage(send_scouts, self._scouts)]

    def begin(self) -> None:
        self._search.run_now(self.after_survival)  # opens the first restart

    def tensors(self) -> dict[str, Tensor]:
        return self._scouts.tensors()
