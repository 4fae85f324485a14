"""The kinds of variable. Each says how it is coded in columns of X, and how to get from codes to values and back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.data import Kind
from torchmoead.problems import grids
from torchmoead.problems.options import distinct_labels, finder, label_of
from torchmoead.support import checks

LATER = {"later": True}  # marks a field whose default is left out of stored descriptions and digests
CODES_TRIED = 200  # at each end of a grid, to see whether a dtype holds it

When = Mapping[str, Any] | None


class Variable(ABC):
    """With `when={"model": "svc"}`, a variable is active only for that value of another, or for those in a list."""

    when: When

    def __post_init__(self) -> None:
        if self.when is not None and not (isinstance(self.when, Mapping) and all(type(k) is str for k in self.when)):
            raise TypeError(f'when is {self.when!r}; map names of variables to values, as in {{"model": "svc"}}')
        self._set(when=dict(self.when) if self.when else None)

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
        size = getattr(self, "size", None)
        return () if size is None else (size,)

    @abstractmethod
    def _bounds(self) -> tuple[Any, Any]:
        """Of each code: one number for all, or one for each."""

    def _decoded(self, codes: Tensor) -> Tensor:
        return codes.long()

    def _plain(self, code: float, place: int = 0) -> Any:
        """Turn the code of one element into what a person would write. On a log scale, it gets exp(code)."""
        return int(code)

    def _plain_vector(self, codes: list[float]) -> list[Any]:
        if not self._is_coded:
            return codes if self._kind == Kind.REAL else list(map(int, codes))
        return list(map(self._plain, codes, range(len(codes))))

    def _placeholder(self) -> np.ndarray:
        """Return the codes that it has while it is inactive. Crossing with the middle pulls a child least."""
        lower, upper = self._bounds()
        middle = np.full(self._shape or 1, np.divide(lower, 2) + np.divide(upper, 2)).clip(lower, upper)
        if self._kind > Kind.CHOICE:
            return np.arange(len(middle), dtype=np.float64)
        return middle if self._kind == Kind.REAL else np.floor(middle)

    def _line(self) -> tuple[Any, float] | None:
        """Return the origin and the step by which its values follow from its codes, if they lie on a line."""
        return None

    def _fits(self, dtype: torch.dtype) -> bool:
        """Say whether a dtype that holds its codes also holds its values."""
        return True

    def _encoded(self, values: Any) -> np.ndarray:
        return np.asarray(values, dtype=np.float64)

    def _described(self) -> dict[str, Any]:
        return {"kind": type(self).__name__} | settings_of(self)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def settings_of(variable: Variable) -> dict[str, Any]:
    values = [(each, getattr(variable, each.name)) for each in fields(variable)]  # type: ignore[arg-type]
    return {each.name: value for each, value in values if not (each.metadata == LATER and value is each.default)}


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


def _warn_of_a_single_step(variable: Any) -> None:
    """`Integer(0, 1, 300)` reads like 300 bits, but the third argument is the step."""
    if not np.any(variable._bounds()[1]) and variable.lower != variable.upper:
        checks.warn(
            f"step={variable.step} is wider than the range from {variable.lower} to {variable.upper}, so the variable "
            "never changes; take a smaller step, or write size= if you meant a vector"
        )


def _like(codes: Tensor, bound: Any) -> Any:
    return codes.new_tensor(bound) if isinstance(bound, tuple) else bound


def _at(bound: Any, place: int) -> Any:
    return bound[place] if isinstance(bound, tuple) else bound


@dataclass(frozen=True)
class Real(Variable):
    """A real number between two bounds, or a vector of them: give `size`, or a bound for each element.

    With `log`, the search is on a log scale. With `step`, it takes only `lower`, `lower + step` and so on.
    """

    lower: Any
    upper: Any
    log: bool = False
    size: int | None = None
    step: float | None = field(default=None, metadata=LATER)
    when: When = field(default=None, kw_only=True, hash=False, metadata=LATER)

    def __post_init__(self) -> None:
        super().__post_init__()
        _checked_range(self, checks.real)
        if checks.flag("log", self.log) and (least := np.min(self.lower)) <= 0:
            raise ValueError(f"lower is {least:g}, but a log scale needs a positive one; raise it, or leave out log")
        if self.step is not None:
            self._set(step=checks.real("step", self.step, 0, above=True))
            if self.log:
                raise ValueError("log and step do not go together; list the values in Choice(..., ordered=True)")
            grids.require_distinct_steps(self.lower, self.upper, self.step)
            _warn_of_a_single_step(self)

    @property
    def _kind(self) -> Kind:
        return Kind.REAL if self.step is None else Kind.WHOLE

    @property
    def _is_coded(self) -> bool:
        return self.log or self.step is not None

    def _bounds(self) -> tuple[Any, Any]:
        if self.step is not None:
            return 0, grids.last_step(self.lower, self.upper, self.step)
        log = np.vectorize(math.log)
        return (log(self.lower), log(self.upper)) if self.log else (self.lower, self.upper)

    def _decoded(self, codes: Tensor) -> Tensor:
        if not self._is_coded:
            return codes
        lower, upper = (_like(codes, bound) for bound in grids.inner_bounds(self.lower, self.upper, codes.dtype))
        if self.step is None:
            return codes.exp().clamp(lower, upper)
        unit = decimal_unit(self)
        return (((_like(codes, self.lower) + self.step * codes) * unit).round() / unit).clamp(lower, upper)

    def _plain(self, code: float, place: int = 0) -> float:
        if not self._is_coded:
            return code
        lower, upper = _at(self.lower, place), _at(self.upper, place)
        if self.step is not None:
            unit = decimal_unit(self)
            code = round((lower + self.step * code) * unit, 0) / unit
        return min(max(code, lower), upper)

    def _line(self) -> tuple[Any, float] | None:
        if self.step is not None:
            return self.lower, self.step
        return None if self.log else (0, 1)

    def _fits(self, dtype: torch.dtype) -> bool:
        if self.step is None:
            limits = torch.finfo(dtype)
            return not self.log or limits.tiny <= np.min(self.lower) <= np.max(self.upper) <= limits.max
        last = np.broadcast_to(self._bounds()[1], self._shape or 1)
        first = np.minimum(np.arange(CODES_TRIED)[:, None], last)
        codes = torch.from_numpy(np.vstack([first, last - first]))
        error = self._decoded(codes.to(dtype)).double() - self._decoded(codes)
        return bool((error.abs() <= grids.OFF_GRID * self.step).all())

    def _encoded(self, values: Any) -> np.ndarray:
        given = np.asarray(values, dtype=np.float64)
        if self.step is not None:
            return grids.snapped((given - self.lower) / self.step)
        if not self.log:
            return given
        nearest = given.clip(self.lower, self.upper)
        return np.where(np.isclose(given, nearest, 1e-6, 0), np.log(nearest).clip(*self._bounds()), np.inf)


def decimal_unit(variable: Real) -> float:
    return grids.whole_making_power(variable.lower, variable.step)


@dataclass(frozen=True)
class Integer(Variable):
    """One of `lower`, `lower + step`, ... up to `upper`, or a vector of them: give `size`, or a bound for each."""

    lower: Any
    upper: Any
    step: int = 1
    size: int | None = None
    when: When = field(default=None, kw_only=True, hash=False, metadata=LATER)
    _kind = Kind.WHOLE

    def __post_init__(self) -> None:
        super().__post_init__()
        _checked_range(self, lambda name, value, least: checks.whole(name, value, max(least, -(2**53)), 2**53))
        self._set(step=checks.whole("step", self.step, 1))
        if self.step != 1:
            _warn_of_a_single_step(self)

    @property
    def _is_coded(self) -> bool:
        return self.step != 1

    def _bounds(self) -> tuple[Any, Any]:
        return (self.lower, self.upper) if self.step == 1 else (0, np.subtract(self.upper, self.lower) // self.step)

    def _decoded(self, codes: Tensor) -> Tensor:
        return codes if self.step == 1 else _like(codes, self.lower) + self.step * codes

    def _plain(self, code: float, place: int = 0) -> int:
        return int(code) if self.step == 1 else _at(self.lower, place) + self.step * int(code)

    def _line(self) -> tuple[Any, float] | None:
        return (0, 1) if self.step == 1 else (self.lower, self.step)

    def _fits(self, dtype: torch.dtype) -> bool:
        reach = np.max(np.abs([self.lower, self.upper, np.subtract(self.upper, self.lower)]))
        return bool(self.step == 1 or reach <= 2 / torch.finfo(dtype).eps)

    def _encoded(self, values: Any) -> np.ndarray:
        given = np.asarray(values, dtype=np.float64)
        return given if self.step == 1 else (given - self.lower) / self.step


@dataclass(frozen=True)
class Choice(Variable):
    """One of several options of any type, or a vector of `size` such choices.

    With `ordered`, neighbours in the list are taken to be alike.
    """

    options: Sequence[Any]
    ordered: bool = field(default=False, metadata=LATER)
    size: int | None = field(default=None, metadata=LATER)
    when: When = field(default=None, kw_only=True, hash=False, metadata=LATER)
    _is_coded = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.options, str | bytes | set | frozenset) or not isinstance(self.options, Iterable):
            raise TypeError(f'options is {self.options!r}; give a list, such as ["steel", "wood"]')
        self._set(options=tuple(self.options))
        if not self.options:
            raise ValueError("a Choice has no options; give at least one")
        checks.flag("ordered", self.ordered)
        self._set(size=None if self.size is None else checks.whole("size", self.size, 1))

    @property
    def _kind(self) -> Kind:
        return Kind.WHOLE if self.ordered else Kind.CHOICE

    def _bounds(self) -> tuple[float, float]:
        return 0, len(self.options) - 1

    def _plain(self, code: float, place: int = 0) -> Any:
        return self.options[int(code)]

    def _line(self) -> tuple[Any, float] | None:
        if not all(isinstance(option, int | float | np.number | np.bool_) for option in self.options):
            return None
        values = np.array(self.options, dtype=np.float64)
        step = (values[-1] - values[0]) / max(1, len(values) - 1)
        is_even = np.isfinite(values).all() and np.allclose(np.diff(values), step, rtol=1e-12, atol=0)
        return (values[0], step) if is_even else None

    def _encoded(self, values: Any) -> np.ndarray:
        find = option_finder(self)
        values = values if self.size is None else [option for vector in values for option in vector]
        places = [find(value) for value in values]
        for value in (value for value, place in zip(values, places, strict=True) if place is None):
            checks.one_of("option", str(label_of(value)), map(str, labels_of(self)))
        return np.array(places, dtype=np.float64)

    def _described(self) -> dict[str, Any]:
        return super()._described() | {"options": [label_of(option) for option in self.options]}


def labels_of(choice: Choice) -> list[Any]:
    return distinct_labels(choice.options)


def option_finder(choice: Choice) -> Callable[[Any], int | None]:
    return finder(choice.options)


@dataclass(frozen=True)
class Permutation(Variable):
    """An order of the indices 0 to n - 1."""

    _kind = Kind.PERMUTATION
    n: int
    when: When = field(default=None, kw_only=True, hash=False, metadata=LATER)

    def __post_init__(self) -> None:
        super().__post_init__()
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
    when: When = field(default=None, kw_only=True, hash=False, metadata=LATER)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(n=checks.whole("n", self.n, 1, 2**24))
        self._set(k=checks.whole("k", self.k, 1, self.n))

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.k,)

    def _bounds(self) -> tuple[float, float]:
        return 0, self.n - 1

    def _encoded(self, values: Any) -> np.ndarray:
        return np.sort(np.asarray(values, dtype=np.float64), axis=-1)
