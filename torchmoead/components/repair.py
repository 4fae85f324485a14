"""Pass every point through the user's repair function."""

from collections.abc import Callable

import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import Part, Search
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Stage
from torchmoead.problems.layout import faults
from torchmoead.support import checks
from torchmoead.support.tensors import as_floats

BROKEN = 1e-6


class Repairing(Part):
    def __init__(self, search: Search, repair: Callable[[Tensor], Tensor]) -> None:
        self._repair = repair
        self._task = search.task
        self._rules = search.task.linear  # until they have been warned of
        self._whole = torch.zeros_like(search.task.lower, dtype=torch.bool)
        self._whole[list(search.task.integer)] = True
        lower, upper = search.task.lower, search.task.upper
        self._slack = 1000 * torch.finfo(lower.dtype).eps * torch.maximum(lower.abs(), upper.abs())  # for its rounding
        self.breeding = [Stage(self._repair_offspring)]

    def _repair_offspring(self, state: State, plan: Breeding, step: int) -> None:
        state.offspring.copy_(self._repaired(state.offspring, checked=state.offspring.is_cpu))  # a GPU must not wait

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        return self._repaired(points, checked=True)

    def shape_given_points(self, points: Tensor) -> Tensor:
        return self._repaired(points, checked=True)

    def _repaired(self, points: Tensor, *, checked: bool) -> Tensor:
        rows, lower, upper = points.flatten(0, 1), self._task.lower, self._task.upper
        if (output := self._repair(rows.clone())) is None:
            raise ValueError("repair returned None; end it with `return X`")
        repaired = as_floats("what repair returned", output, rows)
        if repaired.shape != rows.shape:
            raise ValueError(
                f"repair returned shape {list(repaired.shape)}; return that of its input, {list(rows.shape)}"
            )
        if checked:
            sound = (repaired >= lower - self._slack) & (repaired <= upper + self._slack)
            wrong = ~sound | (self._whole & (repaired != repaired.round())) | faults(self._task.groups, repaired)
            if wrong.any():
                row, column = wrong.nonzero()[0].tolist()
                raise ValueError(
                    f"repair returned {repaired[row, column]:g} in column {column}, which that variable cannot take; "
                    f"keep it from {lower[column]:g} to {upper[column]:g} and of its kind, with subsets in rising order"
                )
            self._warn_of_broken_rules(repaired)
        return repaired.clamp(lower, upper).reshape(points.shape)

    def _warn_of_broken_rules(self, repaired: Tensor) -> None:
        if self._rules is not None and self._rules.excess(repaired.cpu().numpy()).max(initial=0) > BROKEN:
            self._rules = None
            checks.warn(
                "repair broke a linear rule, so its points are moved again, which may undo the repair; "
                "make repair keep the rules too, or state what it enforces as a constraint"
            )
