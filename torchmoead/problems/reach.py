"""Find what a function can reach: its closure, the globals that it names, and the members of those."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Iterator, Mapping
from typing import Any

DEPTH = 6
MOST_MEMBERS = 200  # that are followed in one container
LIBRARIES = {"torch", "numpy", "scipy", "numba", "llvmlite", "pandas", "distributed", *sys.stdlib_module_names}


def is_library(module_name: Any) -> bool:
    return isinstance(module_name, str) and module_name.partition(".")[0] in LIBRARIES


def global_names(code: Any) -> list[str]:
    """The names that a function's code uses, with those of the functions within it."""
    return [*code.co_names, *(name for each in code.co_consts if inspect.iscode(each) for name in global_names(each))]


def members(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, dict):
        return value
    if isinstance(value, list | tuple):
        return dict(enumerate(value))
    if isinstance(value, functools.partial):
        return {0: value.func, 1: value.args, 2: value.keywords}
    if inspect.ismethod(value):
        return {0: value.__func__, 1: value.__self__}
    if inspect.isfunction(value):
        return _members_of_function(value)
    if isinstance(value, type) or inspect.ismodule(value) or type(value).__module__.startswith("numba"):
        return {}
    attributes = getattr(value, "__dict__", None)
    return attributes if isinstance(attributes, dict) else {}


def _members_of_function(function: Any) -> dict[Any, Any]:
    found: dict[Any, Any] = {-1: function.__defaults__, -2: function.__kwdefaults__}
    for place, cell in enumerate(function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # it is not filled yet
            found[place] = cell.cell_contents
    found |= {f".{name}": value for name, value in vars(function).items()}
    if not is_library(function.__module__):
        found |= {
            name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__
        }
    return found


_names = functools.lru_cache(maxsize=1024)(global_names)


def reachable(root: Any) -> Iterator[Any]:
    """Yield each object once, the nearest first."""
    level, seen = [root], {id(root): root}
    for _ in range(DEPTH + 1):
        yield from level
        following = (each for value in level for each in [*members(value).values()][:MOST_MEMBERS])
        level = [seen.setdefault(id(each), each) for each in following if id(each) not in seen and not is_plain(each)]


def is_plain(value: Any) -> bool:
    return value is None or isinstance(value, int | float | str)
