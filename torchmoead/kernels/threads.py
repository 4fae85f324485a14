"""The threads of the CPU kernels: torch's own OpenMP pool for short calls, and Python's for long ones."""

import ctypes
import os
import threading
from collections.abc import Callable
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
THREAD_NUMBER, TEAM_SIZE, BARRIER = (
    ctypes.cast(getattr(openmp, name, 0), ctypes.c_void_p).value or 0
    for name in ("omp_get_thread_num", "omp_get_num_threads", "GOMP_barrier")
)

# GNU OpenMP hangs in a forked child unless the parent's idle threads are released first.
if hasattr(openmp, "omp_pause_resource_all") and hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: openmp.omp_pause_resource_all(1))


def thread_count(tasks: int) -> int:
    return max(1, min(tasks, torch.get_num_threads()))


def together(call: Callable[[], None], threads: int) -> None:
    """Make a call that releases the GIL on so many threads, this one among them."""
    helpers = [threading.Thread(target=call) for _ in range(threads - 1)]
    for helper in helpers:
        helper.start()
    try:
        call()
    finally:
        for helper in helpers:
            helper.join()
