"""The survival of SMS-EMOA (Beume, Naujoks and Emmerich, 2007)."""

from dataclasses import dataclass
from typing import Any

from torch import Tensor

from torchmoead.components.elitism import Elitist, Ranking, for_contending
from torchmoead.components.hypervolume.definition import Rays, survive_by_hypervolume
from torchmoead.directions import sphere_sample
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.kernels.numba.needs import Needs, Work
from torchmoead.kernels.stage import Stage

RAYS_PER_MEMBER = 4


@dataclass(frozen=True)
class Hypervolume(Elitist):
    """SMS-EMOA's survival: each offspring joins alone, and the worst front loses its least hypervolume contributor."""

    def _footprint(self, sizes: Sizes) -> Footprint:
        n_obj, size = sizes.problem.n_obj, sizes.pop + sizes.batch
        cells = {2: size * 12, 3: size * size * 7}.get(n_obj, RAYS_PER_MEMBER * sizes.pop * size * (n_obj + 2))
        for_contributions = (size * sizes.row + cells * sizes.itemsize) * sizes.in_torch
        return Footprint(temporary=max(sizes.for_contenders, for_contributions))

    def _join(self, search: Evolution) -> Part:
        n_obj, pop = search.task.n_obj, search.pop
        if search.batch > pop:
            raise ValueError(
                f"offspring_batch is {search.batch}, but the population has {pop} members; choose from 1 to {pop}"
            )
        rays = Rays(search.task.tensor(1 / sphere_sample(n_obj, RAYS_PER_MEMBER * pop) if n_obj > 3 else []))
        return Ranking(search, [Stage(survive_by_hypervolume, rays)])


def _workspace(n_obj: int, pop: int, batch: int, n_var: int, rays: Tensor, ray_count: int, **_: Any) -> Needs:
    return for_contending(n_obj, pop, batch, n_var) | {
        "ray_columns": rays.t().contiguous(),
        "measured": Work("real", n_obj * (pop + batch)),
        "worth": Work("real", pop + batch),
        "owners": Work("int32", 2 * ray_count),
        "reach": Work("real", 2 * ray_count),
    }


WORKSPACES = {survive_by_hypervolume: _workspace}
