"""Restate what a function reads in forms that numba takes as constants."""

import enum
import functools
import inspect
import itertools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from torchmoead.compiling.points.overloads import named, record
from torchmoead.compiling.points.rewriting import jit
from torchmoead.compiling.points.survey import is_the_users, python_function_of
from torchmoead.compiling.standins import copy_of
from torchmoead.problems.bytecode import reads
from torchmoead.problems.reach import attributes_of

LONGEST_TUPLE = 64  # numbers; a longer list becomes an array, as a tuple's time to compile grows with its length

_numbers = itertools.count()


class Namespace(types.ModuleType):
    """Stands for a user's module, class or object. numba reads a module's attributes while it compiles."""

    def __init__(self, read: Callable[[str], Any]) -> None:
        super().__init__(f"object{next(_numbers)}")
        self.__read = read

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__call__":
            raise AttributeError(name)
        setattr(self, name, self.__read(name))
        return getattr(self, name)


def _leads_on(value: Any) -> bool:
    return isinstance(value, functools.partial) or inspect.ismethod(value) or inspect.ismethod(value.__call__)


class Freezer:
    """Machine code points into the arrays that this has copied, so it must live as long as that code."""

    def __init__(self) -> None:
        self._made: dict[int, tuple[Any, Any]] = {}
        self.bytes = 0

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._made:
            self._made[id(value)] = value, value  # the original keeps its id from being reused
            self._made[id(value)] = value, self._frozen(python_function_of(value))
        return self._made[id(value)][1]

    def function(self, value: Any) -> Any:
        return self(value).__call__ if isinstance(self(value), Namespace) else self(value)

    def convert_returns(self, value: Any, convert: Any) -> None:
        """Have the function behind a partial, a method or an object pass what it returns through `convert`."""
        while not inspect.isfunction(value := python_function_of(value)) and _leads_on(value):
            value = value.func if isinstance(value, functools.partial) else getattr(value, "__func__", value.__call__)
        if hasattr(self(value), "py_func"):
            self(value).py_func.converts_returns = convert

    def _frozen(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):  # a copy, as the user's array may change or be freed
            self.bytes += value.nbytes
            return np.array(value) if type(value) in (np.ndarray, np.memmap) else value
        if isinstance(value, list | tuple | range):
            return self._sequence(value)
        if isinstance(value, dict) and value and all(isinstance(key, str) for key in value):
            return named(tuple(value))(*map(self._element, value.values()))
        if isinstance(value, functools.partial):
            return self._bound(value.func, value.args, value.keywords)
        if inspect.ismethod(value) and is_the_users(value.__func__):
            return self._bound(value.__func__, (value.__self__,), {})
        is_kind = isinstance(value, type) and issubclass(value, tuple | BaseException | enum.Enum)
        if is_kind or isinstance(value, enum.Enum | int | float | str) or not is_the_users(value):
            return value
        if inspect.isfunction(value):
            return self._function(value)
        return Namespace(lambda name: self(getattr(value, name)))

    def _sequence(self, values: Any) -> Any:
        rows = values if len(values) and type(values[0]) in (list, tuple) else [values]
        plain = all(type(row) in (list, tuple, range) and len(row) == len(rows[0]) for row in rows)
        numbers = plain and all(isinstance(each, int | float | np.number) for row in rows for each in row)
        if numbers and max(len(rows), len(rows[0])) > LONGEST_TUPLE:
            return self(np.array(values))
        return getattr(type(values), "_make", tuple)(map(self._element, values))

    def _element(self, value: Any) -> Any:
        """Each `Namespace` has a type of its own, so a loop over objects needs them as records of their data."""
        if not isinstance(self(value), Namespace) or isinstance(value, type | types.ModuleType):
            return self(value)
        fields = {name: self(each) for name, each in attributes_of(value).items() if not name.startswith("_")}
        return record(tuple(fields))(*fields.values())

    def _function(self, function: Any) -> Any:
        code, names = function.__code__, dict(function.__globals__)
        copy = copy_of(function, names, self)
        # numba takes no **kwargs, and most functions that declare them never read them.
        flags = code.co_flags & ~(inspect.CO_VARKEYWORDS | inspect.CO_VARARGS)
        copy.__code__ = code.replace(co_flags=flags) if code.co_flags & inspect.CO_VARKEYWORDS else code
        copy.__kwdefaults__ = copy.__kwdefaults__ and {name: self(each) for name, each in copy.__kwdefaults__.items()}
        self._made[id(function)] = function, (compiled := jit(copy))  # for a function that calls itself
        names |= {name: self(names[name]) for name in reads(code).globals if name in names}
        return compiled

    def _bound(self, function: Any, first: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Return the function with these arguments filled in."""
        names = {"_function": self.function(function)} | {f"_{place}": self(each) for place, each in enumerate(first)}
        declared, passed = [], [f"_{place}" for place in range(len(first))]
        for each in list(inspect.signature(python_function_of(function)).parameters.values())[len(first) :]:
            if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                continue
            names[f"_{each.name}"] = self(keywords.get(each.name, each.default))
            passed.append(f"_{each.name}" if each.name in keywords else each.name)
            if each.name not in keywords:
                declared.append(each.name if each.default is each.empty else f"{each.name}=_{each.name}")
        return jit(eval(f"lambda {', '.join(declared)}: _function({', '.join(passed)})", names))  # only names
