"""Now and then, move the most crowded subproblems to the parts of the archive's front that have none."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchmoead.components.relocation.definition import NEAR, Directions, relocate
from torchmoead.directions import BLOCK
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Update
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.numba.needs import Needs, Work, fixed_if_few
from torchmoead.kernels.stage import Stage
from torchmoead.scalarization import PTch

LARGEST_POPULATION = 500  # for the default, as the work grows with its square
PERIOD = 10  # adaptations
# A hole must be so much wider, in squared distance, than the room that a subproblem leaves. With many objectives the
# widest holes are points that have not converged, so only a subproblem that nearly repeats another moves.
HOLE, WIDE_HOLE = 2.0, 32.0
# A weight near zero prefers a point that is exactly best in its objective, however far out it lies in the others.
LEAST_WEIGHT, TRIMMED_WEIGHT = 1e-6, 0.02


@dataclass(frozen=True, kw_only=True)
class Relocation(Update):
    """Now and then, move the most crowded subproblems to archived points that none covers. It needs `PTch`.

    Args:
        cautious: Move only subproblems that nearly repeat another, as suits many objectives.
        trimmed: Keep the moved weights away from zero, so that none prefers a point that lies far out.
    """

    cautious: bool = False
    trimmed: bool = False

    _needs = SUBPROBLEMS | {"ranges": "Normalisation() before it", "archive": "Archive() before it"}
    _steers = ("weights", "p", "neighbours")

    def _join(self, search: Evolution) -> Part:
        subproblems = search.subproblems
        scalarization = subproblems.scalarization
        if not isinstance(scalarization, PTch) or not isinstance(scalarization.p, float):
            raise ValueError("Relocation needs a PTch scalarization; use that, or leave it out")
        hole, weight = WIDE_HOLE if self.cautious else HOLE, TRIMMED_WEIGHT if self.trimmed else LEAST_WEIGHT
        directions = Directions(subproblems.weights, scalarization, scalarization.p, hole, weight)
        records = subproblems.terms, search.shared["archive"], directions
        return Part(after_breeding=[Stage(relocate, *records, every=PERIOD * search.adapt_period)])


def _workspace(X: Tensor, n_obj: int, blocks: int, capacity: int, neighbour_count: int, **_: Any) -> Needs:
    width = BLOCK * blocks
    return fixed_if_few(n_obj) | {
        "rounded_up": 1 + 4 * torch.finfo(X.dtype).eps,
        "members": Work("float32", n_obj * width),
        "spots": Work("float32", n_obj * capacity),
        "hole": Work("float32", capacity),
        "exact": Work("real", n_obj * width),
        "block": Work("real", n_obj * BLOCK),
        "source": Work("int32", width),
        "ranked": Work("int32", max(NEAR, neighbour_count) * BLOCK),
        "free": Work("int32", width),
        "near": Work("int32", NEAR * width),
    }


WORKSPACES = {relocate: _workspace}
