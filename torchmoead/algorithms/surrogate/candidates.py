"""Search the models with the paper's algorithm, on the host."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

from torchmoead.algorithms.recipe import Recipe, search_of
from torchmoead.algorithms.surrogate.sameness import nearest_points
from torchmoead.components import MFI, Decomposition, Neighbourhoods, Normalisation
from torchmoead.components.preference import Preference
from torchmoead.directions import sphere_sample
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.starting import first_points, random_points
from torchmoead.evolution.task import Task
from torchmoead.kernels.choice import with_backend
from torchmoead.variation import DE, SBX

POP, GENERATIONS, GENERATIONS_KEPT = 48, 30, 4
PREDICTED_AT_ONCE = 5000
LINE = np.linspace(-1, 2, 48)  # in lengths of the front
RECIPE = Recipe(
    POP,
    decomposition=Decomposition(neighbours=8),
    mating=Neighbourhoods(allocation=False),
    operators=[SBX(eta=10), DE(mutation_eta=6)],
    survival=MFI(),
    updates=[Normalisation()],
)

Predict = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from X to F and a violation


def backend_for(task: Task) -> str:
    """The models are searched on the host, whatever the device."""
    wanted = "auto" if task.backend == "triton" else task.backend
    return with_backend(lambda engine: engine.name, wanted, torch.device("cpu"))


def _search(task: Task, preference: Preference | None = None) -> Evolution:
    recipe = RECIPE if preference is None else replace(RECIPE, updates=[*RECIPE.updates, preference])
    return search_of(recipe, replace(task, noisy=False))  # the models have no noise


def in_line_with(task: Task, members: np.ndarray) -> np.ndarray:
    """Return valid points between and beyond a front's members, where a part of it that no model expects may lie."""
    steps, whole = members[:, None] - members[None], list(task.integer)
    for _, first, size in task.groups:
        steps[..., first : first + size] = 0
    width = (task.upper - task.lower).numpy() + 1e-30
    longest = steps[np.arange(len(members)), np.linalg.norm(steps / width, axis=-1).argmax(axis=1)]
    X = (members + LINE[:, None, None] * longest).reshape(-1, task.n_var)
    X[:, whole] = X[:, whole].round()
    return first_points(_search(task), torch.from_numpy(X)[None])[0, : len(X)].double().numpy()


def candidates(
    task: Task, predict: Predict, starts: np.ndarray, preference: Preference | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return valid points of two sorts: the best by the models, and ones bred or drawn without regard to them."""
    search = _search(task, preference)
    state, anywhere = search.state, random_points(search)[0]
    state.constrained = True  # a point near a failure gets a violation too
    state.X[0] = anywhere
    # A known point may lie outside the space, or have other values than those that are held.
    valid = torch.from_numpy(
        nearest_points(starts[: POP * 3 // 4], task.lower.numpy(), task.upper.numpy(), task.integer)
    )
    if task.linear is not None or task.conditions is not None:
        valid = first_points(search, valid[None])[0, : len(valid)]
    state.X[0, : len(valid)] = valid
    F, violation = predict(state.X[0].double().numpy())
    search.start(torch.from_numpy(F)[None].to(state.X), torch.from_numpy(violation)[None].to(state.X), warm=False)
    bred = []
    for _ in range(GENERATIONS):
        bred.append(state.offspring[0].double().numpy().copy())
        state.new_F.numpy()[0], state.new_violation.numpy()[0] = predict(bred[-1])
        search.advance()
    best = np.vstack([state.X[0].double().numpy(), *bred[-GENERATIONS_KEPT:]])
    return best, np.vstack([anywhere.double().numpy(), *bred[:2]])


def shortlist(task: Task, predict: Predict, listed: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Like `candidates`, from a list: in turns the best along each of many directions, and some drawn from the rest."""
    parts = [predict(listed[first : first + PREDICTED_AT_ONCE]) for first in range(0, len(listed), PREDICTED_AT_ONCE)]
    F, violation = map(np.concatenate, zip(*parts, strict=True))
    F = (F - F.min(axis=0)) / (np.ptp(F, axis=0) + 1e-300)
    rays = sphere_sample(task.n_obj, POP).numpy().clip(min=1e-3)
    in_turns = np.column_stack([np.lexsort(((F / ray).max(axis=1), violation))[:most] for ray in rays]).ravel()
    best = in_turns[np.sort(np.unique(in_turns, return_index=True)[1])][:most]
    return listed[best], drawn_from(task, np.delete(listed, best, axis=0))


def drawn_from(task: Task, listed: np.ndarray) -> np.ndarray:
    return listed[np.random.default_rng(int(task.keys.sum()) % 2**32).permutation(len(listed))[: 3 * POP]]
