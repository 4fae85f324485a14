"""What the survivals share in which the population and its offspring compete together."""

from collections.abc import Sequence
from typing import ClassVar

import torch
from torch import Tensor

from torchmoead.components.elitism.definition import set_standing
from torchmoead.directions import BLOCK
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import Survival
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.roles import FREE_PLACES
from torchmoead.kernels.numba.needs import Needs, Work, fixed_if_few
from torchmoead.kernels.stage import Stage

FEWEST_FOR_STAIRCASES = 8000  # points of three objectives; fewer are ranked sooner by comparing all pairs


class Elitist(Survival):
    _needs = {FREE_PLACES: "a recipe with no Decomposition and no component that uses one"}  # noqa: RUF012
    _gives: ClassVar[tuple[str, ...]] = ("standing",)

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint(temporary=sizes.for_contenders)


class Ranking(Part):
    """A survival that also gives each member its standing in tournaments."""

    def __init__(self, search: Evolution, stages: Sequence[Stage], tensors: dict[str, Tensor] | None = None) -> None:
        self._state = search.state
        self._tensors = tensors or {}
        self.survival = stages

    def arrange(self, *, warm: bool) -> None:
        set_standing(self._state, torch.zeros_like(self._state.violation))

    def tensors(self) -> dict[str, Tensor]:
        return self._tensors


def for_contending(n_obj: int, pop: int, batch: int, n_var: int) -> Needs:
    size = pop + batch
    return fixed_if_few(n_obj, pop) | {
        "F": Work("real", n_obj * size),
        "lined": Work("real", n_obj * size + BLOCK),
        "rounded": Work("float32", n_obj * size + BLOCK),
        "fewest_for_staircases": FEWEST_FOR_STAIRCASES,
        "violation": Work("real", size),
        "rank": Work("int32", size),
        "order": Work("int32", 3 * size + BLOCK),
        "stack": Work("int32", size + 1),
        "spare": Work("real", pop * n_var),
    }
