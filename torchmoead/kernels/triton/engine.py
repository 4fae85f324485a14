"""Launch the Triton kernels. Shapes and addresses are fixed, and nothing is read back."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
import torch
import triton
from torch import Tensor

from torchmoead.kernels.data import Mapping, Rows
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch import engine
from torchmoead.kernels.torch.evaluate import evaluate
from torchmoead.kernels.trace.graph import Program
from torchmoead.kernels.triton import objective
from torchmoead.kernels.triton.launches import Arguments, Launch, tile_sizes

if tuple(map(int, triton.__version__.split(".")[:2])) < (3, 5):  # its compiler crashes the process on our kernels
    raise ImportError(f"triton is {triton.__version__}, but 3.5 is needed; upgrade torch to 2.9 or later")


@functools.cache
def parameters(kernel: Any) -> tuple[str, ...]:
    return tuple(inspect.signature(kernel.fn).parameters)


def values_for(launch: Launch, arguments: Arguments) -> Arguments:
    own = launch.own or {}
    return {name: own[name] if name in own else arguments[name] for name in parameters(launch.kernel)}


def options_for(launch: Launch) -> Arguments:
    """Without fused multiply-adds the kernels round as torch does."""
    return {"num_warps": launch.warps, "enable_fp_fusion": False}


def load(launch: Launch, arguments: Arguments) -> None:
    """Only loading a kernel tells whether the card has the threads, registers and shared memory for it."""
    try:
        values = values_for(launch, arguments).values()
        launch.kernel.warmup(*values, grid=launch.grid, **options_for(launch))._init_handles()
    except Exception as error:  # compilers and drivers raise errors of every kind
        raise engine.KernelError(f"cannot be loaded ({type(error).__name__}: {str(error)[-300:]})") from error


class Engine(engine.Engine):
    name = "triton"
    compiles = True

    def arguments(self, stage: Stage) -> dict[str, Any]:
        def passed(value: Any) -> Any:
            if isinstance(value, Tensor) and not value.numel():  # an empty tensor has no address
                return value.new_zeros(1)
            if isinstance(value, float):  # it would arrive as float32
                return self.state.X.new_full((1,), value)
            return value.value if isinstance(value, IntEnum) else value

        named = super().arguments(stage)
        return {name: passed(value) for name, value in named.items()} | tile_sizes(named) | {"step": 0}

    def bind(self, stage: Stage) -> Callable[[int], None]:
        arguments = self.arguments(stage)
        if stage.define is evaluate:
            (record,) = stage.records
            assert isinstance(record, Mapping)
            buffers = record.inputs, record.outputs, arguments["G"], record.signs
            return functools.partial(self._run, *self._objective(record.program, *buffers))
        launcher = stage.listed_in("triton", "LAUNCHES")
        if launcher is None:
            return super().bind(stage)
        if launches := launcher(arguments):
            return functools.partial(self._run, *self._ready(launches, arguments))
        warnings.warn(
            f"the stage {stage.define.__name__} is too large for its kernel, so it runs in torch, which is far slower; "
            "use a smaller pop_size, or fewer variables",
            RuntimeWarning,
            stacklevel=1,  # so that it is shown once
        )
        return super().bind(stage)

    def compile(self, program: Program) -> Rows:
        def function(X: Tensor) -> tuple[Tensor, Tensor | None]:
            graph = program.graph
            F, G = (X.new_empty(len(X), max(1, len(each))) for each in (graph.objectives, graph.constraints))
            self._run(*self._objective(program, X.contiguous(), F, G, X.new_ones(F.shape[1])), 0)
            return F, G if graph.constraints else None

        return function

    def _objective(
        self, program: Program, X: Tensor, F: Tensor, G: Tensor, signs: Tensor
    ) -> tuple[list[Launch], Arguments]:
        count, constants = X.numel() // program.graph.n_var, program.constants
        launch = Launch(objective.compiled(program.graph), (-(-count // objective.POINTS),))
        return self._ready(
            [launch], {"points": X, "F": F, "G": G, "constants": constants, "signs": signs, "count": count}
        )

    def _ready(self, launches: list[Launch], arguments: Arguments) -> tuple[list[Launch], Arguments]:
        """Compile and load now, while there is still a way back to torch."""
        for launch in launches if self.state.X.is_cuda and os.environ.get("TRITON_INTERPRET") != "1" else ():
            with torch.cuda.device(self.state.X.device):
                load(launch, arguments)
        return launches, arguments

    def _run(self, launches: list[Launch], arguments: Arguments, step: int) -> None:
        arguments["step"] = step
        # Triton's interpreter computes with NumPy, which would warn of the infinities that mark failures.
        with torch.cuda.device(self.state.X.device) if self.state.X.is_cuda else np.errstate(all="ignore"):
            for launch in launches:
                self.launch(launch, values_for(launch, arguments))

    def launch(self, launch: Launch, values: Arguments) -> None:
        launch.kernel[launch.grid](*values.values(), **options_for(launch))
