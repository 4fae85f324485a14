"""An algorithm is frozen settings, which build their own search and know its memory."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import torch

from torchmoead import directions
from torchmoead.algorithms import trial
from torchmoead.algorithms.evolution import Evolution
from torchmoead.algorithms.memory import Footprint, Sizes
from torchmoead.algorithms.noise import Remeasuring
from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.task import Task
from torchmoead.kernels.choice import give_up_backend
from torchmoead.problems.problem import Problem
from torchmoead.support import checks
from torchmoead.support.tensors import host_floats
from torchmoead.variation import AnyVariation

PAPER_POP_SIZES = {2: 100, 3: 120, 4: 165, 5: 330}
MANY_OBJECTIVE_POP_SIZE = 462


@dataclass(frozen=True)
class Algorithm(ABC):
    pop_size: int | None = None

    def __post_init__(self) -> None:
        check_whole(self, "pop_size", 2)

    @abstractmethod
    def _search(self, task: Task) -> Search:
        """Return its search, with the parts that the settings ask for."""

    @abstractmethod
    def _footprint(self, sizes: Sizes) -> Footprint:
        """Estimate the memory of one run."""

    def _first_size(self, n_var: int, n_obj: int) -> int:
        return population(self, n_obj)

    def _needs_torch(self) -> bool:
        """Say whether no other back end can run it."""
        return False


def build_search(algorithm: Algorithm, task: Task) -> Search:
    search = _with_parts_for_the_problem(algorithm._search(task))
    if isinstance(search, Evolution) and search.backend == "triton" and task.lower.is_cuda:
        reason = trial.disagreement(algorithm, search)
        if reason is not None:
            give_up_backend("triton", reason, automatic=task.backend == "auto")
            return build_search(algorithm, replace(task, backend="torch"))
    return search


def _with_parts_for_the_problem(search: Search) -> Search:
    if search.task.noisy and isinstance(search, Evolution):
        search.parts.append(Remeasuring(search))
        search.assemble()
    return search


def first_population(algorithm: Algorithm, problem: Problem) -> int:
    return algorithm._first_size(problem.n_var, problem.n_obj)


def bytes_for_a_run(algorithm: Algorithm, problem: Problem, dtype: torch.dtype, *, in_torch: bool) -> int:
    sizes = Sizes(problem, population(algorithm, problem.n_obj), dtype.itemsize, in_torch or algorithm._needs_torch())
    return sizes.peak(algorithm._footprint(sizes))


def variations_of(algorithm: Any) -> tuple[AnyVariation, ...]:
    given: Any = getattr(algorithm, "variation", ())
    return given if isinstance(given, tuple) else (given,)


def check_whole(algorithm: Algorithm, name: str, least: int) -> None:
    if getattr(algorithm, name) is not None:
        object.__setattr__(algorithm, name, checks.whole(name, getattr(algorithm, name), least))


def population(algorithm: Algorithm, n_obj: int) -> int:
    if algorithm.pop_size is None:
        return PAPER_POP_SIZES.get(n_obj, MANY_OBJECTIVE_POP_SIZE)
    if algorithm.pop_size < n_obj:
        raise ValueError(
            f"pop_size is {algorithm.pop_size}, but {n_obj} objectives need at least {n_obj}; raise pop_size"
        )
    return algorithm.pop_size


def check_directions(algorithm: Any) -> None:
    """Store the user's directions as tuples, and take the population's size from them."""
    if algorithm.directions is None:
        return
    weights = host_floats("directions", algorithm.directions)
    sound = weights.ndim == 2 and weights.isfinite().all() and (weights >= 0).all() and weights.any(dim=1).all()
    if not sound or len(weights) < 2:
        raise ValueError(
            "directions must be two or more rows [pop_size, n_obj] of finite values, none negative and no row all zero"
        )
    if algorithm.pop_size not in (None, len(weights)):
        raise ValueError(
            f"pop_size is {algorithm.pop_size}, but there are {len(weights)} directions; leave pop_size out"
        )
    object.__setattr__(algorithm, "directions", tuple(map(tuple, weights.tolist())))
    object.__setattr__(algorithm, "pop_size", len(weights))


def weights_of(algorithm: Any, n_obj: int) -> torch.Tensor:
    if algorithm.directions is None:
        return directions.uniform(n_obj, population(algorithm, n_obj))
    weights = host_floats("directions", algorithm.directions)
    if weights.shape[1] != n_obj:
        raise ValueError(
            f"directions have {weights.shape[1]} columns, but the problem has {n_obj} objectives; "
            "give one column for each"
        )
    return weights / weights.sum(dim=1, keepdim=True)
