"""Before a GPU's kernels are trusted with a search, each of its stages is held to torch on a small copy of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torchmoead.algorithms.recipe import Recipe, search_of
from torchmoead.evolution.component import Component
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.starting import random_points
from torchmoead.evolution.task import Task
from torchmoead.kernels.stage import Stage

POPULATION, GENERATIONS = 70, 2  # several warps
TOLERANCE = 1e-3

_passed: set[tuple[Any, ...]] = set()


def disagreement(recipe: Recipe, search: Evolution) -> str | None:
    """Say which stage's kernel fails or differs from its definition, if one does. Each passes once in a process."""
    like = search.task.lower
    wanted = {(stage.define, search.backend, like.device, like.dtype) for stage in search.stages if stage.package}
    if wanted <= _passed:
        return None
    small = _small(recipe, max(POPULATION, 2 * search.task.n_obj))
    reference = _started(small, replace(search.task, backend="torch"))
    try:
        reason = _compare(reference, _started(small, replace(search.task, backend=search.backend)))
    except Exception as error:  # compilers and drivers raise errors of every kind
        return f"failed on {like.device} ({type(error).__name__}: {str(error)[-300:]})"
    if reason is None:
        _passed.update(wanted)
    return reason


def _small(recipe: Recipe, pop: int) -> Recipe:
    """Return the recipe with this population, and without the settings that depend on the size of its own."""

    def resized(component: Any) -> Any:
        sized = {"directions", "children"} & set(vars(component)) if isinstance(component, Component) else ()
        return replace(component, **dict.fromkeys(sized)) if sized else component

    roles = {name: resized(getattr(recipe, name)) for name in ("decomposition", "survival", "mating")}
    if not isinstance(recipe.mating, Component) or not isinstance(recipe.survival, Component):
        return recipe  # a user's function may hold tensors of the population's size
    return replace(recipe, pop_size=pop, **roles)


def _started(recipe: Recipe, task: Task) -> Evolution:
    search = search_of(recipe, task)
    search.first.copy_(random_points(search))
    F, G = _made_up_values(task, search.first)
    search.start(F, G.clamp(min=0).sum(dim=-1), warm=False)
    return search


def _compare(reference: Evolution, candidate: Evolution) -> str | None:
    pairs: list[tuple[Stage, Stage]] = list(zip(reference.stages, candidate.stages, strict=True))
    calls = [(ours, _call(reference, ours), _call(candidate, theirs)) for ours, theirs in pairs if ours.package]
    for step in range(1, GENERATIONS + 1):
        F, G = _made_up_values(reference.task, reference.offspring)
        for each in (reference, candidate):
            each.state.new_F.copy_(F)
            each.constraints.G.copy_(G)
        for stage, definition, kernel in calls:
            if name := _first_difference(reference, candidate, definition, kernel, step):
                return f"disagrees with torch about {name!r} in {stage.define.__name__} on {F.device}"
    return None


def _call(search: Evolution, stage: Stage) -> Callable[[int], None]:
    """Return the stage as a call that is due at every step."""
    return search.engine.calls([Stage(stage.define, *stage.records, on=stage.on)])[0]


def _made_up_values(task: Task, X: Tensor) -> tuple[Tensor, Tensor]:
    """The user's function is never called for this. A few points are infeasible."""
    unit = ((X - task.lower) / (task.upper - task.lower)).nan_to_num(0)
    columns = torch.arange(1, task.n_obj + len(task.tolerances) + 1).to(X)
    phases = torch.arange(1, task.n_var + 1).to(X)[:, None] * columns
    values = (unit @ phases.sin()).sin()
    return values[..., : task.n_obj], (values[..., task.n_obj :] - 0.9).clamp(min=0)


def _first_difference(
    reference: Evolution,
    candidate: Evolution,
    definition: Callable[[int], None],
    kernel: Callable[[int], None],
    step: int,
) -> str | None:
    candidate.restore(reference.tensors(), step)
    candidate.state.new_violation.copy_(reference.state.new_violation)
    candidate.plan.given_parents.copy_(reference.plan.given_parents)
    definition(step)
    kernel(step)
    expected, found = (each.tensors() | {"new_violation": each.state.new_violation} for each in (reference, candidate))
    for name, values in expected.items():
        rounded = values.is_floating_point() or name == "odds"
        tolerance = TOLERANCE * rounded
        if not torch.allclose(found[name].double(), values.double(), tolerance, tolerance, equal_nan=True):
            return name
    return None
