"""Before a GPU's kernels are trusted with a search, each of its stages is held to torch on a small copy of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torchmoead.algorithms.evolution import Evolution
from torchmoead.evolution.starting import random_points
from torchmoead.evolution.task import Task
from torchmoead.kernels.stage import Stage

POPULATION, GENERATIONS = 70, 2  # several warps
TOLERANCE = 1e-3

_passed: set[tuple[Any, ...]] = set()


def disagreement(algorithm: Any, search: Evolution) -> str | None:
    """Say which stage's kernel differs from its definition, if one does. Each passes once in a process."""
    like = search.task.lower
    wanted = {(stage.define, like.device, like.dtype) for stage in search.stages if _is_ours(stage)}
    if wanted <= _passed:
        return None
    changes: dict[str, Any] = dict.fromkeys({"directions", "offspring_batch"} & set(vars(algorithm)))
    small = replace(algorithm, pop_size=max(POPULATION, 2 * search.task.n_obj), **changes)
    reference, twin = (small._search(replace(search.task, backend=name)) for name in ("torch", search.backend))
    first = random_points(reference)
    for each in (reference, twin):
        each.first.copy_(first)
        F, G = _made_up_values(search.task, first)
        each.start(F, G.clamp(min=0).sum(dim=-1), warm=False)
    pairs = [pair for pair in zip(reference.stages, twin.stages, strict=True) if _is_ours(pair[0])]
    calls = [(ours, reference.engine.bind(ours), twin.engine.bind(theirs)) for ours, theirs in pairs]
    for step in range(1, GENERATIONS + 1):
        F, G = _made_up_values(search.task, reference.offspring)
        for each in (reference, twin):
            each.state.new_F.copy_(F)
            each.constraints.G.copy_(G)
        for stage, definition, kernel in calls:
            if name := _first_difference(reference, twin, definition, kernel, step):
                return f"disagrees with torch about {name!r} in {stage.define.__name__} on {like.device}"
    _passed.update(wanted)
    return None


def _is_ours(stage: Stage) -> bool:
    return stage.define.__module__.startswith("torchmoead.kernels.")


def _made_up_values(task: Task, X: Tensor) -> tuple[Tensor, Tensor]:
    """The user's function is never called for this. A few points are infeasible."""
    unit = ((X - task.lower) / (task.upper - task.lower)).nan_to_num(0)
    columns = torch.arange(1, task.n_obj + len(task.tolerances) + 1).to(X)
    phases = torch.arange(1, task.n_var + 1).to(X)[:, None] * columns
    values = (unit @ phases.sin()).sin()
    return values[..., : task.n_obj], (values[..., task.n_obj :] - 0.9).clamp(min=0)


def _first_difference(
    reference: Evolution, twin: Evolution, definition: Callable[[int], None], kernel: Callable[[int], None], step: int
) -> str | None:
    twin.restore(reference.tensors(), step)
    twin.state.new_violation.copy_(reference.state.new_violation)
    definition(step)
    kernel(step)
    expected, found = (each.tensors() | {"new_violation": each.state.new_violation} for each in (reference, twin))
    for name, values in expected.items():
        rounded = values.is_floating_point() or name == "odds"
        tolerance = TOLERANCE * rounded
        if not torch.allclose(found[name].double(), values.double(), tolerance, tolerance, equal_nan=True):
            return name
    return None
