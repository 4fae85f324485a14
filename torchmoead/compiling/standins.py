"""Run a private copy of a NumPy function, which sees stand-ins for NumPy, for its arrays and for its helpers.

So `np.zeros` gives it an array that can hold traced values, while NumPy and the function itself stay as they are.
"""

import builtins
import functools
import inspect
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from torch import Tensor

from torchmoead.compiling.arrays import DTYPES, Array, is_array, mapped, tensor_of, varies
from torchmoead.compiling.composed import COMPOSED, Normal
from torchmoead.compiling.numpy_functions import apply_function
from torchmoead.support.origins import is_library

PROXIED = ("numpy", "numpy.linalg", "scipy", "scipy.special", "scipy.integrate", "scipy.stats")


def call_in_torch(function: Callable[..., Any], X: Tensor, stand_ins: "StandIns | None" = None) -> Any:
    """Return the function's arrays as tensors."""
    output = (stand_ins or StandIns())(function)(Array.of(X.cpu().clone()))
    if isinstance(output, tuple | list) and len(output) == 2 and np.ndim(tensor_of(output[0])) == 2:
        return tuple(map(tensor_of, output))
    return tensor_of(output) if is_array(output) or isinstance(output, list | np.ndarray) else output


def copy_of(function: Any, names: dict[str, Any], replace: Callable[[Any], Any]) -> Any:
    """Return the function with other globals, and with its closure and its defaults replaced."""
    cells = tuple(types.CellType(replace(cell.cell_contents)) for cell in function.__closure__ or ())
    defaults = function.__defaults__ and tuple(map(replace, function.__defaults__))
    copy = types.FunctionType(function.__code__, names, function.__name__, defaults, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


class StandIns:
    def __init__(self) -> None:
        self._made: dict[int, tuple[Any, Any]] = {}  # the original keeps its id from being reused

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._made:
            self._made[id(value)] = value, value  # what leads back to itself finds the original
            self._made[id(value)] = value, self._stand_in(value)
        return self._made[id(value)][1]

    def originals(self) -> dict[int, Any]:
        """Map the ids of the stand-ins to what they stand for."""
        return {id(made): original for original, made in self._made.values() if made is not original}

    def _stand_in(self, value: Any) -> Any:
        if is_array(value) or type(value) is Proxy:
            return value
        if type(value) is np.ndarray:
            return Array.of(value) if value.dtype in DTYPES else value
        if type(value) in (list, tuple):
            return mapped(self, value)
        if type(value) is dict:
            return {key: self(each) for key, each in value.items()}
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if inspect.ismethod(value) and not is_library(value.__func__.__module__):
            return types.MethodType(self(value.__func__), self(value.__self__))
        if inspect.ismodule(value):
            return Proxy(value, self) if value.__name__ in PROXIED or not is_library(value.__name__) else value
        if hasattr(value, "py_func"):  # numba's
            return self(value.py_func)
        return self._for_code(value)

    def _for_code(self, value: Any) -> Any:
        home = str(getattr(value, "__module__", None) or "")
        if isinstance(value, np.ufunc | np.generic):
            return value
        if type(value).__name__ == "norm_gen" and home.startswith("scipy."):
            return Normal(value)
        of_scipy = home.startswith("scipy.") and getattr(value, "__name__", None) in COMPOSED
        if (of_scipy or home in ("numpy", "numpy.linalg")) and callable(value) and not isinstance(value, type):
            return lambda *arguments, **options: apply_function(value, arguments, options)
        if value is np.c_ or value is np.r_:
            return Joiner(np.column_stack if value is np.c_ else np.hstack, value)
        if isinstance(value, types.SimpleNamespace):
            return Proxy(value, self)
        if not home or is_library(home) or isinstance(value, int | float | str | tuple | list | dict):
            return value
        if inspect.isfunction(value):
            return copy_of(value, Globals(value.__globals__, self), self)
        return value if isinstance(value, type) and issubclass(value, BaseException) else Proxy(value, self)


class Globals(dict[str, Any]):
    def __init__(self, names: dict[str, Any], stand_in: StandIns) -> None:
        own = {
            "super": functools.partial(_super, stand_in),
            "min": _extreme(min, np.less),
            "max": _extreme(max, np.greater),
        }
        plain: dict[str, Any] = {name: names[name] for name in ("__name__", "__package__", "__spec__") if name in names}
        super().__init__(plain, __builtins__=vars(builtins) | own)
        self._names, self._stand_in = names, stand_in

    def __missing__(self, name: str) -> Any:
        return self._stand_in(self._names[name])


class Proxy:
    """A module, a class or an object, whose members come as stand-ins. What is set on it stays on it."""

    def __init__(self, original: Any, stand_in: StandIns) -> None:
        self._proxied = original, stand_in

    def __getattribute__(self, name: str) -> Any:
        own = object.__getattribute__(self, "__dict__")
        if name in own or name == "__dict__":
            return own.get(name, own)
        original, stand_in = own["_proxied"]
        return original.__class__ if name == "__class__" else stand_in(getattr(original, name))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        original, stand_in = self._proxied
        return (
            stand_in(original(*arguments, **options))
            if isinstance(original, type)
            else self.__call__(*arguments, **options)
        )

    def __getitem__(self, key: Any) -> Any:
        return self.__getitem__(key)

    def __len__(self) -> int:
        return len(self._proxied[0])

    def __bool__(self) -> bool:
        return bool(self._proxied[0])

    def __eq__(self, other: object) -> bool:
        return self._proxied[0] == _original(other)

    def __hash__(self) -> int:
        return hash(self._proxied[0])

    def __instancecheck__(self, instance: Any) -> bool:
        return isinstance(instance, self._proxied[0])


class Joiner:
    """For `np.c_` and `np.r_`."""

    def __init__(self, join: Callable[..., Any], original: Any) -> None:
        self._join, self._original = join, original

    def __getitem__(self, parts: Any) -> Any:
        return self._join(parts) if varies(parts) else Array.of(self._original[parts])


def _original(value: Any) -> Any:
    return value._proxied[0] if type(value) is Proxy else value


def _super(stand_in: StandIns, *given: Any) -> Proxy:
    frame = sys._getframe(1)
    given = given or (frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]])
    return Proxy(super(*map(_original, given)), stand_in)


def _extreme(builtin: Callable[..., Any], beats: Any) -> Callable[..., Any]:
    def extreme(*values: Any, **options: Any) -> Any:
        listed = values if len(values) > 1 else tuple(values[0])
        if options or not varies(listed):
            return builtin(listed, **options)
        return functools.reduce(lambda best, other: np.where(beats(other, best), other, best), listed)

    return extreme
