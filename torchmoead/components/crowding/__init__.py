"""The survival of NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from dataclasses import dataclass
from typing import Any

from torchmoead.components.crowding.definition import survive_by_crowding
from torchmoead.components.elitism import Elitist, Ranking, for_contending
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.numba.needs import Needs, Work
from torchmoead.kernels.stage import Stage


@dataclass(frozen=True)
class Crowding(Elitist):
    """NSGA-II's survival: by violation, then by front, then by the crowding distance within the front."""

    def _join(self, search: Evolution) -> Part:
        return Ranking(search, [Stage(survive_by_crowding)])


def _workspace(n_obj: int, pop: int, batch: int, n_var: int, **_: Any) -> Needs:
    size = pop + batch
    own = {"crowding": Work("real", size), "starts": Work("int32", size + 2)}
    return for_contending(n_obj, pop, batch, n_var) | own


WORKSPACES = {survive_by_crowding: _workspace}
