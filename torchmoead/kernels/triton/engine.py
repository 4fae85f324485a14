"""Launch the Triton kernels. Shapes and addresses are fixed, and nothing is read back."""

import functools
import inspect
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch import engine
from torchmoead.kernels.triton.twins import TWINS, Launch, tile_sizes


@functools.cache
def parameters(kernel: Any) -> tuple[str, ...]:
    return tuple(inspect.signature(kernel.fn).parameters)


class Engine(engine.Engine):
    name = "triton"

    def arguments(self, stage: Stage) -> dict[str, Any]:
        def passed(value: Any) -> Any:
            if isinstance(value, Tensor) and not value.numel():  # an empty tensor has no address
                return value.new_zeros(1)
            if isinstance(value, float):  # it would arrive as float32
                return self.state.X.new_full((1,), value)
            return value.value if isinstance(value, IntEnum) else value

        named = super().arguments(stage)
        return {name: passed(value) for name, value in named.items()} | tile_sizes(**named)

    def bind(self, stage: Stage) -> Callable[[int], None]:
        if stage.define not in TWINS:
            return super().bind(stage)
        arguments = self.arguments(stage)
        return functools.partial(self.run, TWINS[stage.define](arguments), arguments)

    def run(self, launches: list[Launch], arguments: dict[str, Any], step: int) -> None:
        arguments["step"] = step
        # Triton's interpreter computes with NumPy, which would warn of the infinities that mark failures.
        with torch.cuda.device(self.state.X.device) if self.state.X.is_cuda else np.errstate(all="ignore"):
            for kernel, grid in launches:
                self.launch(kernel, grid, {name: arguments[name] for name in parameters(kernel)})

    def launch(self, kernel: Any, grid: tuple[int, ...], arguments: dict[str, Any]) -> None:
        # Without fused multiply-adds the kernels round as torch does.
        kernel[grid](*arguments.values(), enable_fp_fusion=False)
