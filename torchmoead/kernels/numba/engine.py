"""Launch the CPU kernels."""

import functools
import math
from dataclasses import fields
from typing import Any

import torch
from torch import Tensor

from torchmoead.directions import BLOCK
from torchmoead.kernels.data import Archive, Distance, idle_subproblems
from torchmoead.kernels.numba.launch import Argument, Kernel, scratch
from torchmoead.kernels.threads import thread_count
from torchmoead.kernels.torch import engine

SMALLEST_SHARE = 64  # offspring; for fewer, waking a thread costs more than it saves


def _members(*records: Any) -> dict[str, Argument]:
    return {
        field.name: getattr(record, field.name) for record in records for field in fields(record) if field.name != "own"
    }


def _point_at(arguments: Any, F: Tensor, violation: Tensor | None) -> None:
    arguments.new_F = F.data_ptr()
    arguments.row_stride, arguments.column_stride = F.stride()
    arguments.constrained = violation is not None
    if violation is not None:
        arguments.new_violation = violation.data_ptr()


class Engine(engine.Engine):
    name = "numba"
    _archive: Kernel | None = None

    @functools.cached_property
    def _threads(self) -> int:
        return thread_count(min(len(self.state.X), self.state.pool.numel() // SMALLEST_SHARE))

    def _kernel(self, name: str, **arguments: Argument) -> Kernel:
        runs, batch, n_var = self.state.offspring.shape
        _, n_obj, pop = self.state.F.shape
        dtype = self.state.X.dtype
        sizes = {"runs": runs, "batch": batch, "n_var": n_var, "n_obj": n_obj, "pop": pop}
        evaluated: dict[str, Argument] = {
            "new_F": dtype,
            "new_violation": dtype,
            "row_stride": 0,
            "column_stride": 0,
            "constrained": 0,
        }
        return Kernel(name, self._threads, **sizes, **evaluated, **arguments)

    @functools.cached_property
    def _generation(self) -> Kernel:
        state, plan = self.state, self.plan
        subproblems = self._subproblems or idle_subproblems(state.X)
        (_, batch, n_var), (_, n_obj, pop) = state.offspring.shape, state.F.shape
        blocks = math.ceil(pop / BLOCK)
        return self._kernel(
            "generation",
            **_members(state, plan, subproblems),
            **scratch(
                self._threads,
                state.X.dtype,
                ints=BLOCK + 4 * batch + max(batch * n_var, pop),
                reals=n_obj * (BLOCK + blocks) + 2 * BLOCK * blocks,
            ),
            blocks=blocks,
            axis_count=len(plan.axes),
            operators=len(plan.crossover),
            neighbour_count=plan.neighbours.shape[-1],
            neighbour_stride=plan.neighbours[0].numel() * (len(plan.neighbours) > 1),
            subproblem_stride=pop * (len(subproblems.coefficients) > 1),
            step=0,
            replacing=0,
            updating=0,
        )

    def breed(self, step: int) -> None:
        arguments = self._generation.arguments
        arguments.step, arguments.replacing, arguments.updating = step, False, False
        self._generation.launch()

    def advance(self, F: Tensor, violation: Tensor | None, step: int, update_utility: bool) -> None:
        arguments = self._generation.arguments
        _point_at(arguments, F, violation)
        arguments.step, arguments.replacing, arguments.updating = step + 1, True, update_utility
        self._generation.launch()

    def add_to_archive(self, members: Archive, F: Tensor, violation: Tensor | None) -> None:
        if self._archive is None:
            _, n_obj, capacity = members.F.shape
            memory = scratch(self._threads, torch.float32, reals=(n_obj + 1) * capacity + n_obj)
            self._archive = self._kernel(
                "archive",
                **_members(members),
                **memory,
                offspring=self.state.offspring,
                ideal=self.state.ideal,
                scale=self.state.scale,
                capacity=capacity,
            )
        _point_at(self._archive.arguments, F, violation)
        self._archive.launch()

    def reduce_by_hypervolume(self, F: Tensor, violation: Tensor, rays: Tensor | None) -> Tensor:
        points = F.shape[1]
        ray_count = 0 if rays is None else len(rays)
        rank = torch.empty_like(violation, dtype=torch.int32)
        self._kernel(
            "sms",
            F=F.mT.contiguous(),
            violation=violation,
            rank=rank,
            rays=F.dtype if rays is None else rays.T.contiguous(),
            ray_count=ray_count,
            **scratch(self._threads, F.dtype, ints=4 * points + 2 * ray_count, reals=points + 2 * ray_count),
        ).launch()
        return rank

    @staticmethod
    def nearest(targets: Tensor, points: Tensor, kind: Distance) -> tuple[Tensor, Tensor]:
        sets, (_, count, n_obj) = max(len(targets), len(points)), targets.shape
        value = targets.new_empty(sets, count)
        index = torch.empty_like(value, dtype=torch.int32)
        Kernel(
            "nearest",
            thread_count(value.numel() * points.shape[1] // 2**16),
            targets=targets.mT.contiguous(),
            points=points.contiguous(),
            value=value,
            index=index,
            kind=kind,
            sets=sets,
            n_obj=n_obj,
            target_count=count,
            point_count=points.shape[1],
            target_stride=count * n_obj * (len(targets) > 1),
            point_stride=points.shape[1] * n_obj * (len(points) > 1),
        ).launch()
        return value, index.long()
