"""The scout is an evolution strategy that restarts again and again. MFI and the archive take what it finds."""

import functools
import math

import torch
from torch import Tensor

from torchmoead.algorithms.evolution import Evolution
from torchmoead.algorithms.search import Part
from torchmoead.directions import BLOCK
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
        setting = search.setting
        width = BLOCK if setting.n_var <= BLOCK else WIDEST_BLOCK
        blocks = math.ceil(setting.n_var / width)
        self._scouts = Scouts(
            keys=random.keys_for("scout", setting.keys),
            operator=operator,
            normal=setting.tensor(_normal_quantiles(), torch.float32),
            counters=setting.tensor([[-1, 0, 0, 0, 0]] * setting.runs, torch.int32),
            direction=setting.full(setting.n_obj),
            mean=setting.full(setting.n_var),
            step=setting.full(),
            wins=setting.full(),
            shape=setting.full(blocks, width, width, dtype=torch.float32),
            path=setting.full(blocks, width, dtype=torch.float32),
            tickets=setting.full(CAPACITY, dtype=torch.int32),
            F=setting.full(setting.n_obj, CAPACITY),
            violation=setting.full(CAPACITY),
        )
        self.after_survival = [Stage(hear_scouts, self._scouts)]
        self.breeding = [Stage(send_scouts, self._scouts)]

    def begin(self) -> None:
        self._search.run_now(self.after_survival)  # opens the first restart

    def tensors(self) -> dict[str, Tensor]:
        return self._scouts.tensors()
