"""The surrogate's settings, and its search. Its state is every point that was evaluated."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from torchmoead.algorithms.base import Runnable, check_whole, population
from torchmoead.algorithms.surrogate.candidates import backend_for
from torchmoead.components.preference import Preference, check_preference, require_fitting
from torchmoead.components.variables import add_parts_for_variables
from torchmoead.evolution.ask_tell import Batch, Estimates, Search
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Points
from torchmoead.kernels.torch.evaluate import mark_failures, violation_of
from torchmoead.problems.problem import Problem
from torchmoead.support import checks, random
from torchmoead.support.tensors import rows_at

if TYPE_CHECKING:  # scipy is slow to import
    from torchmoead.algorithms.surrogate.forecast import Known

MOST_FEATURES = 1000
MOST_IN_ONE_FIT = 50  # points proposed from one search of the models


@dataclass(frozen=True)
class Surrogate(Runnable):
    """What `MOEAD.surrogate` returns."""

    _: KW_ONLY
    first: int | None = None
    offspring_batch: int = 1
    preference: Preference | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole(self, "first", 2)
        check_whole(self, "offspring_batch", 1)
        check_preference(self.preference)

    def _first_size(self, n_var: int, n_obj: int) -> int:
        return self.first or min(2 * n_var + 2, n_var + 10)

    def _search(self, task: Task) -> Search:
        return SurrogateSearch(self, task)

    def _peak_bytes(self, problem: Problem, itemsize: int, *, in_torch: bool) -> int:
        sizes = Sizes(problem, population(self, problem.n_obj), self.offspring_batch, itemsize, in_torch)
        return sizes.peak([Footprint(temporary=sizes.for_contenders)])


class SurrogateSearch(Search):
    """It proposes only when it is asked, since points may be told by the hundred in between."""

    stratified = True
    gives_up = False

    def __init__(self, algorithm: Surrogate, task: Task) -> None:
        features = task.n_var + sum(int(task.upper[group.first]) for group in task.groups)
        if features > MOST_FEATURES:
            raise ValueError(
                f"the surrogate models up to {MOST_FEATURES:,} variables, options and indices, and there are "
                f"{features:,}; use the default algorithm"
            )
        super().__init__(task, algorithm._first_size(task.n_var, task.n_obj), algorithm.offspring_batch)
        self.reported = population(algorithm, task.n_obj)
        if algorithm.preference is not None:
            require_fitting(algorithm.preference, task.n_obj)
        self._preference = algorithm.preference
        self._warned_of_penalty = False
        self.backend = backend_for(task)
        widths = {"X": task.n_var, "F": task.n_obj, "G": len(task.tolerances)}
        self._known = {f"known_{name}": task.full(0, width) for name, width in widths.items()}
        self._proposed = torch.zeros(1, dtype=torch.bool, device="cpu")
        add_parts_for_variables(self)

    def start(self, F: Tensor, violation: Tensor, G: Tensor | None = None, *, warm: bool) -> None:
        self._take_in(self.first, F, G)

    def ask(self, first: int) -> Tensor:
        if not self._proposed and first < self.batch:
            proposed = self.ask_apart(self.batch - first, 0, lambda: list(self.offspring[:, :first]))
            self.insert(proposed, first)
            self._proposed.fill_(True)
        return self.offspring

    def tell(self, F: Tensor, G: Tensor | None) -> None:
        self.step += 1
        self._take_in(self.offspring, F, G)

    def tell_many(self, X: Tensor, F: Tensor, G: Tensor | None) -> bool:
        self.step += X.shape[1] // self.batch
        self._take_in(X, F, G)
        return True

    def _take_in(self, X: Tensor, F: Tensor, G: Tensor | None) -> None:
        for name, values in zip(self._known, (X, F, F[..., :0] if G is None else G), strict=True):
            self._known[name] = torch.cat([self._known[name], values], dim=1)
        self.failures.copy_(self.standing().violation.isinf().sum(dim=1))
        self._proposed.fill_(False)

    def ask_apart(self, count: int, number: int, pending: Callable[[], list[Tensor]]) -> Batch:
        from torchmoead.algorithms.surrogate.proposing import propose

        task = self.task
        count = min(count, MOST_IN_ONE_FIT + self.batch)
        keys = random.keys_for(f"surrogate {self._known['known_X'].shape[1]} {number}", task.keys).cpu()
        on_host = replace(task, lower=task.lower.cpu(), upper=task.upper.cpu(), tolerances=())
        on_host = replace(on_host, backend="torch" if task.backend == "torch" else "auto")
        proposed = []
        for run, points in enumerate(pending()):
            with torch.inference_mode(False), torch.device("cpu"):
                own, waiting = replace(on_host, keys=keys[run, None]), points.cpu().double().numpy()
                proposed.append(propose(own, self._known_in(run), waiting, count, self._preference))
        return Batch.untagged(task.tensor(np.stack(proposed)))

    def _known_in(self, run: int) -> "Known":
        """An equality's size has a kink where it holds, so the models see its two sides."""
        from torchmoead.algorithms.surrogate.forecast import Known, penalised

        X, F, G = (each[run].cpu().double().numpy() for each in self._known.values())
        tolerances = np.array([each or 0 for each in self.task.tolerances])
        equalities = np.array([each is not None for each in self.task.tolerances], dtype=bool)
        if (failed := penalised(F)).any() and not self._warned_of_penalty:
            self._warned_of_penalty = True
            checks.warn(
                f"{failed.sum()} points have one value that lies far beyond all others, so the surrogate takes them "
                "for failures; return NaN for a failure, which says so"
            )
        return Known(
            X, np.where(failed[:, None], np.nan, F), np.hstack([G - tolerances, (-G - tolerances)[:, equalities]])
        )

    def estimates(self) -> Estimates | None:
        if not self.task.noisy:
            return None
        from torchmoead.algorithms.surrogate.estimates import estimated

        task, (X, _, G) = self.task, self._known.values()
        runs = [estimated(task, self._known_in(run), G[run].cpu().double().numpy()) for run in range(task.runs)]
        values, errors = (task.tensor(np.stack(part)) for part in zip(*runs, strict=True))
        return Estimates.of(self, X, values, errors, self.reported)

    def release(self, promised: int) -> Batch:
        return Batch.untagged(self.offspring[:, :promised].clone())

    def standing(self) -> Points:
        X, F, G = self._known.values()
        violation = violation_of(self.constraints, G) if G.numel() else torch.zeros_like(F[..., 0])
        return Points(X, F, mark_failures(F, violation))

    def population(self) -> Points:
        return Points(*(values[:, : self.pop] for values in self.standing()))

    def archived(self) -> Points:
        """Padded, so that a result always has its size."""
        X, F, violation = self.standing()
        rows = torch.arange(max(X.shape[1], self.reported), device=X.device).expand(len(X), -1)
        sources = rows.clamp(max=X.shape[1] - 1)
        violation = torch.where(rows == sources, violation.gather(1, sources), math.inf)
        return Points(rows_at(X, sources), rows_at(F, sources), violation)

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | self._known | {"proposed": self._proposed}

    def restore(self, tensors: dict[str, Tensor], step: int) -> None:
        self._known = {name: self.task.tensor(tensors[name].cpu()) for name in self._known}
        super().restore(tensors, step)
