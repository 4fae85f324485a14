"""A researcher's own variation operator, as a plain torch function."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from torchmoead.compiling.checked import CheckedFunction
from torchmoead.components.own.operator.definition import OwnBreeding, adopt_children, gather_inputs, parents_of
from torchmoead.components.own.state import OwnCalls, Watched, named
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import Operator, only_numbers
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.task import Traits
from torchmoead.kernels.data import Breeding, Mapping, State
from torchmoead.kernels.numba.needs import KEYS, Needs
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.evaluate import evaluate
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.kernels.trace.tracing import trace
from torchmoead.support import checks, random
from torchmoead.variation import CompiledVariation, OwnVariation

COLUMNS = "the columns of uniform()"


@dataclass(frozen=True)
class OwnOperator(Operator):
    vary: OwnVariation

    _repeatable = True

    def __repr__(self) -> str:
        return named("variation", self.vary)

    def _obstacle(self, traits: Traits) -> str | None:
        return only_numbers(traits)

    def _breeder(self, search: Evolution, operator: int) -> Part:
        return Varying(search, self.vary, operator)


def takes_state(vary: Any) -> bool:
    """An operator that keeps something between generations has a parameter `state` with no default."""
    try:
        further = list(inspect.signature(vary).parameters.values())[4:]
    except (TypeError, ValueError):
        return False
    return any(each.name == "state" and each.default is each.empty for each in further)


class Varying(Part):
    def __init__(self, search: Evolution, vary: OwnVariation, operator: int) -> None:
        task = search.task
        self.vary = vary
        self._search = search
        self._plain = OwnBreeding(
            keys=random.keys_for(f"own variation {operator}", task.keys),
            operator=operator,
            slots=task.tensor([[], []], torch.int32),
            inputs=task.full(search.batch, 0),
            children=torch.empty_like(search.offspring),
        )
        self._calls = OwnCalls(search, "variation", vary, operator) if takes_state(vary) else None
        self._watched = Watched("variation", vary, "its argument uniform(columns)")
        self.breeding = [Stage(self._breed)]
        if isinstance(vary, CompiledVariation):
            if takes_state(vary.vary):
                raise ValueError("an operator that takes `state` cannot be compiled; leave out compiled()")
            search.compilable.append(self)

    def _breed(self, state: State, plan: Breeding, step: int) -> None:
        draws = random.Draws(self._plain.keys, step)
        vary = self._watched if self._calls is None else functools.partial(self._calls.with_keyword, step)
        self._plain.children = children_of(vary, parents_of(state), plan.lower, plan.upper, draws)
        adopt_children(state, plan, self._plain, step)

    def compile(self) -> CheckedFunction:
        """Have the operator run as kernels. It becomes a function of rows that hold parents and random numbers."""
        search, task = self._search, self._search.task
        slots = self._slots()
        inputs = task.full(search.batch, 3 * task.n_var + slots.shape[1])
        self._own = replace(self._plain, slots=slots, inputs=inputs, children=torch.empty_like(search.offspring))
        gather_inputs(search.state, search.plan, self._own, 0)
        translate = functools.partial(trace, self._on_rows, self.rows.clone())
        compiled = CheckedFunction(self._on_rows, self.vary, translate, search.engine)
        if fault := compiled.fault_at(self.rows):
            raise UntraceableError(fault)
        self.use(compiled)
        return compiled

    @property
    def rows(self) -> Tensor:
        """What the compiled operator was given last."""
        return self._own.inputs.flatten(0, 1)

    def use(self, compiled: CheckedFunction | None) -> None:
        self.breeding = [Stage(self._breed)]
        if compiled is not None:
            own, ones = self._own, torch.ones_like(self._search.task.lower)
            mapping = Mapping(compiled.program, compiled.function, own.inputs, own.children, ones, ones[:0])
            self.breeding = [Stage(gather_inputs, own), Stage(evaluate, mapping), Stage(adopt_children, own)]
        self._search.bind()

    def _slots(self) -> Tensor:
        """Call the operator once, to learn which random numbers it draws."""
        search, task = self._search, self._search.task
        slots: list[tuple[int, int]] = []

        def uniform(columns: int = task.n_var) -> Tensor:
            first = search.batch * len(slots)
            slots.extend((first + column, columns) for column in range(checks.whole(COLUMNS, columns, 1)))
            return task.lower.new_full((2, columns), 0.5)

        self.vary(search.first[0, :2].repeat(3, 1, 1), task.lower.clone(), task.upper.clone(), uniform)
        return task.tensor(slots, torch.int32).view(-1, 2).T.contiguous()

    def _on_rows(self, rows: Tensor) -> tuple[Tensor, None]:
        task = self._search.task
        used = 3 * task.n_var

        def uniform(columns: int = task.n_var) -> Tensor:
            nonlocal used
            used += columns
            return rows[:, used - columns : used]

        parents = torch.stack(rows[:, :used].split(task.n_var, dim=1))
        return _checked(self.vary(parents, task.lower.clone(), task.upper.clone(), uniform), parents), None


def children_of(vary: OwnVariation, parents: Tensor, lower: Tensor, upper: Tensor, draws: random.Draws) -> Tensor:
    """Call the function with `[3, runs, batch, n_var]`, which it sees with runs and batch as one dimension."""
    _, runs, batch, n_var = parents.shape
    uniform = _uniform_numbers(draws, batch, n_var, parents.dtype)
    children = vary(parents.flatten(1, 2).clone(), lower.clone(), upper.clone(), uniform)
    return _checked(children, parents.flatten(1, 2)).reshape(runs, batch, n_var)


def _checked(children: Any, parents: Tensor) -> Tensor:
    if not isinstance(children, Tensor) or children.shape != parents.shape[1:]:
        got = list(children.shape) if isinstance(children, Tensor) else type(children).__name__
        raise ValueError(f"the variation returned {got}; return one child for each row, {list(parents.shape[1:])}")
    return children.detach().to(parents)


def _uniform_numbers(draws: random.Draws, batch: int, n_var: int, dtype: torch.dtype) -> Callable[..., Tensor]:
    used = 0

    def uniform(columns: int = n_var, *further: int) -> Tensor:
        nonlocal used
        if further:
            raise TypeError("an operator's uniform(columns) takes one size, and returns [points, columns]")
        first, used = used, used + batch * checks.whole(COLUMNS, columns, 1)
        return draws.uniform(random.CROSS, batch, columns, dtype=dtype, first=first).flatten(0, 1)

    return uniform


def _workspace(X: Tensor, **_: Any) -> Needs:
    dropped = random.dropped_bits(X.dtype)
    return KEYS | {"dropped_bits": dropped, "word_unit": 2.0 ** (dropped - random.WORD_BITS)}


WORKSPACES = {gather_inputs: _workspace, adopt_children: _workspace}
