"""An algorithm is frozen settings. For each problem, most resolve to a recipe of components."""

import dataclasses
import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeVar

from torchmoead.components.given_directions import checked_directions
from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.task import Task
from torchmoead.problems.problem import Problem
from torchmoead.support import checks

if TYPE_CHECKING:
    from torchmoead.algorithms.recipe import Recipe

PAPER_POP_SIZES = {2: 100, 3: 120, 4: 165, 5: 330}
MANY_OBJECTIVE_POP_SIZE = 462


@dataclass(frozen=True)
class Algorithm:
    """The base of all algorithms. A subclass is a frozen dataclass of settings, with a method `recipe`.

    Args:
        pop_size: The size of the population; by default the paper's for the number of objectives.
    """

    pop_size: int | None = None

    def __new__(cls, *arguments: Any, **settings: Any) -> Self:
        """Note which settings were stated: those win over the defaults of the release that wrote a file."""
        _require_fields(cls, settings)
        algorithm = super().__new__(cls)
        by_replace = len(settings) == len(dataclasses.fields(cls))  # which passes every field
        object.__setattr__(algorithm, "_stated", frozenset(() if by_replace else settings))
        return algorithm

    def __post_init__(self) -> None:
        check_whole(self, "pop_size", 2)

    def recipe(self, problem: Problem) -> "Recipe":
        """Return the components that this algorithm uses on a problem. Running them gives the same bits."""
        raise TypeError(
            f"{type(self).__name__} has no recipe; an algorithm of your own needs a method recipe(self, problem) "
            "that returns a Recipe"
        )

    @staticmethod
    def from_pymoo(algorithm: Any) -> "Algorithm":
        """Wrap one of pymoo's algorithms, which then runs once for each seed, in `minimize` and in studies.

        `algorithm` may also be a function `(n_obj, pop_size)` that builds one to fit each problem.
        """
        from torchmoead.algorithms.from_pymoo import wrapped

        return wrapped(algorithm)

    def _usual(self) -> "Algorithm":
        """The defaults from which these settings started."""
        return type(self)()


def _require_fields(kind: type[Algorithm], settings: Iterable[str]) -> None:
    """A subclass without the decorator inherits an `__init__` that lacks its settings."""
    if "__init__" in vars(kind):
        return
    for name in settings:
        if name in inspect.get_annotations(kind) and name not in inspect.signature(kind.__init__).parameters:
            raise TypeError(f"{name} is no setting of {kind.__name__} yet; put @dataclass(frozen=True) above the class")


class Runnable(Algorithm, ABC):
    """An algorithm that builds its own search: a recipe, or one that has none."""

    def recipe(self, problem: Problem) -> "Recipe":
        raise TypeError(f"{type(self).__name__} has no recipe, as it is not made of components; run it as it is")

    @abstractmethod
    def _search(self, task: Task) -> Search: ...

    @abstractmethod
    def _peak_bytes(self, problem: Problem, itemsize: int, *, in_torch: bool) -> int:
        """Estimate the memory of one run."""

    def _first_size(self, n_var: int, n_obj: int) -> int:
        return population(self, n_obj)

    def check_options(self, **options: Any) -> None:
        """Raise if it cannot run with these arguments of `minimize`."""


Settings = TypeVar("Settings", bound=Algorithm)


def stated(algorithm: Algorithm) -> frozenset[str]:
    return vars(algorithm).get("_stated", frozenset())


def with_stated(algorithm: Settings, names: frozenset[str]) -> Settings:
    object.__setattr__(algorithm, "_stated", names)
    return algorithm


def changed(algorithm: Settings, **settings: Any) -> Settings:
    """Like `dataclasses.replace`, but these settings count as stated."""
    return with_stated(dataclasses.replace(algorithm, **settings), stated(algorithm).union(settings))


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
    object.__setattr__(algorithm, "directions", checked_directions(algorithm.directions))
    take_size_from(algorithm.directions, algorithm)


def take_size_from(directions: Any, algorithm: Algorithm) -> None:
    if directions is None:
        return
    if algorithm.pop_size not in (None, len(directions)):
        raise ValueError(
            f"pop_size is {algorithm.pop_size}, but there are {len(directions)} directions; leave pop_size out"
        )
    object.__setattr__(algorithm, "pop_size", len(directions))
