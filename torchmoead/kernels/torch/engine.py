"""Bind stages to one state. The other back ends put their kernels in the place of the definitions."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from torch import Tensor

from torchmoead.kernels.data import Breeding, Distance, Rows, State
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch import nearest
from torchmoead.kernels.trace.graph import Program


class KernelError(RuntimeError):
    """A back end's kernels cannot be compiled or loaded on this machine."""


class Engine:
    name = "torch"
    compiles = False  # whether it has `compile`

    def __init__(self, state: State, plan: Breeding) -> None:
        self.state, self.plan = state, plan
        self._common = state.arguments() | plan.arguments()

    def arguments(self, stage: Stage) -> dict[str, Any]:
        """Return all that a kernel of the stage may ask for, by name."""
        records = (*(stage.on or ()), *stage.records)
        return self._common | {name: value for record in records for name, value in record.arguments().items()}

    def bind(self, stage: Stage) -> Callable[[int], None]:
        return functools.partial(stage.define, *(stage.on or (self.state, self.plan)), *stage.records)

    def calls(self, stages: Sequence[Stage]) -> list[Callable[[int], None]]:
        """Return functions of the step that, called in order, carry out the stages that are due."""
        return [
            self.bind(stage) if stage.every == 1 else functools.partial(_when_due, stage, self.bind(stage))
            for stage in stages
        ]

    def repeating(self, stages: Sequence[Stage]) -> Callable[[int, int], None]:
        """Return a function of a first step and a count, which carries out the stages at each of those steps."""
        calls = self.calls(stages)

        def repeat(first: int, count: int) -> None:
            for step in range(first, first + count):
                for call in calls:
                    call(step)

        return repeat

    def compile(self, program: Program) -> Rows:
        raise KernelError("the torch back end has no compiler")

    @staticmethod
    def nearest(targets: Tensor, points: Tensor, kind: Distance) -> tuple[Tensor, Tensor]:
        return nearest.nearest(targets, points, kind)


def _when_due(stage: Stage, call: Callable[[int], None], step: int) -> None:
    if stage.is_due(step):
        call(step)
