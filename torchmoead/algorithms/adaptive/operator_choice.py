"""Share out the offspring among several operators, by the fitness improvement that each has lately earned."""

import torch
from torch import Tensor

from torchmoead.algorithms.adaptive.common import adapt_period
from torchmoead.algorithms.search import Part, Search
from torchmoead.kernels.data import Earnings
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.adapt import log_gains, update_odds


class OperatorChoice(Part):
    def __init__(self, search: Search) -> None:
        setting, period, operators = search.setting, adapt_period(search), len(search.plan.crossover)
        self._earnings = Earnings(
            merit=setting.full(operators, value=1 / operators),
            operator_log=setting.full(period, search.batch, dtype=torch.int32),
            gain_log=setting.full(period, search.batch),
        )
        self.after_survival = [Stage(log_gains, self._earnings)]
        self.after_breeding = [Stage(update_odds, self._earnings, every=period)]

    def tensors(self) -> dict[str, Tensor]:
        return self._earnings.tensors()
