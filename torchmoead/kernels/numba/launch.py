"""Bind tensors to a compiled kernel once, so that each launch is a single C call."""

import ctypes
import functools
from typing import Any

import torch
from torch import Tensor

from torchmoead.kernels.numba.cache import Fields, entry_address
from torchmoead.kernels.threads import openmp
from torchmoead.tensors import dtype_name

Argument = Tensor | torch.dtype | int | float  # a dtype reserves a pointer that is set before each launch

_C_TYPES: dict[str, Any] = {"int64": ctypes.c_int64, "float64": ctypes.c_double}
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def _kind(value: Argument) -> str:
    if isinstance(value, Tensor):
        assert value.is_contiguous() and value.is_cpu
        value = value.dtype
    if isinstance(value, torch.dtype):
        return dtype_name(value) + "*"
    return "float64" if isinstance(value, float) else "int64"


@functools.cache
def _struct(fields: Fields) -> Any:
    members = [(name, _C_TYPES.get(kind, ctypes.c_void_p)) for name, kind in fields]
    return type("Arguments", (ctypes.Structure,), {"_fields_": members})


class Kernel:
    def __init__(self, name: str, threads: int, **arguments: Argument) -> None:
        for field, function in (("thread_number", "omp_get_thread_num"), ("thread_count", "omp_get_num_threads")):
            arguments[field] = ctypes.cast(getattr(openmp, function), ctypes.c_void_p).value or 0 if threads > 1 else 0
        fields = tuple((field, _kind(value)) for field, value in arguments.items())
        self.arguments = _struct(fields)()
        self.arguments.owners = arguments  # the tensors live as long as the struct, and it as long as `launch`
        for field, value in arguments.items():
            if not isinstance(value, torch.dtype):
                setattr(self.arguments, field, value.data_ptr() if isinstance(value, Tensor) else value)
        entry, struct = entry_address(name, fields), ctypes.pointer(self.arguments)
        if threads > 1:
            self.launch = functools.partial(openmp.GOMP_parallel, entry, struct, threads, 0)
        else:
            self.launch = functools.partial(_ENTRY(entry), struct)


def scratch(threads: int, dtype: torch.dtype, *, ints: int = 0, reals: int = 0) -> dict[str, Argument]:
    """Return working memory for each thread, padded so that no two threads share a cache line."""
    ints, reals = (ints // 32 + 2) * 32, (reals // 32 + 2) * 32
    return {
        "int_scratch": torch.empty(threads, ints, dtype=torch.int32, device="cpu"),
        "int_scratch_size": ints,
        "real_scratch": torch.empty(threads, reals, dtype=dtype, device="cpu"),
        "real_scratch_size": reals,
    }
