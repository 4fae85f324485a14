"""Follow the gradients of a differentiable problem."""

from dataclasses import dataclass

from torchmoead.components.descent.lbfgs import PAIRS
from torchmoead.components.descent.walkers import MOST_WALKERS, Descent
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.breeding import Crossing
from torchmoead.evolution.component import SUBPROBLEMS, Operator
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.slopes import read_slopes
from torchmoead.evolution.task import Traits
from torchmoead.variation import SBX


@dataclass(frozen=True)
class Descend(Operator):
    """Take L-BFGS steps down one subproblem after another, on the gradients of a differentiable problem."""

    _needs = SUBPROBLEMS

    def _obstacle(self, traits: Traits) -> str | None:
        return None if traits.has_reals and traits.differentiable else "it needs differentiable=True"

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint(MOST_WALKERS * (4 * sizes.row + 8 * PAIRS * sizes.problem.n_var), 12 * sizes.batch * sizes.row)

    @property
    def _crossing(self) -> Crossing:
        return Crossing(SBX())  # a walk starts from such a child

    def _breeder(self, search: Evolution, operator: int) -> Part:
        descent = Descent(search, operator)
        read_slopes(search, descent)
        return descent
