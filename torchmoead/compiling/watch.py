"""Notice changes to what a function reads besides its tensors' values: numbers, arrays, lists and rebound names."""

import inspect
from typing import Any

import numpy as np
from torch import Tensor

from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.reach import global_names, is_library, is_plain, members, reachable

LARGEST_WATCHED = 100_000  # values of an array; the comparisons with the function see to a larger one
STATELESS = ("math", "numpy", "torch", "torch.nn.functional")
Place = tuple[int, Any]  # a container's id, and a key in it


class Watch:
    def __init__(self, function: Any) -> None:
        self._function = function
        self._harmless: set[Place] = set()
        self.restart()

    def restart(self) -> None:
        self._seen = [(value, _state(value)) for value in reachable(self._function) if not isinstance(value, tuple)]

    def sees_everything(self) -> bool:
        """Say whether the function can read nothing but what is watched."""
        values = list(reachable(self._function))
        watched = set(map(id, values))
        inner = (each for value in values for each in members(value).values())
        return all(map(_is_transparent, values)) and all(is_plain(each) or id(each) in watched for each in inner)

    def changes(self) -> set[Place]:
        changed = set()
        for value, before in self._seen:
            now = _state(value)
            if now.keys() != before.keys():
                changed.add((id(value), "keys"))
            changed |= {(id(value), key) for key, old in before.items() if not _same(old, now.get(key, old))}
        return changed - self._harmless

    def ignore(self, places: set[Place]) -> None:
        """These changed, but the function's trace did not."""
        self._harmless |= places


def _is_transparent(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size <= LARGEST_WATCHED and value.dtype != object
    if inspect.ismodule(value):
        return value.__name__ in STATELESS
    if inspect.isfunction(value):
        return not is_library(value.__module__) and not {"open", "eval", "globals", "getattr"} & {
            *global_names(value.__code__)
        }
    return type(value) in (Tensor, list, tuple, dict, NumpyFunction, np.ufunc)


def _state(value: Any) -> dict[Any, Any]:
    if isinstance(value, Tensor):
        return {"memory": value.data_ptr() if not value.is_sparse else 0}
    if isinstance(value, np.ndarray):
        return {"values": value.tobytes() if value.size <= LARGEST_WATCHED else 0}
    return dict(members(value))


def _same(old: Any, new: Any) -> bool:
    return old is new or (type(old) is type(new) and isinstance(old, int | float | str | bytes) and old == new)
