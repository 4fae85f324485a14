"""A researcher's own variation operator, as a plain torch function."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from torchmoead.algorithms.evolution import Evolution
from torchmoead.algorithms.search import Part
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Stage
from torchmoead.support import checks, random
from torchmoead.support.tensors import rows_at
from torchmoead.variation import AnyVariation, OwnVariation


def add_own_operators(search: Evolution, variations: Sequence[AnyVariation]) -> None:
    for index, vary in enumerate(variations):
        if not callable(vary):
            continue
        if search.setting.groups:
            raise ValueError(
                "a variation of your own varies numbers only; with a Choice, Permutation or Subset, use SBX()"
            )
        search.parts.append(OwnOperator(search, vary, index))


class OwnOperator(Part):
    def __init__(self, search: Evolution, vary: OwnVariation, operator: int) -> None:
        self._vary, self._operator = vary, operator
        self._keys = random.keys_for(f"own variation {operator}", search.setting.keys)
        self.breeding = [Stage(self._breed)]

    def _breed(self, state: State, plan: Breeding, step: int) -> None:
        shape, draws = state.offspring.shape, random.Draws(self._keys, step)
        parents = rows_at(state.X, state.parents.flatten(1).long()).view(shape[0], 3, *shape[1:]).transpose(0, 1)
        children = children_of(self._vary, parents, plan.lower, plan.upper, draws)
        if plan.has_integer:
            chance, whole = draws.uniform(random.ROUND, *shape[1:], dtype=children.dtype), children.floor()
            children = torch.where(plan.integer > 0, whole + (chance < children - whole), children)
        children = torch.where(children.isnan(), parents[0], children).clamp(plan.lower, plan.upper)
        torch.where(state.operator[..., None] == self._operator, children, state.offspring, out=state.offspring)


def children_of(vary: OwnVariation, parents: Tensor, lower: Tensor, upper: Tensor, draws: random.Draws) -> Tensor:
    """Call the function with `[3, runs, batch, n_var]`, which it sees with runs and batch as one dimension."""
    _, runs, batch, n_var = parents.shape
    uniform = _uniform_numbers(draws, batch, n_var, parents.dtype)
    children = vary(parents.flatten(1, 2).clone(), lower.clone(), upper.clone(), uniform)
    if not isinstance(children, Tensor) or children.shape != (runs * batch, n_var):
        got = list(children.shape) if isinstance(children, Tensor) else type(children).__name__
        raise ValueError(f"the variation returned {got}; return one child for each row, {[runs * batch, n_var]}")
    return children.detach().to(parents).reshape(runs, batch, n_var)


def _uniform_numbers(draws: random.Draws, batch: int, n_var: int, dtype: torch.dtype) -> Callable[..., Tensor]:
    used = 0

    def uniform(columns: int = n_var) -> Tensor:
        nonlocal used
        first, used = used, used + batch * checks.whole("the columns of uniform()", columns, 1)
        return draws.uniform(random.CROSS, batch, columns, dtype=dtype, first=first).flatten(0, 1)

    return uniform
