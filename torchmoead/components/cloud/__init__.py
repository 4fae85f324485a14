"""Children drawn from the spread of a neighbourhood follow the Pareto set, however it is rotated or stretched."""

from dataclasses import dataclass

from torchmoead.components.cloud.definition import Clouds, sample_cloud
from torchmoead.directions import BLOCK
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.breeding import Crossing
from torchmoead.evolution.component import SUBPROBLEMS, Operator
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.task import Traits
from torchmoead.kernels.data import Move
from torchmoead.kernels.numba.needs import KEYS, Work
from torchmoead.kernels.stage import Stage
from torchmoead.support import random

MOST_MEMBERS = 12  # the kernels hold up to 16
WORKSPACES = {sample_cloud: lambda **_: KEYS | {"weights": Work("real", BLOCK)}}


@dataclass(frozen=True)
class Cloud(Operator):
    """Draw a child from the spread of a subproblem's nearest solutions, which has the shape of the Pareto set there."""

    _needs = SUBPROBLEMS

    def _obstacle(self, traits: Traits) -> str | None:
        return None if traits.has_reals else "it needs a real variable"

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint(temporary=(MOST_MEMBERS + 8) * sizes.batch * sizes.row * sizes.in_torch)

    @property
    def _crossing(self) -> Crossing:
        return Crossing(move=Move.KEEP)

    def _breeder(self, search: Evolution, operator: int) -> Part:
        members = min(MOST_MEMBERS, search.plan.neighbours.shape[-1])
        clouds = Clouds(random.keys_for("cloud", search.task.keys), operator, members)
        return Part(breeding=[Stage(sample_cloud, clouds)])
