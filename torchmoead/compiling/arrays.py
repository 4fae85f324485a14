"""An array that a NumPy function takes for its own, while torch does the work on whatever depends on the variables.

It is a flat store and an array of places in it. So NumPy itself decides what is a view and what a copy.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.lib.mixins import NDArrayOperatorsMixin
from torch import Tensor

from torchmoead.kernels.trace.graph import UntraceableError

DTYPES = {np.dtype(name): getattr(torch, name) for name in ("bool", "int8", "uint8", "int16", "int32", "int64")}
DTYPES |= {np.dtype(name): getattr(torch, name) for name in ("float32", "float64", "complex64", "complex128")}
NUMPY_DTYPES = {ours: theirs for theirs, ours in DTYPES.items()}


class Store:
    """It holds NumPy's values until something that depends on the variables is written to it."""

    def __init__(self, values: Any) -> None:
        self.values = values


class Array(NDArrayOperatorsMixin):
    apply_ufunc: Callable[..., Any]  # `numpy_functions.py` sets these two
    apply_function: Callable[..., Any]

    def __init__(self, store: Store, places: np.ndarray) -> None:
        self.store = store
        self.places = places

    @classmethod
    def of(cls, values: Tensor | np.ndarray) -> "Array":
        """Take over a tensor that nothing else will use, or copy an array."""
        flat = values.contiguous().view(-1) if isinstance(values, Tensor) else values.flatten()
        return cls(Store(flat), np.arange(len(flat)).reshape(values.shape))

    __class__ = np.ndarray  # type: ignore[assignment]  # for isinstance
    shape = property(lambda self: self.places.shape)
    ndim = property(lambda self: self.places.ndim)
    size = property(lambda self: self.places.size)
    T = property(lambda self: self.rearranged(self.places.T))
    real = property(lambda self: np.real(self))
    imag = property(lambda self: np.imag(self))

    @property
    def varies(self) -> bool:
        return isinstance(self.store.values, Tensor)

    @property
    def dtype(self) -> np.dtype[Any]:
        return NUMPY_DTYPES[self.store.values.dtype] if self.varies else self.store.values.dtype

    def tensor(self) -> Tensor:
        """Return the values, which must not be written to."""
        if not self.varies:
            return torch.from_numpy(np.array(self))
        values, flat = self.store.values, self.places.ravel()
        if len(flat) == len(values) and (np.diff(flat) == 1).all():
            return values.view(self.shape)
        return values.index_select(0, torch.from_numpy(flat.copy())).view(self.shape)

    def real_values(self) -> Any:
        """After the trace, return what NumPy would have made."""
        values = self.store.values
        return (values.numpy() if self.varies else values)[self.places]

    def rearranged(self, places: Any) -> Any:
        """Return the view or the copy that NumPy has made of the places."""
        chosen = Array(self.store, np.asarray(places))
        if isinstance(places, np.ndarray) and np.may_share_memory(places, self.places):
            return chosen
        return chosen.copy() if self.varies or chosen.ndim else np.array(chosen)[()]

    def copy(self, order: Any = None) -> "Array":
        return Array.of(self.tensor().clone() if self.varies else np.array(self))

    def __deepcopy__(self, memo: Any = None) -> "Array":
        return self.copy()

    __copy__ = __deepcopy__

    def astype(self, dtype: Any, copy: bool = True, **_: Any) -> Any:
        if not copy and np.dtype(dtype) == self.dtype:
            return self
        if not self.varies:
            return wrapped(np.array(self).astype(dtype))
        return Array.of(self.tensor().to(torch_dtype(dtype), copy=True))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if self.varies:
            raise UntraceableError("it hands its values to code that the tracer cannot follow, such as scipy's")
        return np.asarray(self.store.values[self.places], dtype)

    def __array_ufunc__(self, ufunc: Any, method: Any, *operands: Any, **options: Any) -> Any:
        return Array.apply_ufunc(ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return Array.apply_function(function, arguments, options)

    def __getattr__(self, name: str) -> Any:
        if name in ("reshape", "ravel", "flatten", "transpose", "squeeze", "swapaxes", "repeat", "diagonal"):
            return lambda *given, **options: self.rearranged(getattr(self.places, name)(*plain(given), **options))
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        if name in ("sort", "fill"):
            return lambda *given, **options: self.__setitem__(
                ..., given[0] if name == "fill" else np.sort(self, *given, **options)
            )
        if callable(getattr(np, name, None)) and name not in ("partition", "put", "resize"):
            return functools.partial(getattr(np, name), self)
        if self.varies or name not in ("item", "tolist", "tobytes", "nbytes", "itemsize"):
            raise UntraceableError(f"it uses an array's {name}, which has no compiled form")
        return getattr(np.array(self), name)

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Any:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if varies(index):
            return Array.of(self.tensor()[_torch_index(index)])
        return self.rearranged(self.places[plain(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        store = self.store
        if not (self.varies or varies(index) or varies(value)):
            store.values[self.places[plain(index)]] = plain(value)
            return
        if not self.varies:
            store.values = torch.from_numpy(store.values.copy())
        values = tensor_of(value).to(store.values.dtype)
        if varies(index):
            places, whole = self.places, self.tensor().clone()
            whole[_torch_index(index)] = values
            values = whole
        else:
            places = np.asarray(self.places[plain(index)])
        store.values = store.values.index_put([torch.from_numpy(places.copy())], values)

    def __bool__(self) -> bool:
        return bool(self.tensor()) if self.varies else bool(np.array(self))

    def _number(self) -> Any:
        if self.varies:
            raise UntraceableError("it turns a value into a plain number, with float(), int() or the module math")
        return np.array(self).item()

    __float__ = __int__ = __index__ = _number


def is_array(value: Any) -> bool:
    return type(value) is Array


def varies(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(varies, value))
    return is_array(value) and value.varies


def mapped(change: Callable[[Any], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(mapped(change, each) for each in value)
    return change(value)


def plain(value: Any) -> Any:
    return mapped(lambda each: np.array(each) if is_array(each) else each, value)


def wrapped(value: Any) -> Any:
    return mapped(lambda each: Array.of(each) if type(each) is np.ndarray and each.dtype in DTYPES else each, value)


def torch_dtype(dtype: Any) -> torch.dtype:
    if np.dtype(dtype) not in DTYPES:
        raise UntraceableError(f"it computes in {np.dtype(dtype)}")
    return DTYPES[np.dtype(dtype)]


def tensor_of(value: Any) -> Tensor:
    if is_array(value):
        return value.tensor()
    if not varies(value):
        return torch.from_numpy(np.array(plain(value)))
    parts = [tensor_of(each) for each in value]
    dtype = np.result_type(*(NUMPY_DTYPES[each.dtype] for each in parts))
    return torch.stack([each.to(DTYPES[dtype]) for each in parts])


def _torch_index(index: Any) -> tuple[Any, ...]:
    parts = index if isinstance(index, tuple) else (index,)
    return tuple(tensor_of(each) if isinstance(each, np.ndarray | list) else each for each in parts)
