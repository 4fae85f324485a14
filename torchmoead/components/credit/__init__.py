"""Share out the offspring among several operators, by the fitness improvement that each has lately earned."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.components.credit.definition import Credits, log_gains, update_odds
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Update
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.roles import SHARES, Quota
from torchmoead.kernels.numba.needs import Work, nothing
from torchmoead.kernels.stage import Stage

LEAST_SHARE = 0.1  # of an operator that states none
MOST_PROMISED = 0.97  # of the offspring, by all least shares together
WORKSPACES = {
    log_gains: nothing,
    update_odds: lambda operators, **_: {"earned": Work("real", operators), "uses": Work("int32", operators)},
}


@dataclass(frozen=True)
class Credit(Update):
    """Give more offspring to the operators that have lately improved the subproblems most. Each run learns alone."""

    _needs = SUBPROBLEMS
    _gives = (SHARES,)

    def _join(self, search: Evolution) -> Part:
        given = search.shared["quotas"]
        unstated = Quota(min(LEAST_SHARE, 0.5 / len(given)))
        return CreditAssignment(search, _within_the_whole([quota or unstated for quota in given]))


def _within_the_whole(quotas: list[Quota]) -> list[Quota]:
    promised = max(sum(each.floor + each.floor_in_need for each in quotas), sum(each.floor for each in quotas))
    if promised <= MOST_PROMISED:
        return quotas
    factor = MOST_PROMISED / promised
    return [each._replace(floor=each.floor * factor, floor_in_need=each.floor_in_need * factor) for each in quotas]


class CreditAssignment(Part):
    def __init__(self, search: Evolution, quotas: Sequence[Quota]) -> None:
        task, period = search.task, search.adapt_period
        self._credits = Credits(
            merit=task.full(len(quotas), value=1 / len(quotas)),
            operator_log=task.full(period, search.batch, dtype=torch.int32),
            gain_log=task.full(period, search.batch),
            quotas=task.tensor(quotas).T.contiguous(),
            heeds_need=any(any(quota[1:]) for quota in quotas),
        )
        self.after_survival = [Stage(log_gains, self._credits)]
        self.after_breeding = [Stage(update_odds, self._credits, every=period)]

    def tensors(self) -> dict[str, Tensor]:
        return {name: value for name, value in self._credits.tensors().items() if name != "quotas"}
