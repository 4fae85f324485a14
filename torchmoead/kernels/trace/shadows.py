"""Node numbers that shadow the memory of real tensors, so that views and writing in place need no translations."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.kernels.trace.symbols import Builder, Symbols, kind_of


def memory_of(tensor: Tensor) -> int:
    return tensor.untyped_storage()._cdata


class Shadows:
    def __init__(self) -> None:
        self.builder = Builder()
        self._shadows: dict[int, tuple[np.ndarray, Tensor]] = {}  # the tensor keeps its memory from being reused

    def holds(self, tensor: Tensor) -> bool:
        """Say whether a tensor's memory holds anything that depends on the variables."""
        return tensor.layout == torch.strided and memory_of(tensor) in self._shadows

    def values(self, tensor: Tensor) -> np.ndarray:
        if tensor.is_complex() or tensor.layout != torch.strided:
            raise UntraceableError("it uses complex or sparse tensors")
        return tensor.detach().cpu().double().resolve_neg().numpy()

    def read(self, value: Any, kind: str | None = None) -> Symbols:
        if not isinstance(value, Tensor):
            return self.builder.constant(value, kind or "float64")
        if not self.holds(value):
            return self.builder.constant(self.values(value), kind or kind_of(value.dtype))
        own = kind_of(value.dtype)
        return Symbols(self.builder, self._view(value), own).to(kind or own)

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
        return np.ndarray(tensor.shape, np.int64, entries, 8 * int(tensor.storage_offset()), strides)
