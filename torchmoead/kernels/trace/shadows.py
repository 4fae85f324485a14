"""Node numbers that shadow the memory of real tensors, so that views and writing in place need no translations."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.trace.arguments import Arguments, Arrange, memory_of, values_of
from torchmoead.kernels.trace.graph import DOUBLE, UntraceableError
from torchmoead.kernels.trace.symbols import MOST_NODES, POINTS, Builder, Symbols, kind_of, too_large

LARGEST_WHOLE = 2**53 - 1  # that float64 tells from its neighbours


class Shadows:
    def __init__(self) -> None:
        self.builder = Builder()
        self.arguments = Arguments()
        self.consumed: set[int] = set()  # the ids of the tensors from outside whose values became constants
        self._shadows: dict[int, tuple[np.ndarray, Tensor]] = {}  # the tensor keeps its memory from being reused
        self._places: dict[Hashable, int] = {}

    def holds(self, tensor: Tensor) -> bool:
        """Say whether a tensor's memory holds anything that depends on the variables."""
        return tensor.layout == torch.strided and memory_of(tensor) in self._shadows

    def values(self, tensor: Tensor) -> np.ndarray:
        if tensor.is_complex() or tensor.layout != torch.strided:
            raise UntraceableError(f"it calls {self.builder.operator} on a complex or sparse tensor")
        values = values_of(tensor)
        if tensor.dtype == torch.int64 and (np.abs(values) > LARGEST_WHOLE).any():
            raise UntraceableError("it holds whole numbers beyond 2^53")
        return values

    def table(self, tensor: Tensor, arrange: Arrange, way: Hashable) -> int:
        """Put a tensor that does not depend on the variables among the constants, and return its place."""
        arranged, slot = arrange(self.values(tensor)), self.arguments.slot(tensor)
        assert arranged is not None
        if slot is None or not tensor.is_floating_point():
            self.arguments.freeze(tensor)
            return self.builder.table(arranged)
        self.consumed.add(id(tensor))
        if (slot, way) not in self._places:
            self._places[slot, way] = place = self.builder.table(arranged, shared=False)
            self.arguments.note_read(slot, place, arrange)
        return self._places[slot, way]

    def is_shared_by_points(self, tensor: Tensor) -> bool:
        """Say whether such a tensor is the same constant for both points, as after `expand` or `repeat`."""
        if tensor.shape[:1] != (POINTS,):
            return False
        if tensor.stride(0) and len({half.tobytes() for half in self.values(tensor)}) > 1:
            return False
        if tensor.stride(0):
            self.arguments.freeze(tensor)
        return True

    def read(self, value: Any, kind: str | None = None) -> Symbols:
        if not isinstance(value, Tensor):
            return self.builder.constant(value, kind or DOUBLE)
        if self.holds(value):
            own = kind_of(value.dtype)
            return Symbols(self.builder, self._view(value), own).to(kind or own)
        if value.numel() > 8 * MOST_NODES:
            raise too_large()
        if self.arguments.slot(value) is not None and value.is_floating_point() and value.numel():
            return self._argument(value, kind or kind_of(value.dtype))
        self.arguments.freeze(value)
        return self.builder.constant(self.values(value), kind or kind_of(value.dtype))

    def _argument(self, tensor: Tensor, kind: str) -> Symbols:
        """Copies, which `expand` and `repeat` make for each point, must be one constant."""
        bits = self.values(tensor).view(np.int64)
        if memory_of(tensor) in map(memory_of, self.arguments.roots.values()):
            bits = np.tensordot(tensor.stride(), np.indices(bits.shape), 1) if bits.ndim else bits
        _, first, groups = np.unique(bits.ravel(), return_index=True, return_inverse=True)

        def arrange(values: np.ndarray) -> np.ndarray | None:
            kept = values.ravel()[first]
            return kept if kept[groups].tobytes() == values.tobytes() else None

        place = self.table(tensor, arrange, "scalars")
        return self.builder.leaves("constant", kind, (place + groups).tolist(), tuple(tensor.shape))

    def write(self, tensor: Tensor, symbols: Symbols, *, fresh: bool) -> None:
        """Unless the tensor is `fresh`, the rest of its memory holds values that count."""
        kind = kind_of(tensor.dtype)
        if not self.holds(tensor):
            size = tensor.untyped_storage().nbytes() // tensor.element_size()
            entries = np.zeros(size, dtype=np.int64) if fresh else self.read(tensor.as_strided([size], [1], 0)).entries
            self._shadows[memory_of(tensor)] = entries, tensor
        entries = symbols.to(kind).entries
        self._view(tensor)[...] = entries.reshape(tensor.shape) if entries.size == tensor.numel() else entries

    def _view(self, tensor: Tensor) -> np.ndarray:
        entries, owner = self._shadows[memory_of(tensor)]
        if owner.dtype != tensor.dtype or tensor.is_neg():
            raise UntraceableError("it reads a tensor's bits as another dtype")
        if not tensor.numel():
            return np.zeros(tensor.shape, dtype=np.int64)
        strides = [8 * stride for stride in tensor.stride()]
        try:
            return np.ndarray(tensor.shape, np.int64, entries, 8 * int(tensor.storage_offset()), strides)
        except (TypeError, ValueError):
            raise UntraceableError("it resizes a tensor in place") from None
