"""SMS-EMOA (Beume, Naujoks and Emmerich, 2007)."""

from dataclasses import KW_ONLY, dataclass

import torch
from torch import Tensor

from torchmoead.algorithms.base import Algorithm, Search, Setting, check_variation
from torchmoead.algorithms.elitist import ElitistSearch, largest_of, usable_range
from torchmoead.directions import sphere_sample
from torchmoead.variation import DE, SBX

EXACT_OFFSET = 10.0  # ranges past the worst point, so that the ends of the front survive
RAY_OFFSET = 0.5  # nearer, or most rays would miss the front
RAYS_PER_MEMBER = 4


@dataclass(frozen=True)
class SMSEMOA(Algorithm):
    """SMS-EMOA: each offspring joins alone, and the worst front loses its least hypervolume contributor.

    Contributions are exact for two and three objectives. Above that, the first front's are estimated
    along 4 · pop_size fixed rays, and a later front loses the point with the largest normalised sum.

    Args:
        pop_size: The size μ of the population; by default the paper's for the number of objectives.
        variation: `SBX()` or `DE()`.
        offspring_batch: How many offspring are bred and evaluated together; a fifth of the population
            by default. With 1, each is also bred from the latest population, as in the original.
    """

    _: KW_ONLY
    variation: SBX | DE = SBX()
    offspring_batch: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variation(self.variation)
        self._check_whole("offspring_batch", 1)

    def _search(self, setting: Setting) -> Search:
        pop = self._population(setting.n_obj)
        batch = self.offspring_batch or max(1, pop // 5)
        if batch > pop:
            raise ValueError(
                f"offspring_batch is {batch}, but the population has {pop} members; choose from 1 to {pop}"
            )
        return HypervolumeSearch(setting, pop, batch, self.variation)


class HypervolumeSearch(ElitistSearch):
    def __init__(self, setting: Setting, pop: int, batch: int, variation: SBX | DE) -> None:
        super().__init__(setting, pop, batch, variation)
        self._rays = (
            setting.tensor(1 / sphere_sample(setting.n_obj, RAYS_PER_MEMBER * pop)) if setting.n_obj > 3 else None
        )

    def _survive(self, F: Tensor, violation: Tensor) -> tuple[Tensor, Tensor]:
        feasible = violation == 0
        worst = largest_of(F, feasible)
        parents = largest_of(self.state.F.mT, self.state.violation == 0)
        nadir = torch.where(parents.isfinite(), parents, worst)
        extent = usable_range(nadir - self.state.ideal)[:, None]
        corner, offset = (worst, EXACT_OFFSET) if self._rays is None else (nadir, RAY_OFFSET)
        measured = torch.where(feasible[..., None], (F - corner[:, None]) / extent - offset, 0)
        rank = self.engine.reduce_by_hypervolume(measured, violation, self._rays)
        return (rank < 0).byte().argsort(dim=1, stable=True)[:, : self.pop], rank
