"""The front of a constrained problem often lies between the population and the bridge's."""

from dataclasses import dataclass

from torchmoead.components.span.definition import Spans, span
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.breeding import Crossing
from torchmoead.evolution.component import Operator
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.numba.needs import only_keys
from torchmoead.kernels.stage import Stage
from torchmoead.support import random
from torchmoead.variation import SBX

WORKSPACES = {span: only_keys}


@dataclass(frozen=True)
class Span(Operator):
    """Step from a subproblem's solution toward the one that `Bridge` holds for it, and so to a constraint's edge."""

    _needs = {"bridge": "a Bridge before it among the operators"}  # noqa: RUF012

    @property
    def _crossing(self) -> Crossing:
        return Crossing(SBX())  # for a subproblem on which both populations agree

    def _breeder(self, search: Evolution, operator: int) -> Part:
        free = search.shared["bridge"]
        return Part(breeding=[Stage(span, Spans(random.keys_for("span", search.task.keys), operator, free.X, free.F))])
