"""SMS-EMOA (Beume, Naujoks and Emmerich, 2007)."""

from dataclasses import KW_ONLY, dataclass

from torchmoead.algorithms.base import Algorithm, check_whole, population
from torchmoead.algorithms.elitist import ElitistSearch, bytes_for_contenders
from torchmoead.algorithms.evolution import EVALUATION
from torchmoead.algorithms.memory import Footprint, Sizes
from torchmoead.directions import sphere_sample
from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Rays
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.breed import breed
from torchmoead.kernels.torch.sms import survive_by_hypervolume
from torchmoead.variation import SBX, AnyVariation, check_variation

RAYS_PER_MEMBER = 4


@dataclass(frozen=True)
class SMSEMOA(Algorithm):
    """SMS-EMOA: each offspring joins alone, and the worst front loses its least hypervolume contributor.

    Contributions are exact for two and three objectives. Above that, the first front's are estimated
    along 4 · pop_size fixed rays, and a later front loses the point with the largest normalised sum.

    Args:
        pop_size: The size μ of the population; by default the paper's for the number of objectives.
        variation: `SBX()`, `DE()` or a function of your own.
        offspring_batch: How many offspring are bred and evaluated together; a fifth of the population
            by default. With 1, each is also bred from the latest population, as in the original.
    """

    _: KW_ONLY
    variation: AnyVariation = SBX()
    offspring_batch: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variation(self.variation)
        check_whole(self, "offspring_batch", 1)

    def _batch(self, pop: int) -> int:
        return self.offspring_batch or max(1, pop // 5)

    def _search(self, task: Task) -> Search:
        return HypervolumeSearch(self, task).assemble()

    def _footprint(self, sizes: Sizes) -> Footprint:
        n_obj = sizes.problem.n_obj
        batch = self._batch(sizes.pop)
        size = sizes.pop + batch
        cells = {2: size * 12, 3: size * size * 7}.get(n_obj, RAYS_PER_MEMBER * sizes.pop * size * (n_obj + 2))
        for_contributions = (size * sizes.row + cells * sizes.itemsize) * sizes.in_torch
        return Footprint(batch, temporaries=(bytes_for_contenders(sizes, batch), for_contributions))


class HypervolumeSearch(ElitistSearch):
    def __init__(self, algorithm: SMSEMOA, task: Task) -> None:
        n_obj, pop = task.n_obj, population(algorithm, task.n_obj)
        batch = algorithm._batch(pop)
        if batch > pop:
            raise ValueError(
                f"offspring_batch is {batch}, but the population has {pop} members; choose from 1 to {pop}"
            )
        super().__init__(task, pop, batch, algorithm.variation)
        self._rays = Rays(task.tensor(1 / sphere_sample(n_obj, RAYS_PER_MEMBER * pop) if n_obj > 3 else []))

    def generation(self) -> list[Stage]:
        return [Stage(breed), EVALUATION, Stage(survive_by_hypervolume, self._rays)]
