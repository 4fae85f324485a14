"""A researcher's own variation operator, as a plain torch function."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torchmoead.algorithms.evolution import Evolution
from torchmoead.compiling.checked import CheckedFunction
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import Breeding, Mapping, OwnBreeding, State
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.evaluate import evaluate
from torchmoead.kernels.torch.own_variation import adopt_children, gather_inputs, parents_of
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.kernels.trace.tracing import trace
from torchmoead.support import checks, random
from torchmoead.variation import AnyVariation, OwnVariation

COLUMNS = "the columns of uniform()"


def add_own_operators(search: Evolution, variations: Sequence[AnyVariation]) -> None:
    for index, vary in enumerate(variations):
        if not callable(vary):
            continue
        if search.task.groups:
            raise ValueError(
                "a variation of your own varies numbers only; with a Choice, Permutation or Subset, use SBX()"
            )
        search.parts.append(OwnOperator(search, vary, index))


class OwnOperator(Part):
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
        self.breeding = [Stage(self._breed)]

    def _breed(self, state: State, plan: Breeding, step: int) -> None:
        draws = random.Draws(self._plain.keys, step)
        self._plain.children = children_of(self.vary, parents_of(state), plan.lower, plan.upper, draws)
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
        self._search.assemble()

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

    def uniform(columns: int = n_var) -> Tensor:
        nonlocal used
        first, used = used, used + batch * checks.whole(COLUMNS, columns, 1)
        return draws.uniform(random.CROSS, batch, columns, dtype=dtype, first=first).flatten(0, 1)

    return uniform
