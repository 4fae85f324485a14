"""Run stages as CPU kernels, as many as possible in one call."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from torchmoead.directions import BLOCK
from torchmoead.kernels.data import Distance
from torchmoead.kernels.numba.launch import Kernel, Loop, scratch
from torchmoead.kernels.numba.twins import TWINS
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.threads import thread_count
from torchmoead.kernels.torch import engine, nsga3, relocate, sms

SMALLEST_SHARE = 64  # offspring; for fewer, waking a thread costs more than it saves


class Engine(engine.Engine):
    name = "numba"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._runs = len(self.state.X)
        self._threads = thread_count(self._runs)
        self._threads_for_a_batch = max(1, min(self._threads, self.state.pool.numel() // SMALLEST_SHARE))
        self._kernels: dict[Stage, Kernel] = {}

    def _kernel(self, stage: Stage) -> tuple[Kernel, int, int]:
        if stage not in self._kernels:
            (name, needs), arguments = TWINS[stage.define], self.arguments(stage)
            self._kernels[stage] = Kernel(
                name, **arguments, **scratch(self._threads, self.state.X.dtype, **needs(**arguments))
            )
        return self._kernels[stage], stage.every, stage.stride

    def calls(self, stages: Sequence[Stage]) -> list[Callable[[int], None]]:
        calls: list[Callable[[int], None]] = []
        for native, group in itertools.groupby(stages, lambda stage: stage.define in TWINS):
            if native:
                calls.append(Loop([self._kernel(stage) for stage in group], self._runs, self._threads_for_a_batch))
            else:
                calls += super().calls(list(group))
        return calls

    def bind(self, stage: Stage) -> Callable[[int], None]:
        """These stages stay in torch, with a kernel for their hot spot."""
        call = super().bind(stage)
        if stage.define in (nsga3.survive_by_niche, relocate.relocate):
            self.nearest(self.state.ideal[:, None], self.state.scale[:, None], Distance.SQUARED)  # fails now if at all
            return functools.partial(call, nearest=self.nearest)  # type: ignore[call-arg]
        if stage.define is sms.survive_by_hypervolume:
            return functools.partial(call, reduce=self._reduction(self.arguments(stage)["rays"]))  # type: ignore[call-arg]
        return call

    def _reduction(self, rays: Tensor) -> sms.Reduce:
        sizes, dtype = self.state.sizes(), self.state.X.dtype
        points = sizes["pop"] + sizes["batch"]
        columns, violations = (rays.new_empty(self._runs, *shape, points) for shape in ([sizes["n_obj"]], []))
        rank = torch.empty_like(violations, dtype=torch.int32)
        memory = scratch(self._threads, dtype, ints=4 * points + 2 * len(rays), reals=points + 2 * len(rays))
        kernel = Kernel(
            "sms.reduce",
            F=columns,
            violation=violations,
            rank=rank,
            rays=rays.t().contiguous(),
            ray_count=len(rays),
            **sizes,
            **memory,
        )
        loop = Loop([(kernel, 1, 1)], self._runs, self._threads_for_a_batch)

        def reduce(F: Tensor, violation: Tensor, *_: Any) -> Tensor:
            columns.copy_(F.mT)
            violations.copy_(violation)
            loop()
            return rank

        return reduce

    @staticmethod
    def nearest(targets: Tensor, points: Tensor, kind: Distance) -> tuple[Tensor, Tensor]:
        sets, (_, count, n_obj) = max(len(targets), len(points)), targets.shape
        if points.shape[-1] != n_obj or points.dtype != targets.dtype or {len(targets), len(points)} - {1, sets}:
            raise ValueError(f"targets {list(targets.shape)} and points {list(points.shape)} do not go together")
        value = targets.new_empty(sets, count)
        index = torch.empty_like(value, dtype=torch.int32)
        kernel = Kernel(
            "nearest.nearest",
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
