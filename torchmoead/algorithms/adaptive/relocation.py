"""Now and then, move the most crowded subproblems to the parts of the archive's front that have none."""

from torch import Tensor

from torchmoead.algorithms.adaptive.common import adapt_period, give_each_run_its_subproblems
from torchmoead.algorithms.moead.algorithm import Decomposition
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import Archive, Directions
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.relocate import relocate
from torchmoead.scalarization import PTch

LARGEST_POPULATION = 500  # the work grows with its square
PERIOD = 10  # adaptations
# A hole must be so much wider, in squared distance, than the room that a subproblem leaves. With many objectives the
# widest holes are points that have not converged, so only a subproblem that nearly repeats another moves.
HOLE, WIDE_HOLE = 2.0, 32.0
# A weight near zero prefers a point that is exactly best in its objective, however far out it lies in the others.
LEAST_WEIGHT, TRIMMED_WEIGHT = 1e-6, 0.02


class Relocation(Part):
    def __init__(self, search: Decomposition, archive: Archive, *, many: bool, trimmed: bool) -> None:
        give_each_run_its_subproblems(search)
        task, scalarization = search.task, search.parameters.scalarization
        assert isinstance(scalarization, PTch) and isinstance(scalarization.p, float)
        search.plan.neighbours = search.plan.neighbours.repeat(task.runs, 1, 1)
        self._directions = Directions(
            task.tensor(search.weights.expand(task.runs, -1, -1)),
            scalarization,
            scalarization.p,
            WIDE_HOLE if many else HOLE,
            TRIMMED_WEIGHT if trimmed else LEAST_WEIGHT,
        )
        records = search.subproblems, archive, self._directions
        self.after_breeding = [Stage(relocate, *records, every=PERIOD * adapt_period(search))]

    def tensors(self) -> dict[str, Tensor]:
        return self._directions.tensors()
