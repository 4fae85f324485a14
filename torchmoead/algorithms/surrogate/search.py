"""The surrogate's settings, and its search. Its state is every point that was evaluated."""

import functools
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from torchmoead.algorithms.base import Runnable, check_whole, population
from torchmoead.algorithms.features import Features
from torchmoead.algorithms.surrogate.candidates import backend_for
from torchmoead.algorithms.surrogate.sameness import Sameness
from torchmoead.algorithms.surrogate.scope import Scope
from torchmoead.components.preference import Preference, check_preference, require_fitting
from torchmoead.components.variables import add_parts_for_variables
from torchmoead.evolution.ask_tell import Batch, Estimates, Search
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Points
from torchmoead.kernels.torch.evaluate import mark_failures, violation_of
from torchmoead.problems.problem import Problem, targets_of
from torchmoead.support import checks, random
from torchmoead.support.targets import Targets, off_target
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


def opening_size(algorithm: Surrogate, problem: Problem) -> int:
    return algorithm._first_size(problem.n_var, problem.n_obj)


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
        self._irregular = task.full(0, task.n_var + sum(widths.values()))
        self._targets: Targets = ()
        self._logarithmic: list[int] = []
        self.least_apart = 0.0  # of each range: nearer points are the same experiment
        add_parts_for_variables(self)

    def describe(self, problem: Problem) -> None:
        """Take what a task does not say. An objective with a target is then told as it was measured."""
        layout = problem.formulation.layout
        self._targets, self._logarithmic = targets_of(problem), layout.logarithmic_columns() if layout else []
        if self._preference is not None:
            point = off_target(np.array(self._preference.point), self._targets)
            self._preference = replace(self._preference, point=point)

    @functools.cached_property
    def on_host(self) -> Task:
        task = self.task
        backend = "torch" if task.backend == "torch" else "auto"
        return replace(task, lower=task.lower.cpu(), upper=task.upper.cpu(), tolerances=(), backend=backend)

    @functools.cached_property
    def scope(self) -> Scope:
        return Scope.of(self.on_host, {})

    def note_irregular(self, nearest: Tensor, X: Tensor, F: Tensor, G: Tensor) -> None:
        """Hear of points that lie outside the space or lack a value, which only the models can use.

        Each is also told as a failure at its `nearest` point, which keeps it out of results. Rows of NaN are padding.
        """
        self._irregular = torch.cat([self._irregular, torch.cat([nearest, X, F, G], dim=-1)], dim=1)

    def _evaluated(self, run: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return X, F and G with the irregular points in the places of their failures, and those places."""
        n_var, n_obj = self.task.n_var, self.task.n_obj
        rows = torch.cat([each[run] for each in self._known.values()], dim=1).cpu().double().numpy()
        failures: dict[tuple[float, ...], list[int]] = {}
        for place in np.flatnonzero(np.isnan(rows[:, n_var:]).all(axis=1)).tolist():
            failures.setdefault(tuple(rows[place, :n_var]), []).append(place)
        irregular = np.zeros(len(rows), dtype=bool)
        for each in self._irregular[run].cpu().double().numpy():
            if places := failures.get(tuple(each[:n_var])):
                place = places.pop(0)
                rows[place], irregular[place] = each[n_var:], True
        X, F, G = map(np.ascontiguousarray, np.split(rows, [n_var, n_var + n_obj], axis=1))
        return X, F, G, irregular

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
        proposed = []
        for run, points in enumerate(pending()):
            with torch.inference_mode(False), torch.device("cpu"):
                scope = self.scope._replace(task=replace(self.scope.task, keys=keys[run, None]))
                known, waiting = self._known_in(run), points.cpu().double().numpy()
                same = Sameness(task, self._logarithmic, known.X if len(known.X) else waiting, self.least_apart)
                chosen = waiting[:0]
                while len(chosen) < count:  # the last new points of a list come on their own
                    arguments = known, np.vstack([waiting, chosen]), count - len(chosen), same, self._preference
                    chosen = np.vstack([chosen, propose(Features(task), scope, *arguments)])
                proposed.append(chosen)
        return Batch.untagged(task.tensor(np.stack(proposed)))

    def _known_in(self, run: int) -> "Known":
        """An equality's size has a kink where it holds, so the models see its two sides."""
        from torchmoead.algorithms.surrogate.forecast import Known, penalised

        X, F, G, irregular = self._evaluated(run)
        tolerances = np.array([each or 0 for each in self.task.tolerances])
        equalities = np.array([each is not None for each in self.task.tolerances], dtype=bool)
        if (failed := penalised(F)).any() and not self._warned_of_penalty:
            self._warned_of_penalty = True
            checks.warn(
                f"{failed.sum()} points have one value that lies far beyond all others, so the surrogate takes them "
                "for failures; return NaN for a failure, which says so"
            )
        excess = np.hstack([G - tolerances, (-G - tolerances)[:, equalities]])
        partial = irregular & ~failed & ~np.isinf(F).any(axis=1)
        return Known(X, np.where(failed[:, None], np.nan, F), excess, partial, self._targets)

    def estimates(self) -> Estimates | None:
        if not self.task.noisy:
            return None
        from torchmoead.algorithms.surrogate.estimates import estimated

        runs = []
        for run in range(self.task.runs):
            known, (_, _, G, irregular) = self._known_in(run), self._evaluated(run)
            measured = np.where(known.worked[:, None], np.hstack([known.F, G]), np.nan)
            runs.append(np.where(irregular[:, None], np.nan, estimated(self.task, known.X, measured)))
        values, errors = self.task.tensor(np.stack(runs, axis=1))
        return Estimates.of(self, self._known["known_X"], values, errors, self.reported)

    def release(self, promised: int) -> Batch:
        return Batch.untagged(self.offspring[:, :promised].clone())

    def standing(self) -> Points:
        points = self._measured()
        return points._replace(F=off_target(points.F, self._targets))

    def _measured(self) -> Points:
        X, F, G = self._known.values()
        violation = violation_of(self.constraints, G) if G.numel() else torch.zeros_like(F[..., 0])
        return Points(X, F, mark_failures(F, violation))

    def population(self) -> Points:
        return Points(*(values[:, : self.pop] for values in self._measured()))

    def archived(self) -> Points:
        """Padded, so that a result always has its size."""
        X, F, violation = self._measured()
        rows = torch.arange(max(X.shape[1], self.reported), device=X.device).expand(len(X), -1)
        sources = rows.clamp(max=X.shape[1] - 1)
        violation = torch.where(rows == sources, violation.gather(1, sources), math.inf)
        return Points(rows_at(X, sources), rows_at(F, sources), violation)

    def tensors(self) -> dict[str, Tensor]:
        irregular = {"irregular": self._irregular} if self._irregular.numel() else {}
        return super().tensors() | self._known | {"proposed": self._proposed} | irregular

    def restore(self, tensors: dict[str, Tensor], step: int) -> None:
        self._known = {name: self.task.tensor(tensors[name].cpu()) for name in self._known}
        self._irregular = self.task.tensor(tensors.get("irregular", self._irregular[:, :0]).cpu())
        super().restore(tensors, step)
