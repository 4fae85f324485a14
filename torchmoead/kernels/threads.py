"""Torch's own OpenMP thread pool, which the CPU kernels share instead of starting a second one."""

import ctypes
import os
from typing import Any

import torch


def _find_openmp() -> Any:
    try:
        library = ctypes.CDLL(torch._C.__file__)
        library.GOMP_parallel.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint]
        library.GOMP_parallel.restype = None
    except (AttributeError, OSError):
        return None
    return library


openmp = _find_openmp()

# GNU OpenMP hangs in a forked child unless the parent's idle threads are released first.
if hasattr(openmp, "omp_pause_resource_all") and hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: openmp.omp_pause_resource_all(1))


def thread_count(tasks: int) -> int:
    return 1 if openmp is None else max(1, min(tasks, torch.get_num_threads()))
