"""A user's `survival(state, children)`, which returns indices into the population followed by the children."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.components.elitism import Ranking
from torchmoead.components.elitism.definition import contenders, keep_in_order
from torchmoead.components.own.state import Children, OwnCalls, State, named
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import Survival
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.subproblems import Subproblems, incumbent_fitness
from torchmoead.kernels import data
from torchmoead.kernels.data import Breeding, Points
from torchmoead.kernels.stage import Stage
from torchmoead.support import checks

Survive = Callable[[State, Children], Tensor]
IGNORED_BATCHES = 3  # with infeasible points, before a survival is taken to ignore the constraints
STUCK_BATCHES = 10  # in a row without fewer failed members, before a survival is taken to keep them


@dataclass(frozen=True)
class OwnSurvival(Survival):
    survive: Survive
    ranks: bool  # its order is a standing, as no subproblem gives a place its meaning

    def __repr__(self) -> str:
        return named("survival", self.survive)

    @property
    def _gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("standing",) if self.ranks else ()

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint(temporary=2 * sizes.for_contenders)

    def _join(self, search: Evolution) -> Part:
        return choosing(search, self.survive)


def choosing(search: Evolution, survive: Survive) -> Part:
    stages = [Stage(Chooser(search, survive).survive)]
    return Ranking(search, stages) if search.decomposed is None else Part(survival=stages)


class Chooser:
    def __init__(self, search: Evolution, survive: Survive) -> None:
        self._search = search
        self._calls = OwnCalls(search, "survival", survive)
        self._patience = IGNORED_BATCHES if search.task.tolerances else 0
        self._stuck: Tensor | None = search.state.violation.new_zeros(search.task.runs)  # None after the warning

    def survive(self, state: data.State, plan: Breeding, step: int) -> None:
        search, everyone = self._search, contenders(state)
        seen = self._calls.state_at(step), Children(Points(*(each[:, search.pop :] for each in everyone)))
        output = self._calls(*seen)
        chosen = self._calls.indices(output, {"runs": search.task.runs, "N": search.pop}, search.pop + search.batch)
        if self._patience:
            self._warn_if_constraints_are_ignored(seen, everyone.violation)
        self._warn_if_failures_survive(everyone.violation == math.inf, chosen)
        if search.decomposed is None:
            keep_in_order(state, everyone, chosen)
        else:
            _take_subproblems(state, search.decomposed.terms, everyone, chosen)

    def _warn_if_constraints_are_ignored(self, seen: tuple[Children, ...], violation: Tensor) -> None:
        if any("violation" in vars(each) for each in seen):
            self._patience = 0
        elif ((violation > 0) & (violation < math.inf)).any():
            self._patience -= 1
            if not self._patience:
                checks.warn(
                    f"{self._calls.name} never reads `violation`, so the search ignores the constraints; "
                    "prefer the points whose state.violation or children.violation is smaller"
                )

    def _warn_if_failures_survive(self, failed: Tensor, chosen: Tensor) -> None:
        """Scaling by an infinite range makes every score NaN, and a sort then returns any order without a word."""
        if self._stuck is None:
            return
        if not failed.any():
            self._stuck.zero_()
            return
        held, kept = failed[:, : self._search.pop].sum(dim=1), failed.gather(1, chosen).sum(dim=1)
        dropped_sound = (~failed).scatter(1, chosen, False).any(dim=1)
        if self._search.decomposed is None:  # a subproblem may wait long for a child
            self._stuck = (self._stuck + 1) * (dropped_sound & (kept > 0) & (kept == held))
        if ((dropped_sound & (kept > held)) | (self._stuck >= STUCK_BATCHES)).any():
            self._stuck = None
            checks.warn(
                f"{self._calls.name} keeps points whose evaluation failed, and drops sound ones. Their F and violation "
                "are +inf, which turns ranges and distances into NaN; leave them out of those, and rank them last"
            )


def _take_subproblems(state: data.State, subproblems: Subproblems, everyone: Points, chosen: Tensor) -> None:
    """Credit each child with its largest gain on a subproblem that it took."""
    pop = chosen.shape[1]
    before, held = incumbent_fitness(state, subproblems), state.violation.clone()
    state.keep(everyone, chosen)
    gain = (before - incumbent_fitness(state, subproblems)).nan_to_num(0, math.inf, 0).clamp(min=0)
    gain = torch.where(chosen >= pop, torch.where(state.violation < held, math.inf, gain), 0)
    state.gain.zero_().scatter_reduce_(1, (chosen - pop).clamp(min=0), gain, "amax")
