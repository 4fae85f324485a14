"""Step 1 of Algorithm 2: one subproblem for each member of the population."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import torch
from torch import Tensor

from torchmoead.components.given_directions import checked_directions, weights_for
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import Decomposer
from torchmoead.evolution.decomposed import Decomposed
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.subproblems import Subproblems, fitness_of
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import State
from torchmoead.scalarization import Form, OwnScalarization, PTch, Scalarization, as_scalarization
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike

AXIS_PENALTY = 1e6  # PBI's θ for the axes, as in Yuan et al.'s θ-DEA
LARGEST_MATCHING = 2000


@dataclass(frozen=True)
class Decomposition(Decomposer):
    """Give each member of the population a subproblem: a weight vector, a scalarization and neighbours.

    Args:
        scalarization: One from `torchmoead.scalarization`, or a function `g(F, weights)`.
        directions: Your own weight vectors `[pop_size, n_obj]`; each is scaled to sum to 1.
        neighbours: The size T of a neighbourhood, or the population if that is smaller.
        strict_axes: Under PBI, hold the subproblems on the axes to their lines, so that they show the true ranges.
    """

    scalarization: Scalarization | OwnScalarization = PTch(2)
    _: KW_ONLY
    directions: ArrayLike | None = field(default=None, repr=False)
    neighbours: int = 20
    strict_axes: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        as_scalarization(self.scalarization)
        object.__setattr__(self, "directions", checked_directions(self.directions))
        object.__setattr__(self, "neighbours", checks.whole("neighbours", self.neighbours, 2))

    def _decompose(self, task: Task, pop: int, steered: Mapping[str, object]) -> Decomposed:
        weights = weights_for(self.directions, task.n_obj, pop)
        decomposed = Decomposed(task, weights, as_scalarization(self.scalarization), self.neighbours, steered)
        if self.strict_axes:
            if decomposed.terms.form != Form.PBI:
                raise ValueError("strict_axes sets the penalty of PBI; use PBI(), or leave strict_axes out")
            decomposed.terms.theta.masked_fill_(task.tensor(weights.amax(dim=1) == 1, torch.bool), AXIS_PENALTY)
        return decomposed

    def _join(self, search: Evolution) -> Part:
        return Assignment(search)


class Assignment(Part):
    """Gives each subproblem its first solution."""

    def __init__(self, search: Evolution) -> None:
        self._search = search

    def arrange(self, *, warm: bool) -> None:
        state = self._search.state
        if warm:
            _match_to_subproblems(state, self._search.subproblems.terms)
        state.earlier_F.copy_(torch.where(state.violation[:, None] == 0, state.F, math.inf))

    def tensors(self) -> dict[str, Tensor]:
        return self._search.subproblems.tensors() | {"axes": self._search.plan.axes}


def _match_to_subproblems(state: State, subproblems: Subproblems) -> None:
    """Give each of the user's points the subproblem that it fits, or a fitter offspring would soon overwrite it."""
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
