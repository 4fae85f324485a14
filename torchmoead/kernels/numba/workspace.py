"""The kernels' working memory: arrays by name, with a copy for each thread and a guard after each."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from torchmoead.kernels.numba.launch import Pointer
from torchmoead.kernels.numba.needs import Work

LINE = 64  # bytes; no two threads share a cache line
GUARD = 0xA5
BYTES = {"int32": 4, "float32": 4, "float64": 8}


class Workspace:
    """A kernel finds its thread's array `name` as `own(s, s.work_name, thread)`."""

    def __init__(self, threads: int, real: str, arrays: Mapping[str, Work]) -> None:
        kinds = {name: real if work.kind == "real" else work.kind for name, work in arrays.items()}
        starts, self._ends, stride = {}, {}, 0
        for name, work in arrays.items():
            starts[name] = stride
            self._ends[name] = stride + work.size * BYTES[kinds[name]]
            stride = (self._ends[name] // LINE + 2) * LINE
        memory = np.zeros(threads * stride + LINE, dtype=np.uint8)
        address = memory.ctypes.data
        self._memory = memory[-address % LINE :][: threads * stride].reshape(threads, stride)
        address += -address % LINE
        for end in self._ends.values():
            self._memory[:, end : end + LINE] = GUARD
        self.arguments: dict[str, Any] = {"work_stride": stride}
        self.arguments |= {f"work_{name}": Pointer(address + starts[name], kinds[name], memory) for name in arrays}

    def overruns(self) -> list[str]:
        """Name the arrays past whose ends a kernel has written."""
        return [name for name, end in self._ends.items() if (self._memory[:, end : end + LINE] != GUARD).any()]
