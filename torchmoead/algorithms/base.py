"""What all algorithms share: their description's base, and the setting of a search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchmoead.kernels.data import Group
from torchmoead.problems.linear import LinearRules
from torchmoead.support import checks

PAPER_POP_SIZES = {2: 100, 3: 120, 4: 165, 5: 330}
MANY_OBJECTIVE_POP_SIZE = 462


@dataclass(frozen=True)
class Setting:
    """The part of a problem that an algorithm sees. The bounds carry the device and the dtype."""

    lower: Tensor
    upper: Tensor
    integer: tuple[int, ...]
    signs: tuple[float, ...]  # -1 for a maximised objective
    keys: Tensor
    backend: str
    tolerances: tuple[float | None, ...] = ()  # for each constraint; None for an inequality
    groups: tuple[Group, ...] = ()
    linear: LinearRules | None = None
    repair: Callable[[Tensor], Tensor] | None = None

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
        on_host = torch.as_tensor(values, dtype=dtype or self.lower.dtype, device="cpu")
        return on_host.contiguous().to(self.lower.device, copy=True)


@dataclass(frozen=True)
class Algorithm:
    pop_size: int | None = None

    def __post_init__(self) -> None:
        check_whole(self, "pop_size", 2)


def check_whole(algorithm: Algorithm, name: str, least: int) -> None:
    if getattr(algorithm, name) is not None:
        object.__setattr__(algorithm, name, checks.whole(name, getattr(algorithm, name), least))


def population(algorithm: Algorithm, n_obj: int) -> int:
    if algorithm.pop_size is None:
        return PAPER_POP_SIZES.get(n_obj, MANY_OBJECTIVE_POP_SIZE)
    if algorithm.pop_size < n_obj:
        raise ValueError(
            f"pop_size is {algorithm.pop_size}, but {n_obj} objectives need at least {n_obj}; raise pop_size"
        )
    return algorithm.pop_size
