"""Launch the Triton kernels. Shapes are static, and nothing is read back."""

import contextlib
import functools
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
import triton
from torch import Tensor

from torchmoead.kernels.torch import engine
from torchmoead.kernels.triton import breed, replace

LARGEST_TILE = 256
ELEMENTS = 1024  # for each program


@functools.cache
def parameters(kernel: Any) -> tuple[str, ...]:
    return tuple(inspect.signature(kernel.fn).parameters)


class Engine(engine.Engine):
    name = "triton"

    @functools.cached_property
    def arguments(self) -> dict[str, Any]:
        """Everything that a kernel may ask for, under the name of its parameter."""
        state, plan = self.state, self.plan
        (runs, batch, n_var), (_, n_obj, pop) = state.offspring.shape, state.F.shape
        tile, variables = min(LARGEST_TILE, triton.next_power_of_2(pop)), min(128, triton.next_power_of_2(n_var))
        arguments = {
            **vars(state),
            **vars(plan),
            "axes": plan.axes if len(plan.axes) else state.pool,  # an empty tensor has no address
            "pop": pop,
            "batch": batch,
            "n_var": n_var,
            "n_obj": n_obj,
            "axis_count": len(plan.axes),
            "operators": len(plan.crossover),
            "neighbour_count": plan.neighbours.shape[-1],
            "neighbour_stride": plan.neighbours.stride(0) * (len(plan.neighbours) > 1),
            "TILE": tile,
            "TILES": triton.next_power_of_2(triton.cdiv(pop, tile)),
            "VARIABLES": variables,
            "CHILDREN": 8,
            "MEMBERS": min(tile, ELEMENTS // variables),
        }
        if self._subproblems is None:
            return arguments
        subproblems = self._subproblems
        return arguments | {
            **vars(subproblems),
            "form": subproblems.form.value,
            "rule": subproblems.rule.value,
            "theta": state.X.new_full((1,), subproblems.theta),  # a Python float would arrive as float32
            "subproblem_stride": pop * (len(subproblems.coefficients) > 1),
            "marked": torch.empty_like(state.gain),
            "fitness": torch.empty_like(state.violation),
            "source": torch.empty_like(state.violation, dtype=torch.int32),
            "flags": state.X.new_empty(runs, batch, triton.cdiv(pop, tile), dtype=torch.int8),
        }

    def launch(self, kernel: Any, grid: tuple[int, ...]) -> None:
        # Without fused multiply-adds the kernels round as torch does.
        kernel[grid](*(self.arguments[name] for name in parameters(kernel)), enable_fp_fusion=False)

    @contextlib.contextmanager
    def _on_device(self) -> Iterator[None]:
        # Triton's interpreter computes with NumPy, which would warn of the infinities that mark failures.
        with torch.cuda.device(self.state.X.device) if self.state.X.is_cuda else np.errstate(all="ignore"):
            yield

    def _grid(self, rows: str, block: str, columns: str, column_block: str) -> tuple[int, int]:
        a = self.arguments
        return len(self.state.X) * triton.cdiv(a[rows], a[block]), triton.cdiv(a[columns], a[column_block])

    def breed(self, step: int) -> None:
        self.arguments.update(step=step % 2**28, first_position=step * self.arguments["batch"] % self.plan.generation)
        with self._on_device():
            self.launch(breed.breed, self._grid("batch", "CHILDREN", "n_var", "VARIABLES"))

    def replace(self, F: Tensor, violation: Tensor | None, step: int) -> None:
        constrained = violation is not None
        self.arguments.update(
            step=step % 2**28,
            new_F=F.contiguous(),
            new_violation=violation if constrained else F,
            constrained=constrained,
        )
        with self._on_device():
            self.launch(replace.take_in, (len(self.state.X),))
            self.launch(replace.screen, self._grid("batch", "CHILDREN", "pop", "TILE"))
            self.launch(replace.settle, (len(self.state.X),))
            self.launch(replace.commit, self._grid("pop", "MEMBERS", "n_var", "VARIABLES"))
