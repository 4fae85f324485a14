"""The tensors from outside that an objective reads. They are arguments of its program, so a change needs no new trace.

What the objective computes from them alone goes on a tape, which is played again to refresh the constants. A tensor
that shapes the graph itself, as an index does, is frozen instead: when it changes, the objective is traced again.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

Arrange = Callable[[np.ndarray], np.ndarray | None]  # from a tensor's values to its constants, if they still fit


def memory_of(tensor: Tensor) -> int:
    return tensor.untyped_storage()._cdata


def tensors_in(value: Any) -> list[Tensor]:
    if isinstance(value, list | tuple):
        return [tensor for each in value for tensor in tensors_in(each)]
    return [value] if isinstance(value, Tensor) else []


def values_of(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().resolve_neg().numpy()


def _content(tensor: Tensor) -> tuple[Any, ...]:
    plain = tensor.detach().resolve_conj().resolve_neg().cpu().contiguous()
    return tensor.shape, tensor.dtype, plain.reshape(-1).view(torch.uint8).numpy().tobytes()


class Slot(NamedTuple):
    """Stands for a root or for an output of the tape."""

    number: int


class Arguments:
    def __init__(self) -> None:
        self.roots: dict[Slot, Tensor] = {}
        self._slots: dict[int, tuple[Slot, Tensor]] = {}  # by a tensor's id, which the tensor keeps from being reused
        self._origins: dict[int, set[Slot]] = {}  # the roots that each memory depends on
        self._overwritten: set[int] = set()
        self._known: dict[Hashable, Slot] = {}
        self._tape: list[tuple[Any, list[Any], dict[str, Any], list[Slot]]] = []
        self._reads: list[tuple[Slot, int, Arrange]] = []
        self._frozen: set[Slot] = set()
        self._contents: dict[Slot, tuple[Any, ...]] = {}

    def _slot_for(self, key: Hashable, tensor: Tensor, origins: Iterable[Slot] | None = None) -> Slot:
        """Equal computations share a slot, so that both traced points read the same constants."""
        slot = self._known.setdefault(key, Slot(len(self._known)))
        self._slots[id(tensor)] = slot, tensor
        self._origins.setdefault(memory_of(tensor), set()).update([slot] if origins is None else origins)
        return slot

    def capture(self, tensor: Tensor) -> None:
        if id(tensor) not in self._slots:
            key = memory_of(tensor), tensor.storage_offset(), tensor.shape, tensor.stride(), tensor.dtype
            slot = self._slot_for(key, tensor)
            if slot not in self.roots:
                self.roots[slot], self._contents[slot] = tensor, _content(tensor)

    def depends(self, tensor: Tensor) -> bool:
        return tensor.layout == torch.strided and memory_of(tensor) in self._origins

    def slot(self, tensor: Tensor) -> Slot | None:
        """Return the tensor's slot, if the tape can give its values again."""
        found = self._slots.get(id(tensor))
        return found[0] if found and memory_of(tensor) not in self._overwritten else None

    def freeze(self, tensor: Tensor) -> None:
        if self.depends(tensor):
            self._frozen |= self._origins[memory_of(tensor)]

    def overwrite(self, tensor: Tensor) -> None:
        self.freeze(tensor)
        self._overwritten.add(memory_of(tensor))

    def record(self, func: Any, arguments: list[Any], options: dict[str, Any], result: Any) -> None:
        """Note an operator that changed nothing, and whose operands do not depend on the variables."""
        operands = [each for each in tensors_in([*arguments, *options.values()]) if self.depends(each)]
        if not operands:
            return
        outputs = tensors_in(result)
        replayable = all(self.slot(each) and each.is_floating_point() for each in operands)
        if not (replayable and outputs and all(each.layout == torch.strided for each in outputs)):
            for each in operands:
                self.freeze(each)
            return
        given, keys = zip(*map(self._taped, [*arguments, *options.values()]), strict=True)
        origins = {root for each in operands for root in self._origins[memory_of(each)]}
        slots = [self._slot_for((func, *options, keys, index), each, origins) for index, each in enumerate(outputs)]
        self._tape.append(
            (func, list(given[: len(arguments)]), dict(zip(options, given[len(arguments) :], strict=True)), slots)
        )

    def _taped(self, value: Any) -> tuple[Any, Hashable]:
        """Return a value as the tape holds it, and as equal ones are recognised."""
        if isinstance(value, list | tuple):
            pairs = [self._taped(each) for each in value]
            return [pair[0] for pair in pairs], tuple(pair[1] for pair in pairs)
        if not isinstance(value, Tensor):
            return value, repr(value)
        slot = self.slot(value)
        return (
            (slot, slot) if slot else (value.clone(), _content(value) if value.layout == torch.strided else id(value))
        )

    def note_read(self, slot: Slot, place: int, arrange: Arrange) -> None:
        self._reads.append((slot, place, arrange))

    def refresh(self, constants: Tensor) -> bool:
        """Write the tensors' present values into the constants. Return False if only a new trace can follow them."""
        contents = {slot: _content(tensor) for slot, tensor in self.roots.items()}
        changed = {slot for slot, content in contents.items() if content != self._contents[slot]}
        if changed & self._frozen or any(contents[slot][:2] != self._contents[slot][:2] for slot in changed):
            return False
        self._contents = contents
        values = self._replayed() if changed else {}
        for slot, place, arrange in self._reads if changed else ():
            arranged = arrange(values_of(values[slot]))
            if arranged is None:
                return False
            constants[place : place + arranged.size] = torch.from_numpy(arranged.ravel())
        return True

    @torch.no_grad()
    def _replayed(self) -> dict[Slot, Tensor]:
        values = dict(self.roots)

        def filled(value: Any) -> Any:
            if isinstance(value, Slot):
                return values[value]
            return [filled(each) for each in value] if isinstance(value, list) else value

        for func, arguments, options, slots in self._tape:
            result = func(*filled(arguments), **{name: filled(value) for name, value in options.items()})
            values.update(zip(slots, tensors_in(result), strict=True))
        return values
