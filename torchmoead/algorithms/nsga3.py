"""NSGA-III (Deb and Jain, 2014)."""

import math
from dataclasses import KW_ONLY, dataclass, field

from torch import Tensor

from torchmoead.algorithms.base import Algorithm, check_directions, population, weights_of
from torchmoead.algorithms.elitist import ElitistSearch, bytes_for_contenders
from torchmoead.algorithms.evolution import EVALUATION
from torchmoead.algorithms.memory import Footprint, Sizes
from torchmoead.algorithms.search import Search, Setting
from torchmoead.kernels.data import Niches
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.breed import breed
from torchmoead.kernels.torch.nsga3 import survive_by_niche
from torchmoead.selection import MANY_OBJECTIVES
from torchmoead.support.shapes import ArrayLike
from torchmoead.variation import SBX, AnyVariation, check_variation


@dataclass(frozen=True, kw_only=True)
class UsualSBX(SBX):
    """`SBX()`, but with Deb and Jain's index of 30 from four objectives on, where mates lie far apart."""


@dataclass(frozen=True)
class NSGA3(Algorithm):
    """NSGA-III: non-dominated sorting, with niches around one reference direction for each member.

    Args:
        pop_size: The size of the population; by default the paper's for the number of objectives.
        variation: `SBX()`, `DE()` or a function of your own. The default is `SBX()`, and `SBX(eta=30)` from
            four objectives on.
        directions: Your own reference directions `[pop_size, n_obj]`, such as `directions.lattice(10, 3, inner=2)`.
    """

    _: KW_ONLY
    variation: AnyVariation = UsualSBX()
    directions: ArrayLike = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variation(self.variation)
        check_directions(self)

    def _search(self, setting: Setting) -> Search:
        return NicheSearch(self, setting).assemble()

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint(sizes.pop, temporaries=(bytes_for_contenders(sizes, sizes.pop),))


class NicheSearch(ElitistSearch):
    def __init__(self, algorithm: NSGA3, setting: Setting) -> None:
        pop = population(algorithm, setting.n_obj)
        narrow = algorithm.variation == UsualSBX() and setting.n_obj >= MANY_OBJECTIVES
        super().__init__(setting, pop, pop, SBX(eta=30) if narrow else algorithm.variation)
        weights = weights_of(algorithm, setting.n_obj)
        self._niches = Niches(
            setting.tensor((weights / weights.norm(dim=-1, keepdim=True))[None]),
            setting.full(setting.n_obj, setting.n_obj, value=math.inf),
        )

    def generation(self) -> list[Stage]:
        return [Stage(breed), EVALUATION, Stage(survive_by_niche, self._niches)]

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | self._niches.tensors()
