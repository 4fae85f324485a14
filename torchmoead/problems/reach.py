"""What a function depends on: its code, and whatever it reaches through globals, closures, modules and objects.

Digests, caches of compiled code, the watch during callbacks and the search for torch modules all take this walk.
"""

import collections
import contextlib
import functools
import inspect
import itertools
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import torch

from torchmoead.problems.bytecode import Label, reads
from torchmoead.support.origins import is_installed, is_library, is_ours

Members = dict[Label, Any]

PLAIN = frozenset({int, float, complex, bool, str, bytes, type(None)})
# An object from one of these modules is a connection to the world, or a source of chance. It holds no data of a model.
RESOURCES = (
    *("logging", "threading", "_thread", "concurrent", "multiprocessing", "asyncio", "subprocess", "os", "io", "_io"),
    *("socket", "sqlite3", "tempfile", "ctypes", "_ctypes", "unittest", "_pytest", "random", "numpy.random"),
    *("distributed", "joblib", "tqdm", "rich", "matplotlib"),
)
GENERATED = {"__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__replace__", "__getstate__"}
GENERATED |= {"__setstate__"}  # by dataclasses, differently in each version of Python


def is_plain(value: Any) -> bool:
    return type(value) in PLAIN or issubclass(type(value), np.number | np.bool_)


def is_flat(value: Any) -> bool:
    """A sequence of plain values counts as one thing, however long it is."""
    return type(value) in (list, tuple) and PLAIN.issuperset(map(type, value))


def is_resource(value: Any) -> bool:
    kind: Any = type(value)
    if kind is torch.Generator or (hasattr(kind, "__next__") and is_library(kind.__module__)):
        return True
    return _is_resource_class(kind)


@functools.lru_cache(maxsize=1024)
def _is_resource_class(kind: type) -> bool:
    prefixes = tuple(f"{name}." for name in RESOURCES)
    homes = (f"{each.__module__}." for each in kind.__mro__ if each is not threading.local)
    return any(home.startswith(prefixes) for home in homes)


def home_of(value: Any) -> str:
    """Name the module that a function's code, a class or a module is from. `functools.wraps` does not mislead this."""
    if inspect.isfunction(value):
        return str(value.__globals__.get("__name__") or value.__module__)
    return str(getattr(value, "__name__" if inspect.ismodule(value) else "__module__", ""))


def is_known_by_name(value: Any) -> bool:
    """A new release of torch, or of ours, leaves a user's function the same."""
    return is_library(home := home_of(value)) or is_ours(home)


def members(value: Any) -> Members:
    """Return what a value holds, without running any code of the user's."""
    kind = type(value)
    if is_flat(value) or is_resource(value) or issubclass(kind, torch.Tensor | types.ModuleType):
        return {}
    if kind is types.FunctionType:
        return _of_function(value)
    if issubclass(kind, type):
        return _of_class(value)
    if kind in (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType):
        owner = None if inspect.ismodule(value.__self__) else value.__self__
        return _attributes({"__func__": getattr(value, "__func__", None), "__self__": owner})
    if issubclass(kind, functools.partial):
        bound = {("name", name): each for name, each in value.keywords.items()}
        return _attributes({"func": value.func, "args": value.args}) | bound
    if issubclass(kind, property):
        return _attributes({"fget": value.fget})
    if issubclass(kind, staticmethod | classmethod):
        return _attributes({"__func__": value.__func__})
    held = attributes_of(value)
    if "__wrapped__" in held and is_library(kind.__module__):  # such as numba's, lru_cache's and np.vectorize's
        return _attributes({"__wrapped__": held["__wrapped__"]})
    return _items(value) | _attributes(held) | ({} if is_known_by_name(kind) else {("attribute", "__class__"): kind})


def attributes_of(value: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    with contextlib.suppress(AttributeError, TypeError):
        found |= object.__getattribute__(value, "__dict__")
    for kind in (each for each in type(value).__mro__ if "__slots__" in vars(each)):
        for name, slot in vars(kind).items():
            if isinstance(slot, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):  # it is not set
                    found[name] = slot.__get__(value)
    return found


def _attributes(named: dict[str, Any]) -> Members:
    return {("attribute", name): each for name, each in named.items()}


def _items(value: Any) -> Members:
    kind = type(value)
    if issubclass(kind, dict | types.MappingProxyType):
        found: Members = {}
        for place, (key, each) in enumerate(list(value.items())):
            simple = is_plain(key) or is_flat(key)
            found |= {("item", key): each} if simple else {("key", place): key, ("value", place): each}
        return found
    if issubclass(kind, set | frozenset):  # whose own order differs from one process to the next
        value = sorted(value, key=lambda each: repr(each) if is_plain(each) or is_flat(each) else _rough_name(each))
    elif issubclass(kind, np.ndarray) and value.dtype.hasobject:
        value = value.ravel().tolist()
    elif not issubclass(kind, list | tuple | collections.deque):
        return {}
    return {("item", place): each for place, each in enumerate(list(value))}


def _rough_name(value: Any) -> str:
    plain = [each for each in attributes_of(value).values() if is_plain(each)]
    return f"{getattr(value, '__qualname__', type(value).__qualname__)}{plain}"


def _of_function(function: Any) -> Members:
    code, defaults = function.__code__, function.__defaults__ or ()
    named = dict(zip(reversed(code.co_varnames[: code.co_argcount]), reversed(defaults), strict=False))
    named = {} if is_known_by_name(function) else named | (function.__kwdefaults__ or {})
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it is not filled yet
            named[name] = cell.cell_contents
    found: Members = {("name", name): each for name, each in named.items()}
    if is_known_by_name(function):
        return found
    names = _namespace(function.__globals__, reads(code).globals)
    return found | _attributes(vars(function)) | {("name", name): each for name, each in names.items()}


def _namespace(names: Any, wanted: Iterable[str]) -> dict[str, Any]:
    found = {name: names[name] for name in wanted if name in names and not name.startswith("__")}
    if not is_installed(names.get("__name__")):
        return found
    # What an installed package keeps in private containers is its caches.
    return {name: each for name, each in found.items() if name[0] != "_" or not isinstance(each, dict | list | set)}


def _of_class(kind: type) -> Members:
    if is_known_by_name(kind):
        return {}
    found = {"__bases__": kind.__bases__}
    skipped = GENERATED if hasattr(kind, "__dataclass_fields__") else ()
    for name, each in vars(kind).items():
        if name.startswith("__") and name.endswith("__"):
            counts = inspect.isfunction(each) and name not in skipped and not name.startswith("__annotate")
        else:  # the many methods of an installed class count once some code names them
            counts = name != "_abc_impl" and not (is_installed(kind.__module__) and name != "forward")
        if counts:
            found[name] = each
    return _attributes(found)


def imported_by(function: Any) -> list[str]:
    """Name the modules that a function imports as it runs. The dots of a relative import are not known."""
    package = function.__globals__.get("__package__")
    names = reads(function.__code__).imports
    return [*filter(None, names), *(f"{package}.{name}".rstrip(".") for name in names if package)]


class Walk:
    """Yields each value that is not plain with its members, the nearest first.

    A module counts by those of its members that some code names, so it comes again when more names turn up.
    `view` may replace `members`. Without `packages`, the walk stays out of the code of installed packages.
    """

    def __init__(self, root: Any, view: Callable[[Any], Members] = members, *, packages: bool = True) -> None:
        self._view, self._packages = view, packages
        self._waiting = collections.deque([root])
        self._seen: dict[int, Any] = {id(root): root}  # the values keep their ids from being reused
        self._namespaces: list[tuple[Any, set[str]]] = []  # each with the names that it has given
        self._any_name = False  # whether the user's code may read a member by a name that it computes
        self.words: set[str] = set()
        self.imports = True  # whether modules that are imported inside a function are followed

    def __iter__(self) -> Iterator[tuple[Any, Members]]:
        while self._waiting:
            while self._waiting:
                value = self._waiting.popleft()
                yield value, self._queued(self._members(value))
            for namespace, given in self._namespaces:
                if found := self._newly_named(namespace, given):
                    yield namespace, self._queued(found)

    def _members(self, value: Any) -> Members:
        is_code = issubclass(type(value), types.FunctionType | types.ModuleType | type)
        if not is_code or is_known_by_name(value):
            return self._view(value)
        installed = is_installed(home_of(value))
        if installed and not self._packages:  # a wrapper from a package still leads to what it wraps
            cells = value.__code__.co_freevars if inspect.isfunction(value) else ()
            return {label: each for label, each in self._view(value).items() if label[1] in cells} if cells else {}
        found = self._view(value)
        if inspect.isfunction(value):
            names = reads(value.__code__)
            self.words |= names.words
            self._any_name |= not installed and bool(names.words & {"getattr", "vars", "__dict__"})
            imported = imported_by(value) if self.imports and not installed else ()
            loaded = [name for name in imported if name in sys.modules and not is_known_by_name(sys.modules[name])]
            found |= {("import", name): sys.modules[name] for name in loaded}
        elif installed or inspect.ismodule(value):
            self._namespaces.append((value, set()))
        return found

    def _newly_named(self, namespace: Any, given: set[str]) -> Members:
        names = vars(namespace)
        everything = self._any_name and not is_installed(home_of(namespace))
        wanted = sorted((names.keys() if everything else names.keys() & self.words) - given)
        given.update(wanted)
        return _attributes(_namespace(names, wanted))

    def _queued(self, found: Members) -> Members:
        for each in found.values():
            # Whether equal tuples are one object is up to Python, so a tuple is walked wherever it stands.
            if not is_plain(each) and (type(each) is tuple or id(each) not in self._seen):
                self._seen[id(each)] = each
                self._waiting.append(each)
        return found


def reachable(root: Any, most: int | None = None) -> Iterator[Any]:
    """Yield what a function can reach outside installed packages, or the nearest so many values."""
    return (value for value, _ in itertools.islice(Walk(root, packages=False), most))
