"""Bound the trade-offs, so that no point survives on a small gain for a large loss."""

from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from torchmoead.components.trade_offs.definition import SAMPLE, Verdicts, bound_trade_offs
from torchmoead.directions import BLOCK
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Update
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.task import Traits
from torchmoead.kernels.numba.needs import Needs, Work, fixed_if_few
from torchmoead.kernels.stage import Stage
from torchmoead.support import checks

PERIOD = 2  # adaptations
# In ranges: about the spacing of archived points. Where two of three objectives agree, they lie densely on a curve.
MOST_LOSS, MOST_LOSS_ON_A_CURVE = 0.05, 0.006
# Between two designs of a discrete front there may be no third, so only a negligible gain is given up.
DISCRETE_RATE = 0.03


@dataclass(frozen=True, kw_only=True)
class TradeOffs(Update):
    """Clear the population, the archive and the result of points that gain little for a large loss.

    Those abound where one objective mostly agrees with another. The ends of a steep front stay.

    Args:
        rate: A point outweighs another if it loses in no objective more than this share of what it gains in all.
    """

    rate: float = 0.3

    _needs = SUBPROBLEMS | {"ranges": "Normalisation() before it", "archive": "Archive() before it"}

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", checks.real("rate", self.rate, 0, 1, above=True))

    def _obstacle(self, traits: Traits) -> str | None:
        return "with two objectives, only the ends of a front have extreme trade-offs" if traits.n_obj < 3 else None

    def _join(self, search: Evolution) -> Part:
        return Bounding(search, self.rate)


class Bounding(Part):
    def __init__(self, search: Evolution, rate: float) -> None:
        task, archive, period = search.task, search.shared["archive"], PERIOD * search.adapt_period
        outweighed_by = task.full(search.pop + archive.gap.shape[1], dtype=torch.int32)
        most_loss = MOST_LOSS_ON_A_CURVE if task.n_obj == 3 else MOST_LOSS
        self._search = search
        self._verdicts = Verdicts(outweighed_by, task.full(dtype=torch.int32), rate, most_loss, period)
        self._judging = Stage(bound_trade_offs, archive, replace(self._verdicts, acts=False))
        self.after_breeding = [Stage(bound_trade_offs, archive, self._verdicts, every=period)]

    def tensors(self) -> dict[str, Tensor]:
        return self._verdicts.tensors()

    def unwanted(self) -> Tensor:
        self._search.run_now([self._judging])
        return self._verdicts.outweighed_by >= 0


def _workspace(n_obj: int, pop: int, capacity: int, **_: Any) -> Needs:
    return fixed_if_few(n_obj) | {
        "places": Work("float32", n_obj * (pop + capacity)),
        "most": Work("float32", n_obj),
        "block": Work("float32", n_obj * BLOCK),
        "covered": Work("int32", n_obj),
        "rows": Work("int32", SAMPLE),
    }


WORKSPACES = {bound_trade_offs: _workspace}
