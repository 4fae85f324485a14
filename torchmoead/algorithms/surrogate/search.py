"""The surrogate's description, and its search. Its state is every point that was evaluated."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import torch
from torch import Tensor

from torchmoead.algorithms.base import Algorithm, Setting, check_whole, population
from torchmoead.algorithms.breeding import breeding_plan
from torchmoead.algorithms.search import Search
from torchmoead.kernels.data import Crossover, Points
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.evaluate import excess_of, violation_of
from torchmoead.kernels.torch.replace import mark_failures
from torchmoead.support import random
from torchmoead.support.tensors import rows_at
from torchmoead.variation import SBX

MOST_FEATURES = 1000
MOST_IN_ONE_FIT = 50  # points proposed from one search of the models


@dataclass(frozen=True)
class Surrogate(Algorithm):
    """What `MOEAD.surrogate` returns."""

    _: KW_ONLY
    first: int | None = None
    offspring_batch: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole(self, "first", 2)
        check_whole(self, "offspring_batch", 1)


def first_size(algorithm: Surrogate, n_var: int) -> int:
    return algorithm.first or min(2 * n_var + 2, n_var + 10)


class SurrogateSearch(Search):
    """It proposes only when it is asked, since points may be told by the hundred in between."""

    stratified = True
    gives_up = False

    def __init__(self, algorithm: Surrogate, setting: Setting) -> None:
        features = setting.n_var + sum(int(setting.upper[group.first]) for group in setting.groups)
        if features > MOST_FEATURES:
            raise ValueError(
                f"the surrogate models up to {MOST_FEATURES:,} variables, options and indices, and there are "
                f"{features:,}; use the default algorithm"
            )
        pop, batch = first_size(algorithm, setting.n_var), algorithm.offspring_batch
        nobody = torch.zeros(1, pop, 1, device="cpu")
        plan = breeding_plan(
            setting, [SBX()], Crossover.SBX_WITH_BASE, generation=batch, tournament=0, neighbours=nobody, locality=0
        )
        super().__init__(setting, pop, batch, plan)
        self.reported = population(algorithm, setting.n_obj)
        widths = {"X": setting.n_var, "F": setting.n_obj, "G": len(setting.tolerances)}
        self._known = {f"known_{name}": setting.full(0, width) for name, width in widths.items()}
        self._proposed = torch.zeros(1, dtype=torch.bool, device="cpu")

    def survival(self) -> list[Stage]:
        return []

    def begin(self, *, warm: bool) -> None:
        pass

    def start(self, F: Tensor, violation: Tensor, *, warm: bool, G: Tensor | None = None) -> None:
        self.state.violation.copy_(mark_failures(F, violation))
        self.state.F.copy_(F.mT)
        self._take_in(self.state.X, F, F[..., :0] if G is None else G)

    def advance(self) -> None:
        self.step += 1
        self._take_in(self.state.offspring, self.state.new_F, self.constraints.G)

    def _take_in(self, *parts: Tensor) -> None:
        self._known = {
            name: torch.cat(pair, dim=1) for name, *pair in zip(self._known, self._known.values(), parts, strict=True)
        }
        self.state.failures.copy_(self._evaluated().violation.isinf().sum(dim=1))
        self._proposed.fill_(False)

    def _evaluated(self) -> Points:
        X, F, G = self._known.values()
        return Points(
            X, F, mark_failures(F, violation_of(self.constraints, G) if G.numel() else torch.zeros_like(F[..., 0]))
        )

    def breed_the_rest(self, first: int) -> None:
        if not self._proposed and first < self.batch:
            offspring = self.state.offspring
            offspring[:, first:] = self.spare(self.batch - first, 0, list(offspring[:, :first]))[0]
            self._proposed.fill_(True)

    def spare(self, count: int, number: int, pending: list[Tensor]) -> tuple[Tensor, Tensor]:
        from torchmoead.algorithms.surrogate.proposing import Known, propose

        setting, (X, F, G), count = self.setting, self._known.values(), min(count, MOST_IN_ONE_FIT + self.batch)
        keys = random.keys_for(f"surrogate {X.shape[1]} {number}", setting.keys).cpu()
        on_host = replace(setting, lower=setting.lower.cpu(), upper=setting.upper.cpu(), tolerances=())
        on_host = replace(on_host, backend="torch" if setting.backend == "torch" else "auto")
        known = [each.cpu().double().numpy() for each in (X, F, excess_of(self.constraints, G))]
        with torch.inference_mode(False), torch.device("cpu"):
            proposed = [
                propose(
                    replace(on_host, keys=keys[run, None]),
                    Known(*(each[run] for each in known)),
                    points.cpu().double().numpy(),
                    count,
                )
                for run, points in enumerate(pending)
            ]
        return setting.tensor(np.stack(proposed)), setting.full(count, 3, value=-1, dtype=torch.int32)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | self._known | {"proposed": self._proposed}

    def restore(self, tensors: dict[str, Tensor], step: int) -> None:
        self._known = {name: self.setting.tensor(tensors[name].cpu()) for name in self._known}
        super().restore(tensors, step)

    def standing(self) -> Points:
        return self._evaluated()

    def archived(self) -> Points:
        """Padded, so that a result always has its size."""
        X, F, violation = self._evaluated()
        rows = torch.arange(max(X.shape[1], self.reported), device=X.device).expand(len(X), -1)
        sources = rows.clamp(max=X.shape[1] - 1)
        return Points(
            rows_at(X, sources),
            rows_at(F, sources),
            torch.where(rows == sources, violation.gather(1, sources), math.inf),
        )
