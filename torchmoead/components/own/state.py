"""What a user's component sees of a search. Each tensor is a copy, made when it is first read."""

import math
import random as python_random
from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.decomposed import Decomposed
from torchmoead.evolution.generations import APART_STEPS, Evolution
from torchmoead.kernels.data import Points
from torchmoead.support import checks, random
from torchmoead.support.tensors import as_floats

MEMORY = "memory_"  # starts the stored name of each of its tensors
WATCHED_CALLS = 3


class Children:
    """The evaluated offspring of a generation. Every tensor has the runs first."""

    def __init__(self, points: Points) -> None:
        self._points = points

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(
                f"setting .{name} would change nothing in the search; return what you decide, "
                "and keep tensors for later calls in state.memory[...]"
            )
        super().__setattr__(name, value)

    @cached_property
    def X(self) -> Tensor:
        """The variables, `[runs, points, n_var]`."""
        return self._points.X.clone()

    @cached_property
    def F(self) -> Tensor:
        """The objectives, all minimised, `[runs, points, n_obj]`. They are +inf where an evaluation failed."""
        _, F, violation = self._points
        return torch.where(F.isfinite() & (violation < math.inf)[..., None], F, math.inf).contiguous()

    @cached_property
    def violation(self) -> Tensor:
        """`[runs, points]`: 0 for a feasible point, and infinite where an evaluation failed."""
        return self._points.violation.clone()


class State(Children):
    """The population of each run, and what else a component may read. Changing its tensors changes nothing."""

    def __init__(self, search: Evolution, draws: Callable[[], random.Draws], step: int) -> None:
        super().__init__(search.state.population())
        self._search = search
        self._draws = draws
        self._step = search.step if step >= APART_STEPS else step
        self._drawn = 0

    @cached_property
    def ideal(self) -> Tensor:
        """The least feasible value of each objective so far, `[runs, n_obj]`. Until there is one, the population's."""
        ideal = self._search.state.ideal
        return torch.where(ideal < math.inf, ideal, Children(self._points).F.amin(dim=1).nan_to_num(posinf=0))

    @property
    def evaluations(self) -> int:
        """How many each run has paid for."""
        return max(0, self._search.pop + self._step * self._search.batch - self._search.unpaid)

    @property
    def budget(self) -> int | None:
        """The evaluations that `minimize` was given; None under ask and tell."""
        return self._search.task.budget

    @property
    def memory(self) -> dict[str, Tensor]:
        """Tensors that last from call to call, and that checkpoints keep. All of your components share them."""
        return self._search.shared["memory"].values

    def uniform(self, *shape: int) -> Tensor:
        """Return `[runs, *shape]` numbers from 0 up to 1, each run's from its own stream."""
        sizes = [checks.whole("a size in uniform(*shape)", size, 0) for size in shape]
        first, self._drawn = self._drawn, self._drawn + math.prod(sizes)
        like = self._points.X
        if not math.prod(sizes):
            return like.new_empty(len(like), *sizes)
        return self._draws().uniform(random.START, *sizes, dtype=like.dtype, first=first)

    def _decomposed(self, name: str) -> Decomposed:
        if self._search.decomposed is None:
            raise AttributeError(
                f"state.{name} needs subproblems; use MOEAD(), or give the Recipe decomposition=Decomposition()"
            )
        return self._search.decomposed

    def _for_each_run(self, values: Tensor) -> Tensor:
        return values.repeat_interleave(self._search.task.runs // len(values), dim=0)

    @cached_property
    def weights(self) -> Tensor:
        """Each subproblem's weight vector, `[runs, N, n_obj]`."""
        return self._for_each_run(self._decomposed("weights").weights)

    @cached_property
    def p(self) -> Tensor:
        """Each subproblem's p, `[runs, N]`."""
        if (p := self._decomposed("p").p) is None:
            raise AttributeError("state.p needs the scalarization PTch; use that")
        return self._for_each_run(p)

    @cached_property
    def neighbours(self) -> Tensor:
        """The indices of each subproblem's neighbours, `[runs, N, T]`."""
        return self._for_each_run(self._decomposed("neighbours").neighbours).long()

    def fitness(self, F: Tensor) -> Tensor:
        """Scalarize objectives `[runs, points, n_obj]` on every subproblem, to `[runs, points, N]`. Less is better."""
        terms, own = self._decomposed("fitness").terms.terms(), self._points.F
        F = as_floats("the F of state.fitness", F, own)
        if F.ndim != 3 or F.shape[::2] != own.shape[::2]:
            raise ValueError(f"state.fitness got the shape {list(F.shape)}; pass [{len(own)}, points, {own.shape[2]}]")
        shifted = (F - self.ideal[:, None]) * self._search.state.scale[:, None]
        return terms.fitness(shifted[:, :, None]).nan_to_num(math.inf, math.inf, -math.inf)


class Remembered(dict[str, Tensor]):
    def __missing__(self, name: str) -> NoReturn:
        raise KeyError(
            f"state.memory has no {name!r} yet; use state.memory.get(name, first_value), "
            "as the first mating and breeding come before any survival or update"
        )


class Memory(Part):
    """What the user's components keep between calls."""

    def __init__(self, search: Evolution) -> None:
        self._search = search
        self.values = Remembered()

    def tensors(self) -> dict[str, Tensor]:
        copies = {
            name: value.detach().clone(memory_format=torch.contiguous_format) for name, value in self.values.items()
        }
        unpaid = torch.tensor([self._search.unpaid], device="cpu")
        return {MEMORY + name: value for name, value in copies.items()} | {"unpaid": unpaid}

    def restore(self, tensors: dict[str, Tensor]) -> None:
        device = self._search.task.lower.device
        self.values.clear()
        for name, value in tensors.items():
            if name.startswith(MEMORY):
                self.values[name.removeprefix(MEMORY)] = value.to(device, copy=True)
        self._search.unpaid = int(tensors.get("unpaid", 0))


def name_of(function: Any) -> str:
    return getattr(function, "__name__", None) or repr(function)


def named(role: str, function: Any) -> str:
    return f"the {role} {name_of(function)}"


class Watched:
    """Calls a function of the user's. It is named in its errors, and is warned of random numbers without a seed."""

    def __init__(self, role: str, function: Callable[..., Any], own_random: str) -> None:
        self.name = named(role, function)
        self._function = function
        self._own_random = own_random
        self._watched = 0

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        before = _global_randomness() if self._watched < WATCHED_CALLS else None
        try:
            output = self._function(*arguments, **keywords)
        except Exception as error:
            error.add_note(f"This came from {self.name}.{_hint_for(error)}")
            raise
        self._watched += 1
        if before is not None and before != _global_randomness():
            self._watched = WATCHED_CALLS
            checks.warn(
                f"{self.name} draws from a global random generator, so a seed does not decide its run, and a resumed "
                f"run differs; use {self._own_random}"
            )
        return output


class OwnCalls(Watched):
    """Calls a component that gets the state, and checks its memory and its indices."""

    def __init__(self, search: Evolution, role: str, function: Callable[..., Any], number: int = 0) -> None:
        super().__init__(role, function, "state.uniform(*shape)")
        self._search = search
        self._keys = random.keys_for(f"own {role} {number}: state", search.task.keys)
        if "memory" not in search.shared:
            search.shared["memory"] = Memory(search)
            search.parts.append(search.shared["memory"])

    def state_at(self, step: int) -> State:
        return State(self._search, lambda: random.Draws(self._keys, step), step)

    def with_keyword(self, step: int, *arguments: Any) -> Any:
        return self(*arguments, state=self.state_at(step))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        output = super().__call__(*arguments, **keywords)
        for key, value in self._search.shared["memory"].values.items():
            if not isinstance(key, str) or not isinstance(value, Tensor):
                raise TypeError(
                    f"{self.name} left a value of type {type(value).__name__} in state.memory[{key!r}], which a "
                    "checkpoint cannot keep; store tensors under names that are strings"
                )
        return output

    def indices(self, output: Any, shape: dict[str, int | None], bound: int, what: str = "") -> Tensor:
        """Return them checked. A size of None in `shape` is free."""
        wanted = ", ".join(name if size is None else f"{name}={size}" for name, size in shape.items())
        if not isinstance(output, Tensor) or output.is_floating_point() or output.dtype == torch.bool:
            got = f"{output.dtype} values" if isinstance(output, Tensor) else type(output).__name__
            raise TypeError(f"{self.name} returned {got}{what}; return a tensor of whole indices, [{wanted}]")
        sizes = zip(output.shape, shape.values(), strict=False)
        if output.ndim != len(shape) or not output.numel() or any(size not in (None, got) for got, size in sizes):
            raise ValueError(f"{self.name} returned the shape {list(output.shape)}{what}; return [{wanted}]")
        least, most = (int(each) for each in output.aminmax())
        if least < 0 or most >= bound:
            raise ValueError(
                f"{self.name} returned the index {least if least < 0 else most}{what}; keep them from 0 to {bound - 1}"
            )
        return output.to(self._search.task.lower.device, torch.long)


def _hint_for(error: Exception) -> str:
    if not isinstance(error, AttributeError) or not isinstance(error.obj, Children):
        return ""
    names = [name for name in dir(type(error.obj)) if not name.startswith("_")]
    return "" if error.name in names else f" {type(error.obj).__name__} has {', '.join(names)}."


def _global_randomness() -> tuple[object, ...]:
    state: Any = np.random.get_state()
    return torch.get_rng_state().numpy().tobytes(), state[1].tobytes(), state[2], python_random.getstate()
