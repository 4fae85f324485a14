"""Bind tensors to compiled kernels once, so that any number of stages and generations is a single C call."""

import ctypes
import functools
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels import threads as pools
from torchmoead.kernels.numba import objective
from torchmoead.kernels.numba.cache import Fields, Fixed, KernelSpec, entry_address, fields_read_by
from torchmoead.kernels.stalls import team_guard
from torchmoead.kernels.trace.graph import Program
from torchmoead.support.tensors import dtype_name


class Pointer(NamedTuple):
    address: int
    kind: str
    owner: Any  # keeps the memory alive


Argument = Tensor | Pointer | int | float

_C_TYPES: dict[str, Any] = {"int64": ctypes.c_int64, "float64": ctypes.c_double}
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_STAGE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)
_POINTERS = {kind: dtype_name(kind) + "*" for kind in (torch.float64, torch.float32, torch.int64, torch.int32)}
_LINE = 8  # int64 values in a cache line


class Native(Protocol):
    """A C function `void f(arguments, run, step, thread)`, with its arguments."""

    arguments: Any
    shared: bool  # whether a team runs it together

    @property
    def address(self) -> int: ...


def _field(value: Argument) -> tuple[str, int | float]:
    """Return an argument's kind and its eight bytes' value."""
    if type(value) is Pointer:
        return value.kind + "*", value.address
    if isinstance(value, int):
        return "int64", value
    if isinstance(value, float):
        return "float64", value
    assert isinstance(value, Tensor)
    if not (value.is_contiguous() and value.is_cpu):
        raise ValueError("a CPU kernel was given a tensor that is not contiguous on the CPU")
    return _POINTERS[value.dtype], value.data_ptr()


@functools.cache
def _layout(names: tuple[str, ...], kinds: tuple[str, ...]) -> tuple[Fields, Any, struct.Struct]:
    fields = tuple(zip(names, kinds, strict=True))
    members = [(name, _C_TYPES.get(kind, ctypes.c_void_p)) for name, kind in fields]
    codes = "".join({"int64": "q", "float64": "d"}.get(kind, "P") for kind in kinds)
    return fields, type("Arguments", (ctypes.Structure,), {"_fields_": members}), struct.Struct(codes)


def packed(**arguments: Argument) -> tuple[Fields, Any]:
    """Return a C struct of eight bytes for each argument, and its description."""
    kinds, values = zip(*map(_field, arguments.values()), strict=True)
    fields, kind, packer = _layout(tuple(arguments), kinds)
    filled = kind.from_buffer_copy(packer.pack(*values))  # several times as quick as ctypes' own way
    filled.owners = arguments  # the tensors live as long as the struct
    return fields, filled


class Kernel:
    """It is compiled when its address is first needed, so that `prepare` can see to several at once."""

    def __init__(self, name: str, /, fixed: Fixed = (), **arguments: Argument) -> None:
        read = (*fields_read_by(name.rpartition(".")[0]), *(field for field, _ in fixed))
        fields, self.arguments = packed(**{field: arguments[field] for field in read if field in arguments})
        self.shared = bool(arguments.get("team_size"))
        self.spec = KernelSpec(name, fields, fixed)

    @property
    def address(self) -> int:
        return entry_address(self.spec)


class ObjectiveKernel:
    """A compiled objective, which takes `count` rows of X in each run."""

    shared = False

    def __init__(self, program: Program, X: Tensor, F: Tensor, G: Tensor, signs: Tensor, count: int) -> None:
        if dtype_name(X.dtype) != program.graph.kind or X.shape[-1] != program.graph.n_var or not count:
            raise ValueError(f"the objective was not compiled for {X.dtype} points {list(X.shape)}")
        self.arguments = packed(X=X, F=F, G=G, constants=program.constants, signs=signs, count=count)[1]
        if program.kernel is None:
            self.address, self._code = objective.compiled(program.graph)
        else:
            self.address, self._code = program.kernel.address, program.kernel

    def run_on(self, X: Tensor, F: Tensor, G: Tensor) -> None:
        """Evaluate other rows, of the same kinds, here and now."""
        arguments = self.arguments
        arguments.X, arguments.F, arguments.G, arguments.count = X.data_ptr(), F.data_ptr(), G.data_ptr(), len(X)
        _STAGE(self.address)(ctypes.addressof(arguments), 0, 0, 0)


class Loop:
    """Kernels that each run goes through in order. Each comes with the `every` and `stride` of its stage."""

    def __init__(self, kernels: Sequence[tuple[Native, int, int]], runs: int, most_threads: int) -> None:
        self._kernels, self._most_threads = kernels, most_threads
        self._is_team = any(each.shared for each, _, _ in kernels)
        table = np.array(
            [(each.address, ctypes.addressof(each.arguments), *timing, each.shared) for each, *timing in kernels],
            dtype=np.int64,
        )
        self._taken = np.zeros((most_threads + 1, _LINE), dtype=np.int64)
        kernel = Kernel(
            f"{__package__}.loop.loop",
            stages=Pointer(table.ctypes.data, "int64", table),
            stage_count=len(table),
            runs=runs,
            step=0,
            steps=1,
            threads=1,
            thread_number=0,
            barrier=0,
            taken=Pointer(self._taken.ctypes.data, "int64", self._taken),
        )
        self._address, self._arguments = kernel.address, kernel.arguments
        self._pointer = ctypes.pointer(kernel.arguments)
        self._call = functools.partial(_ENTRY(self._address), self._pointer)

    def __call__(self, step: int = 0, steps: int = 1, *, lasting: bool = False) -> None:
        """A `lasting` call is long enough for Python's threads. A short one needs OpenMP's, which wake quickly."""
        most = self._most_threads
        if most == 1:  # an uncompiled generation comes this way, and each microsecond counts
            self._arguments.step, self._arguments.steps = step, steps
            self._call()
            return
        threads = min(most, torch.get_num_threads()) if lasting or pools.openmp else 1
        if threads == 1 or not self._is_team:
            self._run(step, steps, threads, lasting)
            return
        for each in range(step, step + steps):
            if team_guard.allows():
                with team_guard.watching(threads):
                    self._run(each, 1, threads, lasting=False)  # only OpenMP's threads have a barrier
            else:
                self._run(each, 1, 1, lasting=False)

    def _run(self, step: int, steps: int, threads: int, lasting: bool) -> None:
        arguments = self._arguments
        arguments.step, arguments.steps, arguments.threads = step, steps, threads
        arguments.barrier = pools.BARRIER if self._is_team and threads > 1 else 0
        if threads == 1:
            self._call()
            return
        self._taken.fill(0)
        arguments.thread_number = 0 if lasting else pools.THREAD_NUMBER
        if lasting:
            pools.together(self._call, threads)
        else:
            pools.openmp.GOMP_parallel(self._address, self._pointer, threads, 0)
