"""NSGA-III (Deb and Jain, 2014)."""

import math
from dataclasses import KW_ONLY, dataclass, field

from torch import Tensor

from torchmoead.algorithms.base import Algorithm, check_directions, population, weights_of
from torchmoead.algorithms.elitist import ElitistSearch, bytes_for_contenders
from torchmoead.algorithms.evolution import EVALUATION
from torchmoead.algorithms.memory import Footprint, Sizes
from torchmoead.directions import layered
from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Niches
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.breed import breed
from torchmoead.kernels.torch.nsga3 import survive_by_niche
from torchmoead.selection import MANY_OBJECTIVES
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.variation import SBX, AnyVariation, check_variation

VERY_MANY_OBJECTIVES = 8


@dataclass(frozen=True, kw_only=True)
class UsualSBX(SBX):
    """`SBX()`, but narrower with many objectives, where mates lie far apart. The index of 30 is Deb and Jain's."""

    eta_for_very_many: float = 100

    def for_objectives(self, n_obj: int) -> SBX:
        if n_obj < MANY_OBJECTIVES:
            return SBX()
        return SBX(eta=30 if n_obj < VERY_MANY_OBJECTIVES else self.eta_for_very_many)


@dataclass(frozen=True)
class NSGA3(Algorithm):
    """NSGA-III: non-dominated sorting, with niches around one reference direction for each member.

    Args:
        pop_size: The size of the population; by default the paper's for the number of objectives.
        variation: `SBX()`, `DE()` or a function of your own. The default is `SBX()`, with an `eta` of 30 from
            four objectives on, and of 100 from eight.
        directions: Your own reference directions `[pop_size, n_obj]`, such as `directions.lattice(10, 3, inner=2)`.
        inner_layer: From four objectives on, add a second layer to the computed directions if none is interior.
    """

    _: KW_ONLY
    variation: AnyVariation = UsualSBX()
    directions: ArrayLike = field(default=None, repr=False)
    inner_layer: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variation(self.variation)
        check_directions(self)
        checks.flag("inner_layer", self.inner_layer)

    def _search(self, task: Task) -> Search:
        return NicheSearch(self, task).assemble()

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint(sizes.pop, temporaries=(bytes_for_contenders(sizes, sizes.pop),))


class NicheSearch(ElitistSearch):
    def __init__(self, algorithm: NSGA3, task: Task) -> None:
        pop = population(algorithm, task.n_obj)
        variation, n_obj = algorithm.variation, task.n_obj
        if isinstance(variation, UsualSBX):
            variation = variation.for_objectives(n_obj)
        super().__init__(task, pop, pop, variation)
        two_layers = algorithm.inner_layer and algorithm.directions is None and n_obj >= MANY_OBJECTIVES
        weights = layered(n_obj, pop) if two_layers else weights_of(algorithm, n_obj)
        self._niches = Niches(
            task.tensor((weights / weights.norm(dim=-1, keepdim=True))[None]),
            task.full(task.n_obj, task.n_obj, value=math.inf),
        )

    def generation(self) -> list[Stage]:
        return [Stage(breed), EVALUATION, Stage(survive_by_niche, self._niches)]

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | self._niches.tensors()
