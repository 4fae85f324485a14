"""A component is frozen settings for one role in a recipe. It knows where it applies, its memory and its stages."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import ClassVar

from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.breeding import Crossing, MatingPlan
from torchmoead.evolution.decomposed import Decomposed
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.task import Task, Traits
from torchmoead.support import checks

SUBPROBLEMS = {"subproblems": "a Decomposition"}


@dataclass(frozen=True)
class Component:
    # What an earlier component of the recipe must give, with the words for one that does.
    _needs: ClassVar[Mapping[str, str]] = {}
    _gives: ClassVar[tuple[str, ...]] = ()
    _steers: ClassVar[tuple[str, ...]] = ()  # which of the subproblems' "weights", "p" and "neighbours" it changes
    _repeatable: ClassVar[bool] = False  # whether a recipe may hold several of its type

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is bool:
                checks.flag(field.name, getattr(self, field.name))

    def _obstacle(self, traits: Traits) -> str | None:
        """Say why it does not apply to such a problem, if it does not."""
        return None

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint()

    def _join(self, search: Evolution) -> Part:
        """Return its tensors and stages for this search."""
        return Part()


class Decomposer(Component, ABC):
    _gives = ("subproblems",)

    @abstractmethod
    def _decompose(self, task: Task, pop: int, steered: Mapping[str, object]) -> Decomposed: ...


class Survival(Component):
    """Decides which of the population and its offspring stay."""


class Mating(Component, ABC):
    @abstractmethod
    def _batch(self, pop: int, n_obj: int) -> int:
        """The offspring that are evaluated together."""

    @abstractmethod
    def _plan(self, task: Task, pop: int, decomposed: Decomposed | None) -> MatingPlan: ...


class Operator(Component):
    @property
    def _crossing(self) -> Crossing:
        return Crossing()

    def _breeder(self, search: Evolution, operator: int) -> Part:
        """Return the part that writes the children which are marked with this number."""
        return Part()


class Update(Component):
    """Adapts the search as it goes."""


def check_count(component: Component, name: str) -> None:
    """A count is None, or a whole number from 1."""
    if getattr(component, name) is not None:
        object.__setattr__(component, name, checks.whole(name, getattr(component, name), 1))


def applies(component: Component, traits: Traits) -> bool:
    return component._obstacle(traits) is None


def crossing_of(operator: Operator) -> Crossing:
    return operator._crossing


def only_numbers(traits: Traits) -> str | None:
    return "it varies numbers only, and no Choice, Permutation or Subset" if traits.groups else None
