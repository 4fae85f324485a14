"""Step 1.2 of Algorithm 2 in detail: the subproblems, their neighbours, and the size of a generation."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoead.directions import nearest_neighbours
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Replacement, State, Subproblems
from torchmoead.kernels.torch.batch_mfi import replace_at_once
from torchmoead.kernels.torch.replace import fitness_of, replace
from torchmoead.scalarization import Scalarization, directions_of, terms_of

REPLACEMENTS = {
    "mfi": Replacement.MFI,
    "random": Replacement.RANDOM,
    "min-fitness": Replacement.MIN_FITNESS,
    "mfi-batch": Replacement.MFI_BATCH,
}
LARGEST_MATCHING = 2000


class Parameters(NamedTuple):
    """The settings of Algorithm 2, under the names that `MOEAD` explains."""

    scalarization: Scalarization
    variations: Sequence[Any]
    replacement: str = "mfi"
    neighbours: int = 20
    locality: float = 0.9
    max_replacements: int = 2
    allocation: bool = True
    offspring_batch: int | None = None


def generation_size(pop: int, n_obj: int, allocation: bool) -> int:
    """A fifth of the population, unless the axes would leave no place for a tournament."""
    if not allocation:
        return pop
    return pop // 5 if pop // 5 > n_obj else min(pop, 2 * n_obj)


def batch_size(parameters: Parameters, generation: int) -> int:
    batch = parameters.offspring_batch or generation
    if batch > generation:
        raise ValueError(
            f"offspring_batch is {batch}, but a generation has {generation} offspring; choose from 1 to {generation}"
        )
    return batch


def axes(weights: Tensor, generation: int) -> list[int]:
    n_obj = weights.shape[1]
    return (weights.amax(dim=1) == 1).nonzero().flatten().tolist()[:n_obj] if generation > n_obj else []


def neighbourhoods(weights: Tensor, parameters: Parameters) -> Tensor:
    spaces = directions_of(parameters.scalarization, weights).view(-1, *weights.shape)
    return torch.stack([nearest_neighbours(space, min(parameters.neighbours, len(weights))) for space in spaces])


def scalarized(task: Task, weights: Tensor, parameters: Parameters) -> Subproblems:
    terms = terms_of(parameters.scalarization, weights)
    coefficients = terms.coefficients.view(-1, *weights.shape)
    if len(coefficients) not in (1, task.runs):
        raise ValueError(
            f"p has {len(coefficients)} values, but there are {task.runs} seeds; give one p, or one for each seed"
        )
    if not (coefficients < math.sqrt(torch.finfo(task.lower.dtype).max)).all():
        raise ValueError(
            f"the scalarization's coefficients overflow {task.lower.dtype}; choose a larger p or a smaller c(w)"
        )
    subproblems = Subproblems(
        form=terms.form,
        coefficients=task.tensor(coefficients.mT),
        reach=task.tensor(coefficients.mT),
        factor=task.tensor(terms.factor.expand(len(coefficients), -1)),
        theta=task.tensor(terms.theta).repeat(len(coefficients), len(weights)),
        own=terms.own,
        rule=REPLACEMENTS[parameters.replacement],
        replacements=min(parameters.max_replacements, len(weights)),
    )
    subproblems.update_reach()
    return subproblems


def replacing(subproblems: Subproblems) -> Callable[..., None]:
    return replace_at_once if subproblems.rule == Replacement.MFI_BATCH else replace


def seat_where_they_fit(state: State, subproblems: Subproblems) -> None:
    """Match given points to subproblems, or a fitter offspring would soon overwrite them."""
    if state.X.shape[1] > LARGEST_MATCHING:
        return
    from scipy.optimize import linear_sum_assignment

    rows = [fitness_of(state, subproblems, F[:, None, None]).cpu() for F in state.F.unbind(-1)]
    orders = []
    for run in range(len(state.X)):
        cost = torch.cat([row[run] for row in rows]).double().clamp(min=1e-30).log().nan_to_num(0, 0, 0)
        cost[state.violation[run].cpu() > 0] = 0
        orders.append(torch.from_numpy(linear_sum_assignment(cost.T.numpy())[1]))
    state.keep(state.population(), torch.stack(orders).to(state.X.device))
