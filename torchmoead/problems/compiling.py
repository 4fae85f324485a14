"""Compile a problem's objective for a search, where that is allowed, possible and right."""

import warnings
from typing import Any

import torch
from torch import Tensor

from torchmoead.kernels.data import Rows
from torchmoead.kernels.torch.engine import Engine, KernelError
from torchmoead.kernels.trace.graph import SINGLE, Graph, UntraceableError
from torchmoead.kernels.trace.recorder import trace
from torchmoead.problems.problem import Problem, evaluate_rows

CHECKED_POINTS = 512


class CompiledObjective:
    def __init__(self, problem: Problem, engine: Engine, sample: Tensor) -> None:
        if problem.per_run:
            raise UntraceableError("it has per_run=True, so its values depend on the run")
        sample = sample[:CHECKED_POINTS]
        traced, self._captured = trace(lambda X: evaluate_rows(problem, X, 1), sample)
        self._versions = self._versions_now()
        self.function: Rows = engine.compile(traced)
        for eager, compiled in zip(evaluate_rows(problem, sample.clone(), 1), self.function(sample), strict=True):
            if eager is not None and compiled is not None:
                _require_agreement(eager, compiled, traced.graph)
        self.traced = traced

    def _versions_now(self) -> list[Any]:
        return [(each.data_ptr(), each.is_inference() or each._version) for each in self._captured]

    def is_outdated(self) -> bool:
        """Say whether a tensor that the objective reads has been changed, as a callback might."""
        return self._versions_now() != self._versions


def compiled_objective(problem: Problem, engine: Engine, sample: Tensor) -> CompiledObjective | None:
    wish = problem.formulation.compile
    if wish is False or not engine.compiles:
        return None
    try:
        return CompiledObjective(problem, engine, sample)
    except (UntraceableError, KernelError) as error:
        if wish is True:
            message = f"the objective runs uncompiled, because {error}. To silence this, leave out compile=True"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return None


def _require_agreement(eager: Tensor, compiled: Tensor, graph: Graph) -> None:
    """Rounding differs, and cancellation magnifies it, so an error counts against the column's usual size too."""
    tolerance = 1e-3 if any(node.kind == SINGLE for node in graph.nodes) else 1e-9
    usual = eager.abs().nan_to_num(0, 0, 0).median(dim=0).values
    close = ((eager - compiled).abs() <= tolerance * (eager.abs() + usual + tolerance)) & eager.isfinite()
    wrong = ~(close | (eager == compiled) | (eager.isnan() & compiled.isnan()))
    if wrong.any():
        found, expected = (torch.masked_select(each, wrong)[0].item() for each in (compiled, eager))
        raise UntraceableError(
            f"its compiled form gives {found:.9g} where it gives {expected:.9g}; it may not treat each point alone"
        )
