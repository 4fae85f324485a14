"""Exact Jacobians. An evaluation has one backward pass, so a walker sends its point once for each output."""

import torch
from torch import Tensor

from torchmoead.components.walkers.state import DIFFERENTIATING, PHASE, SUPPLIED, Walks
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.slopes import catch_up
from torchmoead.kernels.data import Breeding, State


class ExactSlopes:
    def __init__(self, search: Evolution, walks: Walks) -> None:
        task = search.task
        self._search = search
        self._state = search.state
        self._walks = walks
        self._signs = task.tensor([*task.signs, *[1] * len(task.tolerances)])

    def _outputs(self, places: slice) -> Tensor:
        """Return the output whose slopes each point is for, or -1."""
        count = self._walks.counts.shape[1]
        ids, reals = self._state.child_id[:, places].cpu().long(), len(self._walks.columns)
        phases = self._walks.counts[..., PHASE].gather(1, ids // reals % count)
        wanted = (self._state.operator[:, places].cpu() < 0) & (ids >= 0) & (phases == DIFFERENTIATING)
        return torch.where(wanted, ids % reals, -1)

    def complete(self, state: State, plan: Breeding, step: int) -> None:
        rest = slice(int(self._walks.account[0, SUPPLIED]), None)
        if ((self._outputs(rest) >= 0) & self._search.constraints.G[:, rest].isfinite().any(dim=-1).cpu()).any():
            catch_up(self._search)

    def weigh(self, values: Tensor, first: int) -> Tensor:
        outputs = self._outputs(slice(first, first + values.shape[1])).to(values.device)
        return (outputs[..., None] == torch.arange(len(self._signs), device=values.device)) * self._signs

    def keep(self, gradients: Tensor, first: int) -> None:
        slopes = gradients.cpu().double()[..., self._walks.columns]
        # An infinite slope, as of a root at zero, is left out.
        self._walks.gradients[:, first : first + slopes.shape[1]] = slopes.nan_to_num(0, 0, 0)
        passed_over = slice(int(self._walks.account[0, SUPPLIED]), first)  # such as by known points
        if (self._outputs(passed_over) < 0).all():
            self._walks.account[:, SUPPLIED] = first + slopes.shape[1]
