"""Check that the components of a recipe fit each other and the problem, and join them in one search."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import torch

from torchmoead.evolution.component import Component, Decomposer, Mating, Operator, Survival, Update
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Sizes
from torchmoead.evolution.task import Task, Traits
from torchmoead.support import random

FREE_PLACES = "free places"  # without subproblems, a member's place in the population means nothing
SHARES = "shares"


class Quota(NamedTuple):
    """What an operator gets whatever it earns. A run is in need when it has stalled, or fills little of its bounds."""

    floor: float
    floor_in_need: float = 0.0  # on top of that
    only_in_need: bool = False  # a greedy operator's earnings count only then
    before_feasible: float = 0.0  # its merit until a point is feasible; if all have none, cuts in violation count


class Roles(NamedTuple):
    """A recipe in which each function of the user's has become a component. They join in this order."""

    decomposition: Decomposer | None
    survival: Survival
    mating: Mating
    operators: tuple[Operator, ...]
    quotas: tuple[Quota | None, ...]  # one for each operator
    updates: tuple[Update, ...]

    def components(self) -> list[Component]:
        first = [] if self.decomposition is None else [self.decomposition]
        return [*first, self.survival, self.mating, *self.operators, *self.updates]

    def needs_subproblems(self) -> bool:
        return any("subproblems" in each._needs for each in self.components())

    def _gives(self, name: str) -> bool:
        return any(name in each._gives for each in self.components())

    def require_fit(self) -> None:
        given = {FREE_PLACES} if self.decomposition is None else set()
        seen: set[type] = set()
        for component in self.components():
            for need, words in component._needs.items():
                if need not in given:
                    raise ValueError(f"{component!r} needs {words}; change the recipe so, or leave it out")
            if type(component) in seen and not component._repeatable:
                raise ValueError(f"the recipe holds {type(component).__name__} twice; keep one")
            given.update(component._gives)
            seen.add(type(component))
        if not self._gives(SHARES) and any(any(quota[1:]) for quota in self.quotas if quota):
            raise ValueError("stalled, greedy and before_feasible act through credit; add Credit() to the updates")
        if not self._gives(SHARES):
            _fixed_shares(self.quotas)
        self._steered()

    def require_applicable(self, traits: Traits) -> None:
        for component in self.components():
            if obstacle := component._obstacle(traits):
                remedy = "use SBX() in its place" if isinstance(component, Operator) else "leave it out"
                raise ValueError(f"{component!r} does not apply to this problem: {obstacle}; {remedy}")

    def _steered(self) -> Mapping[str, object]:
        """A user's update may steer whatever ours do not."""
        steered: dict[str, object] = {}
        for update in self.updates:
            for name in update._steers:
                if update._repeatable:
                    steered.setdefault(name, None)
                elif steered.get(name) is not None:
                    raise ValueError(f"{steered[name]!r} and {update!r} both set the {name}; keep one of them")
                else:
                    steered[name] = update
        return steered

    def peak_bytes(self, sizes_for: Callable[[int], Sizes], pop: int, n_obj: int) -> int:
        sizes = sizes_for(self.mating._batch(pop, n_obj))
        return sizes.peak(each._footprint(sizes) for each in self.components())

    def assemble(self, task: Task, pop: int) -> Evolution:
        """Return the search with the recipe's parts, not yet bound to a back end."""
        decomposed = self.decomposition._decompose(task, pop, self._steered()) if self.decomposition else None
        mating = self.mating._plan(task, pop, decomposed)
        search = Evolution(task, pop, decomposed, mating, [each._crossing for each in self.operators])
        search.shared["quotas"] = self.quotas
        if any(self.quotas) and not self._gives(SHARES):
            limits = [random.word_limit(min(1, each)) for each in itertools.accumulate(_fixed_shares(self.quotas))]
            search.state.odds.copy_(task.tensor(limits, torch.int32))
        if self.decomposition is not None:
            search.parts.append(self.decomposition._join(search))
        search.parts.append(self.survival._join(search))
        search.parts.append(self.mating._join(search))
        for index, operator in enumerate(self.operators):
            search.parts.append(operator._breeder(search, index))
        for update in self.updates:
            search.parts.append(update._join(search))
        return search


def _fixed_shares(quotas: Sequence[Quota | None]) -> list[float]:
    """Operators without a share divide the rest. If all have one, the shares count in proportion."""
    promised, others = sum(quota.floor for quota in quotas if quota), quotas.count(None)
    if others and promised >= 1:
        raise ValueError(f"the shares sum to {promised:g}, which leaves nothing for the other operators; lower them")
    if not others and not promised:
        raise ValueError("every operator has a share of 0; raise one")
    if others:
        return [quota.floor if quota else (1 - promised) / others for quota in quotas]
    return [quota.floor / promised for quota in quotas if quota]
