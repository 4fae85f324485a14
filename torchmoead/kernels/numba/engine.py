"""Run stages as CPU kernels, as many as possible in one call."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from torchmoead.directions import BLOCK
from torchmoead.kernels.data import Distance, Mapping, Rows
from torchmoead.kernels.numba.cache import prepare
from torchmoead.kernels.numba.launch import Kernel, Loop, Native, ObjectiveKernel
from torchmoead.kernels.numba.needs import Needs, Work
from torchmoead.kernels.numba.workspace import Workspace
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.threads import BARRIER, TEAM_SIZE, thread_count
from torchmoead.kernels.torch import engine
from torchmoead.kernels.torch.evaluate import evaluate
from torchmoead.kernels.trace.graph import Program
from torchmoead.support.tensors import DTYPES, dtype_name

SMALLEST_SHARE = 64  # offspring; for fewer, waking a thread costs more than it saves
SMALLEST_FUSED = 2000  # the same for starting one
SMALLEST_TEAM_SHARE = 500  # members of the population, for each thread that works on one run


def _needs_of(stage: Stage) -> Any:
    return stage.listed_in("", "WORKSPACES")


def _is_native(stage: Stage) -> bool:
    return _needs_of(stage) is not None or stage.define is evaluate


class Engine(engine.Engine):
    name = "numba"
    compiles = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._runs = len(self.state.X)
        self._threads = thread_count(self._runs)
        self._threads_for_a_batch = max(1, min(self._threads, self.state.pool.numel() // SMALLEST_SHARE))
        team = thread_count(self.state.X.shape[1] // SMALLEST_TEAM_SHARE)
        self._team = team if BARRIER and TEAM_SIZE and team >= 2 * self._runs else 0
        self.workspaces: dict[str, Workspace] = {}
        self._kernels: dict[Stage, Kernel] = {}

    def _kernel(self, stage: Stage) -> tuple[Native, int, int]:
        if stage.define is evaluate:
            (mapping,) = stage.records
            assert isinstance(mapping, Mapping)
            buffers = mapping.inputs, mapping.outputs, mapping.G, mapping.signs
            return ObjectiveKernel(mapping.program, *buffers, count=mapping.inputs.shape[1]), 1, 1
        if stage not in self._kernels:
            arguments = self.arguments(stage)
            needs = dict(_needs_of(stage)(**arguments))
            name = f"{stage.package}.{needs.pop('module', 'numba')}.{stage.define.__name__}"
            self._kernels[stage] = self._with_workspace(name, arguments, needs)
        return self._kernels[stage], stage.every, stage.stride

    def _with_workspace(self, name: str, arguments: dict[str, Any], needs: Needs) -> Kernel:
        arrays = {field: need for field, need in needs.items() if isinstance(need, Work)}
        others = {field: need for field, need in needs.items() if field not in arrays}
        threads = self._threads
        if self._team and "team_size" in needs:
            threads, others = self._team, others | {"team_size": TEAM_SIZE, "team_barrier": BARRIER}
        self.workspaces[name] = workspace = Workspace(threads, dtype_name(self.state.X.dtype), arrays)
        return Kernel(name, **arguments, **others, **workspace.arguments)

    def _loop(self, stages: Iterable[Stage], threads: int) -> Loop:
        kernels = [self._kernel(stage) for stage in stages]
        return Loop(kernels, self._runs, self._team if any(each.shared for each, _, _ in kernels) else threads)

    def calls(self, stages: Sequence[Stage]) -> list[Callable[[int], None]]:
        calls: list[Callable[[int], None]] = []
        kernels = [self._kernel(stage)[0] for stage in stages if _needs_of(stage) is not None]
        prepare(kernel.spec for kernel in kernels if isinstance(kernel, Kernel))
        for native, group in itertools.groupby(stages, _is_native):
            if native:
                calls.append(self._loop(group, self._threads_for_a_batch))
            else:
                calls += super().calls(list(group))
        return calls

    def repeating(self, stages: Sequence[Stage]) -> Callable[[int, int], None]:
        in_python = [stage for stage in stages if not _is_native(stage)]
        one_by_one = super().repeating(stages) if in_python else None
        if one_by_one and any(stage.every == 1 for stage in in_python):
            return one_by_one
        loop = self._loop(filter(_is_native, stages), self._threads)

        def repeat(step: int, count: int) -> None:
            end = step + count
            while step < end:
                steps = min([end, *(stage.next_due(step - 1) for stage in in_python)]) - step
                if one_by_one and not steps:
                    one_by_one(step, 1)
                else:
                    loop(step, steps, lasting=steps * self.state.pool.numel() >= SMALLEST_FUSED)
                step += max(steps, 1)

        return repeat

    def compile(self, program: Program) -> Rows:
        graph = program.graph
        like = torch.ones(len(graph.objectives), dtype=DTYPES[graph.kind], device="cpu")
        kernel = ObjectiveKernel(program, like.new_empty(1, graph.n_var), like, like, like, count=1)

        def function(X: Tensor) -> tuple[Tensor, Tensor | None]:
            F, G = X.new_empty(len(X), len(graph.objectives)), X.new_empty(len(X), len(graph.constraints))
            kernel.run_on(X.contiguous(), F, G)
            return F, G if graph.constraints else None

        return function

    @staticmethod
    def nearest(targets: Tensor, points: Tensor, kind: Distance) -> tuple[Tensor, Tensor]:
        sets, (_, count, n_obj) = max(len(targets), len(points)), targets.shape
        if points.shape[-1] != n_obj or points.dtype != targets.dtype or {len(targets), len(points)} - {1, sets}:
            raise ValueError(f"targets {list(targets.shape)} and points {list(points.shape)} do not go together")
        value = targets.new_empty(sets, count)
        index = torch.empty_like(value, dtype=torch.int32)
        kernel = Kernel(
            f"{__package__}.nearest.nearest",
            targets=targets.mT.contiguous().resolve_neg(),
            points=points.contiguous().resolve_neg(),
            value=value,
            index=index,
            kind=kind,
            n_obj=n_obj,
            target_count=count,
            point_count=points.shape[1],
            target_stride=count * n_obj * (len(targets) > 1),
            point_stride=points.shape[1] * n_obj * (len(points) > 1),
        )
        Loop([(kernel, 1, 1)], sets * -(-count // BLOCK), thread_count(value.numel() * points.shape[1] // 2**16))()
        return value, index.long()
