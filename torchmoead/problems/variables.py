"""The kinds of variable. Each says how it is coded in columns of X, and how to get from codes to values and back."""

import decimal
import functools
import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from torch import Tensor

from torchmoead.kernels.data import Kind
from torchmoead.support import checks

LATER_FIELDS = {"step": None, "ordered": False}  # stored descriptions and digests leave these defaults out
OFF_GRID = 0.02  # of a step: a value that was rounded may lie so far from its place


@dataclass(frozen=True)
class Variable(ABC):
    @property
    @abstractmethod
    def _kind(self) -> Kind:
        """How the operators treat its codes."""

    @property
    def _is_coded(self) -> bool:
        """Whether a code differs from the value that it stands for."""
        return False

    @property
    def _shape(self) -> tuple[int, ...]:
        """Of one point's value."""
        return ()

    @abstractmethod
    def _bounds(self) -> tuple[Any, Any]:
        """Of each code: one number for all, or one for each."""

    def _decoded(self, codes: Tensor) -> Tensor:
        return codes.long()

    def _plain(self, decoded: Any) -> Any:
        """Turn `_decoded(...).tolist()` of one point into what a person would write."""
        return decoded

    def _encoded(self, values: Any) -> np.ndarray:
        return np.asarray(values, dtype=np.float64)

    def _described(self) -> dict[str, Any]:
        return {"kind": type(self).__name__} | settings_of(self)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def settings_of(variable: Variable) -> dict[str, Any]:
    named = {field.name: getattr(variable, field.name) for field in fields(variable)}
    return {name: value for name, value in named.items() if value is not LATER_FIELDS.get(name, ...)}


def _checked_range(variable: Any, check: Callable[..., Any]) -> None:
    """Each bound is one number, or one for each element of a vector."""
    lower, upper = (each.tolist() if hasattr(each, "tolist") else each for each in (variable.lower, variable.upper))
    size = None if variable.size is None else checks.whole("size", variable.size, 1)
    lengths = {len(each) for each in (lower, upper) if isinstance(each, list | tuple)}
    if not lengths:
        lower = check("lower", lower, -math.inf)
        variable._set(lower=lower, upper=check("upper", upper, lower), size=size)
        return
    if len(lengths | {size} - {None}) > 1 or 0 in lengths:
        raise ValueError(
            "lower, upper and size differ in length; give each bound as one number, or one for each element"
        )
    (size,) = lengths
    lows, highs = (each if isinstance(each, list | tuple) else [each] * size for each in (lower, upper))
    lows = tuple(check("lower", each, -math.inf) for each in lows)
    highs = tuple(check("upper", high, low) for low, high in zip(lows, highs, strict=True))
    variable._set(lower=lows, upper=highs, size=size)


def _like(codes: Tensor, bound: Any) -> Any:
    return codes.new_tensor(bound) if isinstance(bound, tuple) else bound


def _on_grid(steps: np.ndarray) -> np.ndarray:
    return np.where(np.abs(steps - steps.round()) <= OFF_GRID, steps.round(), steps)


@dataclass(frozen=True)
class Real(Variable):
    """A real number between two bounds, or a vector of them: give `size`, or a bound for each element.

    With `log`, the search is on a log scale. With `step`, it takes only `lower`, `lower + step` and so on.
    """

    lower: Any
    upper: Any
    log: bool = False
    size: int | None = None
    step: float | None = None

    def __post_init__(self) -> None:
        _checked_range(self, checks.real)
        if checks.flag("log", self.log) and (least := np.min(self.lower)) <= 0:
            raise ValueError(f"lower is {least:g}, but a log scale needs a positive one; raise it, or leave out log")
        if self.step is not None:
            self._set(step=checks.real("step", self.step, 0, above=True))
            if self.log:
                raise ValueError("log and step do not go together; list the values in Choice(..., ordered=True)")

    @property
    def _kind(self) -> Kind:
        return Kind.REAL if self.step is None else Kind.WHOLE

    @property
    def _is_coded(self) -> bool:
        return self.log or self.step is not None

    @property
    def _shape(self) -> tuple[int, ...]:
        return () if self.size is None else (self.size,)

    def _bounds(self) -> tuple[Any, Any]:
        if self.step is not None:
            return 0, np.floor(np.subtract(self.upper, self.lower) / self.step + 1e-9)
        log = np.vectorize(math.log)
        return (log(self.lower), log(self.upper)) if self.log else (self.lower, self.upper)

    def _decoded(self, codes: Tensor) -> Tensor:
        lower, upper = _like(codes, self.lower), _like(codes, self.upper)
        if self.step is None:
            return codes.exp().clamp(lower, upper) if self.log else codes
        unit = decimal_unit(self)
        return (((lower + self.step * codes) * unit).round() / unit).clamp(lower, upper)

    def _encoded(self, values: Any) -> np.ndarray:
        given = np.asarray(values, dtype=np.float64)
        if self.step is not None:
            return _on_grid((given - self.lower) / self.step)
        if not self.log:
            return given
        nearest = given.clip(self.lower, self.upper)
        return np.where(np.isclose(given, nearest, 1e-6, 0), np.log(nearest).clip(*self._bounds()), np.inf)


def decimal_unit(variable: Real) -> float:
    """Return the power of ten that makes a grid's values whole, so that three steps of 0.1 give just 0.3."""
    numbers = [variable.step, *np.ravel(variable.lower).tolist()]
    return 10.0 ** min(22, max(0, *(-int(decimal.Decimal(repr(each)).as_tuple().exponent) for each in numbers)))


@dataclass(frozen=True)
class Integer(Variable):
    """One of `lower`, `lower + step`, ... up to `upper`, or a vector of them: give `size`, or a bound for each."""

    lower: Any
    upper: Any
    step: int = 1
    size: int | None = None
    _kind = Kind.WHOLE

    def __post_init__(self) -> None:
        _checked_range(self, lambda name, value, least: checks.whole(name, value, max(least, -(2**53)), 2**53))
        self._set(step=checks.whole("step", self.step, 1))

    @property
    def _is_coded(self) -> bool:
        return self.step != 1

    @property
    def _shape(self) -> tuple[int, ...]:
        return () if self.size is None else (self.size,)

    def _bounds(self) -> tuple[Any, Any]:
        return (self.lower, self.upper) if self.step == 1 else (0, np.subtract(self.upper, self.lower) // self.step)

    def _decoded(self, codes: Tensor) -> Tensor:
        return codes if self.step == 1 else _like(codes, self.lower) + self.step * codes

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
    """One of several options of any type. With `ordered`, neighbours in the list are taken to be alike."""

    options: Sequence[Any]
    ordered: bool = False
    _is_coded = True

    def __post_init__(self) -> None:
        if isinstance(self.options, str | bytes | set | frozenset) or not isinstance(self.options, Iterable):
            raise TypeError(f'options is {self.options!r}; give a list, such as ["steel", "wood"]')
        self._set(options=tuple(self.options))
        if not self.options:
            raise ValueError("a Choice has no options; give at least one")
        checks.flag("ordered", self.ordered)

    @property
    def _kind(self) -> Kind:
        return Kind.WHOLE if self.ordered else Kind.CHOICE

    def _bounds(self) -> tuple[float, float]:
        return 0, len(self.options) - 1

    def _plain(self, decoded: Any) -> Any:
        return self.options[decoded]

    def _encoded(self, values: Any) -> np.ndarray:
        find = option_finder(self)
        places = [find(value) for value in values]
        for value in (value for value, place in zip(values, places, strict=True) if place is None):
            checks.one_of("option", str(label_of(value)), map(str, labels_of(self)))
        return np.array(places, dtype=np.float64)

    def _described(self) -> dict[str, Any]:
        return super()._described() | {"options": [label_of(option) for option in self.options]}


def labels_of(choice: Choice) -> list[Any]:
    """Options that print alike are numbered."""
    labels = [label_of(option) for option in choice.options]
    counts = Counter(map(str, labels))
    return [f"{label} #{place}" if counts[str(label)] > 1 else label for place, label in enumerate(labels, 1)]


def _as_typed(text: str) -> Any:
    """What survives a spreadsheet: no letter case, no spacing, and a number's value."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    try:
        return repr(float(text.replace(",", ".")))
    except ValueError:
        return {"wahr": "true", "falsch": "false", "vrai": "true", "faux": "false"}.get(text, text)


def option_finder(choice: Choice) -> Callable[[Any], int | None]:
    """Return a function from an option, or from its label as someone typed it, to its index."""
    labels = [str(label) for label in labels_of(choice)]
    same = {id(option): index for index, option in enumerate(choice.options)}
    plain = (str, int, float)
    equal = {(type(each), each): index for index, each in enumerate(choice.options) if type(each) in plain}
    exact = {label: index for index, label in enumerate(labels)}
    loose: dict[Any, int | None] = {}
    for index, label in enumerate(labels):
        loose[_as_typed(label)] = None if _as_typed(label) in loose else index
    for blank in ("", "nan") if "None" in exact else ():
        loose.setdefault(blank, exact["None"])

    @functools.cache
    def by_label(label: str) -> int | None:
        return exact[label] if label in exact else loose.get(_as_typed(label))

    def find(value: Any) -> int | None:
        if id(value) in same:
            return same[id(value)]
        if type(value) in plain and (type(value), value) in equal:
            return equal[type(value), value]
        return by_label(str(label_of(value)))

    return find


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
