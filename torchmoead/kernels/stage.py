"""A generation is a list of stages. Each is a torch function, which a back end may replace by a kernel.

The kernels of the functions in a folder's `definition.py` are in its `numba.py` and `triton.py`.
"""

import functools
import importlib
import importlib.util
from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor


class Record:
    """A dataclass of tensors and numbers that kernels work on. They see a field as `prefix` + its name."""

    prefix: ClassVar[str] = ""

    def tensors(self) -> dict[str, Tensor]:
        """What a checkpoint holds of it."""
        return {self.prefix + name: value for name, value in vars(self).items() if isinstance(value, Tensor)}

    def sizes(self) -> dict[str, int]:
        return {}

    def arguments(self) -> dict[str, Any]:
        plain = (int, float, Tensor)
        named = {self.prefix + name: value for name, value in vars(self).items() if isinstance(value, plain)}
        return named | self.sizes()


class Stage:
    """A call `define(state, plan, *records, step)`, where `step` numbers the batch that is bred next.

    It is due whenever `step * stride` passes a multiple of `every`. `on` is a state and a plan other than the search's.
    """

    def __init__(
        self,
        define: Callable[..., None],
        *records: Record,
        every: int = 1,
        stride: int = 1,
        on: tuple[Record, Record] | None = None,
    ) -> None:
        self.define = define
        self.records = records
        self.every = every
        self.stride = stride
        self.on = on

    @property
    def package(self) -> str | None:
        """The folder in which its kernels may be."""
        package, _, module = self.define.__module__.rpartition(".")
        return package if module == "definition" else None

    def listed_in(self, module: str, table: str) -> Any:
        """Return its entry in a table of a module of its folder, or None. The module "" is `__init__.py`."""
        return self.package and _table(f"{self.package}.{module}".rstrip("."), table).get(self.define)

    def is_due(self, step: int) -> bool:
        return step * self.stride % self.every < self.stride

    def next_due(self, step: int) -> int:
        """Return the first step after this one at which it is due."""
        multiple = (step * self.stride // self.every + 1) * self.every
        return -(-multiple // self.stride)


@functools.cache
def _table(module: str, name: str) -> dict[Callable[..., None], Any]:
    return getattr(importlib.import_module(module), name, {}) if importlib.util.find_spec(module) else {}
