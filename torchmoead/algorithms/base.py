"""What all algorithms share: the setting of a search, its state, and the plan for breeding."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead import checks, random
from torchmoead.kernels import data
from torchmoead.kernels.choice import choose
from torchmoead.kernels.data import Breeding, Crossover, State
from torchmoead.kernels.torch.engine import Engine
from torchmoead.kernels.torch.replace import take_in
from torchmoead.variation import DE, SBX

PAPER_POP_SIZES = {2: 100, 3: 120, 4: 165, 5: 330}
MANY_OBJECTIVE_POP_SIZE = 462


class Points(NamedTuple):
    X: Tensor
    F: Tensor
    violation: Tensor


@dataclass(frozen=True)
class Setting:
    """The part of a problem that an algorithm sees. The bounds carry the device and the dtype."""

    lower: Tensor
    upper: Tensor
    integer: tuple[int, ...]
    signs: tuple[float, ...]  # -1 for a maximised objective
    keys: Tensor
    backend: str

    @property
    def runs(self) -> int:
        return len(self.keys)

    @property
    def n_obj(self) -> int:
        return len(self.signs)

    def full(self, *shape: int, value: float = 0, dtype: torch.dtype | None = None) -> Tensor:
        return self.lower.new_full((self.runs, *shape), value, dtype=dtype)

    def tensor(self, values: Any, dtype: torch.dtype | None = None) -> Tensor:
        return (
            torch.as_tensor(values, dtype=dtype or self.lower.dtype, device="cpu")
            .contiguous()
            .to(self.lower.device, copy=True)
        )

    def engine(self, *, own_scalarization: bool = False) -> type[Engine]:
        return choose(self.backend, self.lower.device, self.lower.dtype, own_scalarization=own_scalarization)


@dataclass(frozen=True)
class Algorithm(ABC):
    pop_size: int | None = None

    def __post_init__(self) -> None:
        self._check_whole("pop_size", 2)

    def _check_whole(self, name: str, least: int) -> None:
        if getattr(self, name) is not None:
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), least))

    def _population(self, n_obj: int) -> int:
        if self.pop_size is None:
            return PAPER_POP_SIZES.get(n_obj, MANY_OBJECTIVE_POP_SIZE)
        if self.pop_size < n_obj:
            raise ValueError(
                f"pop_size is {self.pop_size}, but {n_obj} objectives need at least {n_obj}; raise pop_size"
            )
        return self.pop_size

    def _rows_held(self, n_obj: int) -> int:
        """Roughly how many points a run holds at once, copies included."""
        return 6 * self._population(n_obj)

    def _probe(self, n_obj: int) -> list[str]:
        """Values that tell apart functions of the user's, which a checkpoint cannot hold."""
        return []

    @abstractmethod
    def _search(self, setting: Setting) -> "Search": ...


def check_variation(variation: Any) -> None:
    if not isinstance(variation, SBX | DE):
        raise TypeError(f"variation is {variation!r}; pass SBX() or DE()")


class Search(ABC):
    """The state of an algorithm for all runs. A bred batch always waits in `state.offspring`."""

    engine: Engine

    def __init__(self, setting: Setting, pop: int, batch: int, operators: int = 1) -> None:
        n_var, n_obj = len(setting.lower), setting.n_obj
        if max(pop, batch) * n_var >= 2**31:
            raise ValueError(f"pop_size x n_var is {pop * n_var:,}; the limit is 2^31, so lower pop_size")
        self.setting, self.pop, self.batch, self.step = setting, pop, batch, 0
        even_odds = [random.word_limit((index + 1) / operators) for index in range(operators)]
        self.state = State(
            X=setting.full(pop, n_var),
            F=setting.full(n_obj, pop),
            violation=setting.full(pop),
            ideal=setting.full(n_obj, value=math.inf),
            scale=setting.full(n_obj, value=1),
            utility=setting.full(pop, value=1),
            earlier_F=setting.full(n_obj, pop),
            failures=setting.full(dtype=torch.int64),
            odds=setting.tensor([even_odds] * setting.runs, torch.int32),
            offspring=setting.full(batch, n_var),
            pool=setting.full(batch, dtype=torch.int32),
            operator=setting.full(batch, dtype=torch.int32),
            gain=setting.full(batch),
        )

    def start(self, F: Tensor, violation: Tensor | None, *, warm: bool) -> None:
        """Take the evaluation `[runs, pop, ...]` of `state.X`, and breed the first batch."""
        self.state.violation.copy_(take_in(self.state, F, violation))
        self.state.F.copy_(F.mT)
        self._begin(warm=warm)
        self.engine.breed(0)

    @abstractmethod
    def _begin(self, *, warm: bool) -> None: ...

    @abstractmethod
    def advance(self, F: Tensor, violation: Tensor | None) -> None:
        """Take the evaluation `[runs * batch, ...]` of the waiting batch, and breed the next one."""

    def tensors(self) -> dict[str, Tensor]:
        """Everything that a checkpoint holds besides `step`. Restoring copies into these."""
        return self.state.tensors()

    def population(self) -> Points:
        return Points(self.state.X, self.state.F.mT, self.state.violation)

    def archived(self) -> Points | None:
        return None

    def keep(self, points: Points, indices: Tensor) -> None:
        """Make the points at `indices` the population."""
        self.state.X.copy_(rows_at(points.X, indices))
        self.state.F.copy_(rows_at(points.F, indices).mT)
        self.state.violation.copy_(points.violation.gather(1, indices))


def rows_at(values: Tensor, indices: Tensor) -> Tensor:
    offsets = torch.arange(len(values), device=values.device)[:, None] * values.shape[1]
    return values.flatten(0, 1).index_select(0, (indices + offsets).flatten()).view(*indices.shape, -1)


def breeding_plan(
    setting: Setting,
    variations: Sequence[SBX | DE],
    sbx: Crossover,
    *,
    generation: int,
    tournament: int,
    neighbours: Tensor,
    locality: float,
    axes: Sequence[int] = (),
) -> Breeding:
    n_var = len(setting.lower)
    integer = np.zeros(n_var)
    integer[list(setting.integer)] = 1
    mutation_rates = [1 / n_var if each.mutation_rate is None else each.mutation_rate for each in variations]
    return Breeding(
        keys=setting.keys,
        lower=setting.lower,
        upper=setting.upper,
        integer=setting.tensor(integer, torch.int32),
        has_integer=bool(setting.integer),
        generation=generation,
        tournament=tournament,
        axes=setting.tensor(list(axes), torch.int32),
        neighbours=setting.tensor(neighbours, torch.int32),
        local_limit=random.word_limit(locality),
        crossover=setting.tensor(
            [int(sbx if isinstance(each, SBX) else Crossover.DE) for each in variations], torch.int32
        ),
        cross_limit=setting.tensor([round(each.rate * data.RATE_STEPS) for each in variations], torch.int32),
        de_scale=setting.tensor([getattr(each, "scale", 0) for each in variations]),
        spread=setting.tensor(
            np.stack([data.spread_table(getattr(each, "eta", 0)) for each in variations]), torch.float32
        ),
        mutation_limit=setting.tensor([random.word_limit(rate) for rate in mutation_rates], torch.int32),
        mutation_steps=setting.tensor(
            np.stack([data.mutation_table(each.mutation_eta) for each in variations]), torch.float32
        ),
    )
