"""The kinds of variable. Each says how it is coded in columns of X, and how to get from codes to values and back."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from torchmoead.kernels.data import Kind
from torchmoead.support import checks


@dataclass(frozen=True)
class Variable(ABC):
    _kind: ClassVar[Kind]

    @property
    def _shape(self) -> tuple[int, ...]:
        """Of one point's value."""
        return ()

    @abstractmethod
    def _bounds(self) -> tuple[float, float]:
        """Of each code."""

    def _decoded(self, codes: Tensor) -> Tensor:
        return codes.long()

    def _plain(self, decoded: Any) -> Any:
        """Turn `_decoded(...).tolist()` of one point into what a person would write."""
        return decoded

    def _encoded(self, values: Any) -> np.ndarray:
        return np.asarray(values, dtype=np.float64)

    def _described(self) -> dict[str, Any]:
        return {"kind": type(self).__name__} | {field.name: getattr(self, field.name) for field in fields(self)}

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def _number(value: Any) -> Any:
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _size(size: Any) -> int | None:
    return None if size is None else checks.whole("size", size, 1)


@dataclass(frozen=True)
class Real(Variable):
    """A real number between two bounds, or with `size` a vector of them. With `log`, the search is on a log scale."""

    _kind = Kind.REAL
    lower: float
    upper: float
    log: bool = False
    size: int | None = None

    def __post_init__(self) -> None:
        lower = checks.real("lower", _number(self.lower))
        self._set(lower=lower, upper=checks.real("upper", _number(self.upper), lower), size=_size(self.size))
        if checks.flag("log", self.log) and lower <= 0:
            raise ValueError(f"lower is {lower:g}, but a log scale needs a positive one; raise it, or leave out log")

    @property
    def _shape(self) -> tuple[int, ...]:
        return () if self.size is None else (self.size,)

    def _bounds(self) -> tuple[float, float]:
        return (math.log(self.lower), math.log(self.upper)) if self.log else (self.lower, self.upper)

    def _decoded(self, codes: Tensor) -> Tensor:
        return codes.exp().clamp(self.lower, self.upper) if self.log else codes

    def _encoded(self, values: Any) -> np.ndarray:
        given = np.asarray(values, dtype=np.float64)
        if not self.log:
            return given
        inside = (given >= self.lower) & (given <= self.upper)
        return np.where(inside, np.log(given.clip(self.lower, self.upper)).clip(*self._bounds()), np.inf)


@dataclass(frozen=True)
class Integer(Variable):
    """One of `lower`, `lower + step`, ... up to `upper`, or with `size` a vector of them."""

    _kind = Kind.WHOLE
    lower: int
    upper: int
    step: int = 1
    size: int | None = None

    def __post_init__(self) -> None:
        lower = checks.whole("lower", self.lower, -(2**53), 2**53)
        self._set(lower=lower, upper=checks.whole("upper", self.upper, lower, 2**53))
        self._set(step=checks.whole("step", self.step, 1), size=_size(self.size))

    @property
    def _shape(self) -> tuple[int, ...]:
        return () if self.size is None else (self.size,)

    def _bounds(self) -> tuple[float, float]:
        return (self.lower, self.upper) if self.step == 1 else (0, (self.upper - self.lower) // self.step)

    def _decoded(self, codes: Tensor) -> Tensor:
        return codes if self.step == 1 else self.lower + self.step * codes

    def _plain(self, decoded: Any) -> Any:
        return int(decoded) if self.size is None else [int(each) for each in decoded]

    def _encoded(self, values: Any) -> np.ndarray:
        given = np.asarray(values, dtype=np.float64)
        return given if self.step == 1 else (given - self.lower) / self.step


def label_of(option: Any) -> Any:
    """Return an option as JSON can hold it, and as it is in every process."""
    option = option.item() if isinstance(option, np.generic) else option
    if type(option) in (str, int, bool, type(None)) or (type(option) is float and math.isfinite(option)):
        return option
    name = getattr(option, "__name__", None)
    return name if isinstance(name, str) else re.sub(r" at 0x[0-9a-fA-F]+", "", str(option))


@dataclass(frozen=True)
class Choice(Variable):
    """One of several options of any type, which have no order."""

    _kind = Kind.CHOICE
    options: Sequence[Any]

    def __post_init__(self) -> None:
        if isinstance(self.options, str | bytes | set | frozenset) or not isinstance(self.options, Iterable):
            raise TypeError(f'options is {self.options!r}; give a list, such as ["steel", "wood"]')
        self._set(options=tuple(self.options))
        if not self.options:
            raise ValueError("a Choice has no options; give at least one")

    def _bounds(self) -> tuple[float, float]:
        return 0, len(self.options) - 1

    def _plain(self, decoded: Any) -> Any:
        return self.options[decoded]

    def _encoded(self, values: Any) -> np.ndarray:
        places = {str(label_of(option)): index for index, option in reversed(list(enumerate(self.options)))}
        places |= {"": places["None"]} if "None" in places and "" not in places else {}
        labels = [str(label_of(value)) for value in values]
        return np.array([places[checks.one_of("option", label, places)] for label in labels], dtype=np.float64)

    def _described(self) -> dict[str, Any]:
        return {"kind": "Choice", "options": [label_of(option) for option in self.options]}


@dataclass(frozen=True)
class Permutation(Variable):
    """An order of the indices 0 to n - 1."""

    _kind = Kind.PERMUTATION
    n: int

    def __post_init__(self) -> None:
        self._set(n=checks.whole("n", self.n, 1, 2**24))

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.n,)

    def _bounds(self) -> tuple[float, float]:
        return 0, self.n - 1


@dataclass(frozen=True)
class Subset(Variable):
    """k different indices from 0 to n - 1, in rising order."""

    _kind = Kind.SUBSET
    n: int
    k: int

    def __post_init__(self) -> None:
        self._set(n=checks.whole("n", self.n, 1, 2**24))
        self._set(k=checks.whole("k", self.k, 1, self.n))

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.k,)

    def _bounds(self) -> tuple[float, float]:
        return 0, self.n - 1

    def _encoded(self, values: Any) -> np.ndarray:
        return np.sort(np.asarray(values, dtype=np.float64), axis=-1)
