"""A task is a problem as an algorithm sees it, with the runs, the device and the back end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoead.kernels.data import Group
from torchmoead.problems.conditions import Conditions
from torchmoead.problems.linear import LinearRules
from torchmoead.problems.problem import Problem


@dataclass(frozen=True)
class Task:
    """The bounds carry the device and the dtype."""

    lower: Tensor
    upper: Tensor
    integer: tuple[int, ...]
    signs: tuple[float, ...]  # -1 for a maximised objective
    keys: Tensor
    backend: str
    tolerances: tuple[float | None, ...] = ()  # for each constraint; None for an inequality
    groups: tuple[Group, ...] = ()
    linear: LinearRules | None = None
    conditions: Conditions | None = None
    repair: Callable[[Tensor], Tensor] | None = None
    noisy: bool = False
    differentiate: Callable[[Tensor, Callable[[Tensor], Tensor]], tuple[Tensor, Tensor]] | None = None
    budget: int | None = None  # of each run; unknown under ask and tell

    @property
    def runs(self) -> int:
        return len(self.keys)

    @property
    def n_obj(self) -> int:
        return len(self.signs)

    @property
    def n_var(self) -> int:
        return len(self.lower)

    def full(self, *shape: int, value: float = 0, dtype: torch.dtype | None = None) -> Tensor:
        return self.lower.new_full((self.runs, *shape), value, dtype=dtype)

    def tensor(self, values: Any, dtype: torch.dtype | None = None) -> Tensor:
        if type(values) is list:
            return torch.tensor(values, dtype=dtype or self.lower.dtype, device=self.lower.device)
        on_host = torch.as_tensor(values, dtype=dtype or self.lower.dtype, device="cpu")
        return on_host.contiguous().to(self.lower.device, copy=True)


class Traits(NamedTuple):
    """What decides whether a component applies to a problem."""

    n_var: int
    n_obj: int
    n_con: int
    n_whole: int  # columns of whole numbers, with those of the groups
    groups: tuple[Group, ...]
    noisy: bool
    differentiable: bool
    levels: Mapping[int, int]  # for each column of whole numbers, how many values it can take

    @classmethod
    def of(cls, problem: Problem) -> "Traits":
        layout = problem.formulation.layout
        groups = () if layout is None else layout.groups()
        sizes = problem.n_var, problem.n_obj, problem.n_con, len(problem.integer)
        ranges = (problem.upper - problem.lower).tolist() if problem.integer else []
        levels = {column: int(ranges[column]) + 1 for column in problem.integer}
        return cls(*sizes, groups, problem.noisy, problem.differentiable, levels)

    @property
    def has_reals(self) -> bool:
        return self.n_whole < self.n_var
