"""Walkers step to the constraints and slide along them, on finite differences. MFI takes what they find."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.components.walkers.definition import hear_walkers, send_walkers
from torchmoead.components.walkers.exact import ExactSlopes
from torchmoead.components.walkers.state import ACCOUNT, TIGHT, Walks, walker_in
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Update
from torchmoead.evolution.generations import APART_STEPS, Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.slopes import read_slopes
from torchmoead.evolution.task import Traits
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.numba.needs import nothing
from torchmoead.kernels.stage import Stage
from torchmoead.support import random

MOST_REALS, MOST_CONSTRAINTS = 500, 2000  # a walker holds dense matrices
MOST_WALKERS = 8
SELDOM = 0.1  # of the first population
FINEST_SPACING = {torch.float64: 1e-7, torch.float32: 2e-4}
WORKSPACES = {hear_walkers: nothing, send_walkers: nothing}


@dataclass(frozen=True)
class Walkers(Update):
    """Step to the constraints and then along them, on finite differences, with a share of the batch that they earn.

    They solve problems with equalities and thin feasible sets, which random steps can neither hit nor follow.
    """

    _needs = SUBPROBLEMS

    def _obstacle(self, traits: Traits) -> str | None:
        if not traits.n_con:
            return "it needs constraints"
        if traits.noisy:
            return "under noise, its differences would mean nothing"
        if traits.n_var - traits.n_whole > MOST_REALS or traits.n_con > MOST_CONSTRAINTS:
            return f"it takes up to {MOST_REALS} real variables and {MOST_CONSTRAINTS} constraints"
        return None if traits.has_reals else "it needs a real variable"

    def _footprint(self, sizes: Sizes) -> Footprint:
        problem = sizes.problem
        reals = problem.n_var - len(problem.integer)
        return Footprint(
            8 * _count(sizes.batch, reals) * sum(_sizes(reals, problem.n_var, problem.n_obj, problem.n_con))
        )

    def _join(self, search: Evolution) -> Part:
        task = search.task
        free = (task.upper > task.lower).cpu()
        free[list(task.integer)] = False
        return Walking(search, free.nonzero()[:, 0]) if free.any() else Part()


def _count(batch: int, reals: int) -> int:
    """A walker waits a generation for each trial, so it takes several to use a large share."""
    return min(MOST_WALKERS, math.ceil(2 * batch / (reals + 4)))


def _sizes(reals: int, n_var: int, n_obj: int, n_con: int) -> tuple[int, int]:
    return walker_in((), (), reals, n_var, n_obj, n_con)[1:]


class Walking(Part):
    def __init__(self, search: Evolution, columns: Tensor) -> None:
        task, count = search.task, _count(search.batch, len(columns))
        whole, real = _sizes(len(columns), task.n_var, task.n_obj, len(task.tolerances))
        # Exact slopes cost an evaluation for each output, and know nothing of rules or a repair.
        moved = task.linear is not None or task.repair is not None
        exact = task.differentiate is not None and task.n_obj + len(task.tolerances) < len(columns) and not moved
        self._search = search
        self._walks = Walks(
            keys=random.keys_for("walkers", task.keys).cpu(),
            columns=columns.contiguous(),
            counts=torch.zeros(task.runs, count, whole, dtype=torch.int64, device="cpu"),
            memory=torch.zeros(task.runs, count, real, dtype=torch.float64, device="cpu"),
            account=torch.zeros(task.runs, ACCOUNT, dtype=torch.float64, device="cpu"),
            gradients=torch.zeros(task.runs, search.batch, len(columns) * exact, dtype=torch.float64, device="cpu"),
            finest_spacing=FINEST_SPACING[task.lower.dtype],
            compiles=not task.lower.is_cpu,
            apart_steps=APART_STEPS,
        )
        self._walks.account[:, TIGHT] = any(each is not None for each in task.tolerances)
        records = search.subproblems.terms, search.constraints, self._walks
        self.after_survival = [Stage(hear_walkers, *records)]
        self.last_breeding = [Stage(send_walkers, *records)]
        if exact:
            read_slopes(search, slopes := ExactSlopes(search, self._walks))
            self.after_survival.insert(0, Stage(slopes.complete))
        if moved:
            self.last_breeding.append(Stage(self._make_valid))

    def survey_constraints(self, G: Tensor) -> None:
        """An equality with a wide tolerance, as `limits` makes, is no harder than two inequalities."""
        constraints = self._search.constraints
        holds = ((G.abs() <= constraints.tolerance) | (constraints.equality == 0)).all(dim=-1)
        self._walks.account[:, TIGHT] = holds.sum(dim=1).cpu() < SELDOM * G.shape[1]

    def _make_valid(self, state: State, plan: Breeding, step: int) -> None:
        if (ours := state.operator < 0).any():
            points = state.offspring
            for part in self._search.parts:
                points = part.shape_given_points(points)
            torch.where(ours[..., None], points, state.offspring, out=state.offspring)

    def tensors(self) -> dict[str, Tensor]:
        return self._walks.tensors()
