"""Notice changes to what a function reads besides its tensors' values: numbers, arrays, lists and rebound names."""

import inspect
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.problems.reach import Walk, is_flat, is_plain, members

LARGEST_WATCHED = 100_000  # values of an array; the comparisons with the function see to a larger one
Place = tuple[int, Any]  # a container's id, and a label in it


class Watch:
    def __init__(self, function: Any) -> None:
        self._function = function
        self._harmless: set[Place] = set()
        self.restart()

    def restart(self) -> None:
        visits = (visit for visit in Walk(self._function, packages=False) if not isinstance(visit[0], tuple))
        self._seen = [(value, held, _state(value, held)) for value, held in visits]

    def changes(self) -> set[Place]:
        changed = set()
        for value, held, before in self._seen:
            now = _state(value, held)
            if now.keys() != before.keys():
                changed.add((id(value), "keys"))
            changed |= {(id(value), key) for key, old in before.items() if not _same(old, now.get(key, old))}
        return changed - self._harmless

    def ignore(self, places: set[Place]) -> None:
        """These changed, but the function's trace did not."""
        self._harmless |= places


def _state(value: Any, held: dict[Any, Any]) -> dict[Any, Any]:
    """`held` is what the walk found in the value, which for a module is what the function names."""
    if isinstance(value, Tensor):
        return {"memory": value.data_ptr() if value.layout == torch.strided else 0}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return {"values": value.tobytes() if value.size <= LARGEST_WATCHED else 0}
    if inspect.ismodule(value):
        return {label: vars(value).get(label[1]) for label in held}
    return dict(enumerate(value)) if is_flat(value) else members(value)


def _same(old: Any, new: Any) -> bool:
    return old is new or (type(old) is type(new) and is_plain(old) and old == new)
