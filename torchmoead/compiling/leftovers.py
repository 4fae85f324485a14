"""Put real values in the place of stand-ins that a traced function has kept, such as in a memo."""

import collections
import contextlib
import inspect
from typing import Any

import numpy as np

from torchmoead.compiling.arrays import is_array
from torchmoead.compiling.standins import StandIns
from torchmoead.problems.reach import Members, Walk, members


def replace_leftovers(function: Any, stand_ins: StandIns) -> None:
    originals = stand_ins.originals()

    def is_stand_in(value: Any) -> bool:
        return id(value) in originals or is_array(value)

    def real(value: Any) -> Any:
        if id(value) in originals:
            return originals[id(value)]
        if is_array(value):
            return value.real_values()
        if issubclass(type(value), tuple) and any(real(each) is not each for each in value):
            return getattr(type(value), "_make", type(value))(map(real, value))
        return value

    def view(value: Any) -> Members:
        return {} if is_stand_in(value) else members(value)

    for container, held in Walk(function, view, packages=False):
        for label, each in held.items():
            if (replacement := real(each)) is not each:
                with contextlib.suppress(AttributeError, TypeError):  # a tuple is replaced as a whole
                    _put(container, label, replacement)


def _put(container: Any, label: tuple[str, Any], value: Any) -> None:
    way, key = label
    if way == "item" and isinstance(container, np.ndarray):
        container.flat[key] = value
    elif way == "item" and isinstance(container, dict | list | collections.deque):
        container[key] = value
    elif way == "value":
        container[list(container)[key]] = value
    elif way == "attribute":
        (setattr if isinstance(container, type) else object.__setattr__)(container, key, value)
    elif way == "name" and inspect.isfunction(container):
        cells = dict(zip(container.__code__.co_freevars, container.__closure__ or (), strict=True))
        if key in cells:
            cells[key].cell_contents = value
        elif key in container.__globals__:
            container.__globals__[key] = value
