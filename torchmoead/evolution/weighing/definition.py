"""Reduce the constraints to one violation."""

from torchmoead.kernels.data import Breeding, Constraints, State
from torchmoead.kernels.torch.evaluate import violation_of


def weigh(state: State, plan: Breeding, constraints: Constraints, step: int) -> None:
    state.new_violation.copy_(violation_of(constraints, constraints.G))
