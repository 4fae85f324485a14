"""A user's update, which may give the subproblems new weights, values of p or neighbours."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchmoead.components.own.state import OwnCalls, State, name_of
from torchmoead.components.relocation.definition import closest
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import Update
from torchmoead.evolution.decomposed import Decomposed
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels import data
from torchmoead.kernels.data import Breeding
from torchmoead.kernels.stage import Stage
from torchmoead.scalarization import directions_of, p_tchebycheff_terms, terms_of
from torchmoead.support import checks
from torchmoead.support.tensors import as_floats

Changes = Mapping[str, Tensor] | None
STEERABLE = ("weights", "p", "neighbours")


@dataclass(frozen=True)
class Every(Update):
    """What `every` returns."""

    generations: int
    fn: Callable[[State], Changes]

    _steers = STEERABLE
    _repeatable = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "generations", checks.whole("generations", self.generations, 1, 10**6))
        if not callable(self.fn) or isinstance(self.fn, type):
            raise TypeError(f"fn is {self.fn!r}; pass a function fn(state), or an object that can be called so")

    def __repr__(self) -> str:
        return f"every({self.generations}, {name_of(self.fn)})"

    def _join(self, search: Evolution) -> Part:
        number = search.shared["updates"] = search.shared.get("updates", 0) + 1  # each has its own random numbers
        steering = Steering(search, OwnCalls(search, "update", self.fn, number))
        period = self.generations * search.mating.generation
        return Part(after_survival=[Stage(steering.update, every=period, stride=search.batch)])


def every(generations: int, fn: Callable[[State], Changes]) -> Every:
    """Return an update that calls `fn(state)` after the survival of every so many generations.

    Args:
        generations: From one call to the next, and to the first.
        fn: Returns None, or a dict with any of `p` `[runs, N]`, `weights` `[runs, N, n_obj]` and `neighbours`
            `[runs, N, T]`. New weights bring their own nearest neighbours, unless you give those too.
    """
    return Every(generations, fn)


class Steering:
    def __init__(self, search: Evolution, calls: OwnCalls) -> None:
        self._search = search
        self._calls = calls

    def update(self, state: data.State, plan: Breeding, step: int) -> None:
        seen = self._calls.state_at(step)
        changes = self._calls(seen)
        if changes is None:
            self._warn_of_lost_changes(seen, step)
            return
        if not isinstance(changes, Mapping):
            raise TypeError(
                f"{self._calls.name} returned {type(changes).__name__}; "
                "return None, or a dict with any of p, weights and neighbours"
            )
        for name in changes:
            self._require_steerable(name)
        if "weights" in changes or "p" in changes:
            self._scalarize(self._search.subproblems, changes)
        if "neighbours" in changes:
            self._set_neighbours(self._search.subproblems, changes["neighbours"])

    def _warn_of_lost_changes(self, seen: State, step: int) -> None:
        for name in STEERABLE:
            if name in vars(seen) and not torch.equal(getattr(seen, name), getattr(self._calls.state_at(step), name)):
                checks.warn(
                    f"{self._calls.name} changed state.{name}, which is a copy, and returned None, so nothing "
                    f"changes; return {{{name!r}: state.{name}}}"
                )

    def _require_steerable(self, name: str) -> None:
        who, decomposed = self._calls.name, self._search.decomposed
        checks.one_of(f"key from {who}:", name, STEERABLE)
        if decomposed is None:
            raise ValueError(
                f"{who} returned {name}, but there are no subproblems; "
                "use MOEAD(updates=...), or give the Recipe decomposition=Decomposition()"
            )
        if (ours := decomposed.steered[name]) is not None:
            raise ValueError(f"{who} returned {name}, which {ours!r} sets too; leave that out, as relocate=False does")
        if name == "p" and decomposed.p is None:
            raise ValueError(f"{who} returned p, which only PTch has; use that scalarization")

    def _checked(self, name: str, values: Any, like: Tensor) -> Tensor:
        values = as_floats(f"the {name} from {self._calls.name}", values, like)
        if values.shape != like.shape:
            raise ValueError(
                f"{self._calls.name} returned {name} of the shape {list(values.shape)}; return {list(like.shape)}"
            )
        positive = values > 0 if name == "p" else (values >= 0).all(dim=-1) & values.any(dim=-1)
        if not (values.isfinite().all() and positive.all()):
            rule = "above 0" if name == "p" else "not negative, with no row all zero"
            raise ValueError(f"{self._calls.name} returned {name} that cannot be used; keep them finite and {rule}")
        return values if name == "p" else values / values.sum(dim=-1, keepdim=True)

    def _scalarize(self, decomposed: Decomposed, changes: Mapping[str, Any]) -> None:
        weights, p = decomposed.weights, decomposed.p
        if "weights" in changes:
            weights = self._checked("weights", changes["weights"], weights)
        if p is None:
            terms, lines = terms_of(decomposed.scalarization, weights), directions_of(decomposed.scalarization, weights)
        else:
            p = self._checked("p", changes["p"], p) if "p" in changes else p
            terms, lines = p_tchebycheff_terms(weights, p)
        if not (terms.coefficients < math.sqrt(torch.finfo(weights.dtype).max)).all():
            raise ValueError(f"after {self._calls.name}, the scalarization overflows {weights.dtype}; keep p larger")
        decomposed.terms.adopt(terms)
        decomposed.weights.copy_(weights)
        if p is not None and decomposed.p is not None:
            decomposed.p.copy_(p)
        if "weights" in changes and "neighbours" not in changes:
            decomposed.neighbours.copy_(closest(lines, decomposed.neighbours.shape[-1])[0])

    def _set_neighbours(self, decomposed: Decomposed, given: Any) -> None:
        runs, pop, count = decomposed.neighbours.shape
        neighbours = self._calls.indices(given, {"runs": runs, "N": pop, "T": count}, pop, " as neighbours")
        if (neighbours.sort(dim=-1).values.diff(dim=-1) == 0).any():
            raise ValueError(
                f"{self._calls.name} gave a subproblem the same neighbour twice; give {count} different ones"
            )
        decomposed.neighbours.copy_(neighbours)
