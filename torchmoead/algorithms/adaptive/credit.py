"""Share out the offspring among several operators, by the fitness improvement that each has lately earned."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoead.algorithms.adaptive.common import adapt_period
from torchmoead.algorithms.evolution import Evolution
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import Credits
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.adapt import log_gains, update_odds

LEAST_SHARE = 0.1


class Quota(NamedTuple):
    """What an operator gets whatever it earns. A run is in need when it has stalled, or fills little of its bounds."""

    floor: float
    floor_in_need: float = 0.0  # on top of that
    only_in_need: bool = False  # a greedy operator's earnings count only then
    before_feasible: float = 0.0  # its merit until a point is feasible; if all have none, cuts in violation count

    def scaled(self, factor: float) -> "Quota":
        return self._replace(floor=self.floor * factor, floor_in_need=self.floor_in_need * factor)


def even_quotas(operators: int) -> list[Quota]:
    return [Quota(min(LEAST_SHARE, 0.5 / operators))] * operators


class CreditAssignment(Part):
    def __init__(self, search: Evolution, quotas: Sequence[Quota]) -> None:
        task, period = search.task, adapt_period(search)
        self._credits = Credits(
            merit=task.full(len(quotas), value=1 / len(quotas)),
            operator_log=task.full(period, search.batch, dtype=torch.int32),
            gain_log=task.full(period, search.batch),
            quotas=task.tensor(quotas).T.contiguous(),
            heeds_need=any(quota.before_feasible for quota in quotas),
        )
        self.after_survival = [Stage(log_gains, self._credits)]
        self.after_breeding = [Stage(update_odds, self._credits, every=period)]

    def tensors(self) -> dict[str, Tensor]:
        return {name: value for name, value in self._credits.tensors().items() if name != "quotas"}
