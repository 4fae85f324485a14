"""A recipe is the plain value to which every evolutionary algorithm resolves."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from torch import Tensor

from torchmoead.algorithms.base import Runnable, changed, population, take_size_from
from torchmoead.algorithms.noise import Remeasuring
from torchmoead.components import Decomposition, RandomMates, Share
from torchmoead.components.operators import Bred, quota_of
from torchmoead.components.own.mating import OwnMating
from torchmoead.components.own.operator import OwnOperator
from torchmoead.components.own.state import Children, State
from torchmoead.components.own.survival import OwnSurvival
from torchmoead.components.variables import add_parts_for_variables
from torchmoead.evolution.component import Component, Mating, Operator, Survival, Update, crossing_of
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Sizes
from torchmoead.evolution.roles import Roles
from torchmoead.evolution.task import Task, Traits
from torchmoead.problems.problem import Problem
from torchmoead.scalarization import Own, as_scalarization
from torchmoead.variation import DE, SBX, AnyVariation

REMEDIES = {
    "survival": "one such as components.Crowding(), or a function survival(state, children)",
    "mating": "one such as components.Tournament(), or a function mating(state)",
    "an operator": "SBX(), DE(), one such as components.Probe(), or a function vary(parents, lower, upper, uniform)",
    "an update": "one such as components.Archive(), or every(generations, fn)",
}


@dataclass(frozen=True, repr=False)
class Recipe(Runnable):
    """An algorithm as its components: ours from `torchmoead.components`, or functions of your own.

    Args:
        pop_size: The size N of the population; by default the paper's for the number of objectives.
        survival: `survival(state, children)` returns `[runs, N]` indices into the population followed by the children.
        mating: `mating(state)` returns the indices of each child's three parents, `[runs, children, 3]`.
        operators: Each is `SBX()`, `DE()`, one of ours or a function `vary(parents, lower, upper, uniform)`, alone or
            in a pair with its share of the offspring.
        updates: Each is one of ours, or `every(generations, fn)`.
        decomposition: Gives each member a subproblem. It is `Decomposition()` if one of our components needs that.
    """

    _: KW_ONLY
    survival: Survival | Callable[[State, Children], Tensor]
    mating: Mating | Callable[[State], Tensor] = RandomMates()
    operators: Sequence[AnyVariation | Operator | Share | tuple[AnyVariation | Operator, float]] = (SBX(),)
    updates: Sequence[Update] = ()
    decomposition: Decomposition | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        operators = listed("operators", self.operators)
        if not operators:
            raise ValueError("operators is empty; give at least one, such as SBX()")
        object.__setattr__(self, "operators", tuple(map(_with_share, operators)))
        object.__setattr__(self, "updates", listed("updates", self.updates))
        if not isinstance(self.decomposition, Decomposition | None):
            raise TypeError(f"decomposition is {self.decomposition!r}; pass components.Decomposition(), or None")
        if self.decomposition is None and self._roles().needs_subproblems():
            object.__setattr__(self, "decomposition", Decomposition())
        roles = self._roles()
        roles.require_fit()
        for component in (roles.decomposition, roles.survival):
            take_size_from(getattr(component, "directions", None), self)

    def __repr__(self) -> str:
        lines = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, tuple) and len(value) > 1:
                lines += [f"{field.name}=(", *(f"    {_shown(each)}," for each in value), "),"]
            else:
                lines.append(f"{field.name}={_shown(value)},")
        return "\n    ".join([f"{type(self).__name__}(", *lines]) + "\n)"

    def recipe(self, problem: Problem) -> "Recipe":
        """Return this recipe with its population's size, once each component is known to apply to the problem."""
        self._roles().require_applicable(Traits.of(problem))
        size = population(self, problem.n_obj)
        return self if self.pop_size == size else changed(self, pop_size=size)

    def _roles(self) -> Roles:
        bare = [each.operator if isinstance(each, Share) else each for each in self.operators]
        own_survival = functools.partial(OwnSurvival, ranks=self.decomposition is None)
        return Roles(
            self.decomposition,
            _in_role("survival", self.survival, Survival, own_survival),
            _in_role("mating", self.mating, Mating, OwnMating),
            tuple(
                Bred(op) if isinstance(op, SBX | DE) else _in_role("an operator", op, Operator, OwnOperator)
                for op in bare
            ),
            tuple(quota_of(each) if isinstance(each, Share) else None for each in self.operators),
            tuple(_in_role("an update", each, Update, None) for each in self.updates),
        )

    def _search(self, task: Task) -> Evolution:
        roles = self._roles()
        search = roles.assemble(task, population(self, task.n_obj))
        add_parts_for_variables(search, [crossing_of(each).move for each in roles.operators])
        if task.noisy:
            search.parts.append(Remeasuring(search))
        return search.bind()

    def _peak_bytes(self, problem: Problem, itemsize: int, *, in_torch: bool) -> int:
        pop = population(self, problem.n_obj)
        in_torch |= self.decomposition is not None and isinstance(
            as_scalarization(self.decomposition.scalarization), Own
        )
        return self._roles().peak_bytes(
            lambda batch: Sizes(problem, pop, batch, itemsize, in_torch), pop, problem.n_obj
        )


def search_of(recipe: Recipe, task: Task) -> Evolution:
    return recipe._search(task)


def listed(name: str, values: Any) -> tuple[Any, ...]:
    if not isinstance(values, list | tuple):
        raise TypeError(f"{name} is {values!r}; pass a list, as in {name}=[...]")
    return tuple(values)


def _with_share(entry: Any) -> Any:
    return Share(*entry) if isinstance(entry, list | tuple) and len(entry) == 2 else entry


def _in_role(role: str, value: Any, ours: type, wrap: Callable[[Any], Any] | None) -> Any:
    if isinstance(value, ours):
        return value
    if wrap is None or not callable(value) or isinstance(value, type | Component):
        hint = f"call it, as in {value.__name__}(), or " if isinstance(value, type) else ""
        raise TypeError(f"{role} is {value!r}; {hint}pass {REMEDIES[role]}")
    return wrap(value)


def _shown(value: Any) -> str:
    """Leave out the settings that have their defaults."""
    if isinstance(value, tuple):
        return f"({', '.join(map(_shown, value))}{',' * (len(value) == 1)})"
    ours = dataclasses.is_dataclass(value) and type(value).__module__.startswith("torchmoead.")
    if not ours or type(value).__name__ == "Every":
        return getattr(value, "__name__", None) or repr(value)
    settings = []
    for field in dataclasses.fields(value):
        own = getattr(value, field.name)
        if field.default is dataclasses.MISSING:
            settings.append(_shown(own))
        elif own != field.default:
            settings.append(f"{field.name}={_shown(own) if field.repr else '...'}")
    return f"{type(value).__name__}({', '.join(settings)})"
