"""Find what a function takes from libraries. So most refusals come at once, and without loading numba."""

import dis
import functools
import inspect
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.problems.bytecode import nested
from torchmoead.problems.reach import home_of, is_plain, is_resource
from torchmoead.support.origins import is_library, located, place

KNOWN_TO_NUMBA = {"numpy", "math", "cmath", "builtins", "operator", "_operator", "_functools", "heapq", "_heapq"}
KNOWN_TO_NUMBA |= {"numba", "ctypes", "types"}
STATEMENTS = {
    "IMPORT_NAME": "an import",
    "STORE_GLOBAL": "a write to a global",
    "STORE_ATTR": "a write to an attribute",
}


class Use(NamedTuple):
    value: Any
    name: str  # as the user wrote it
    file: str
    line: int

    def refusal(self, cause: str | None = None) -> UntraceableError:
        cause = cause or f"numba cannot compile its use of {self.name}"
        return UntraceableError(located(cause, place(self.file, self.line)))


def python_function_of(value: Any) -> Any:
    """Look through numba's own decorator, and through a cache."""
    is_wrapper = type(value).__name__ in ("CPUDispatcher", "_lru_cache_wrapper")
    return value.__wrapped__ if is_wrapper else value


def is_the_users(value: Any) -> bool:
    """Say whether a function, a module, a class or an object is compiled from what it holds."""
    if isinstance(value, types.SimpleNamespace) or type(value).__module__ == "argparse":
        return True
    named = inspect.isfunction(value) or inspect.ismodule(value) or isinstance(value, type)
    return not is_library(home_of(value if named else type(value)))


def library_uses(fn: Any) -> list[Use]:
    """Raise the refusal at a use that numba surely cannot compile, and return the others."""
    uses: list[Use] = []
    waiting, seen = [Use(fn, "", "", 0)], {}
    while waiting:
        use = waiting.pop(0)
        value = python_function_of(use.value)
        key = (id(value.__func__), id(value.__self__)) if inspect.ismethod(value) else id(value)
        if key in seen or is_plain(value) or isinstance(value, np.ndarray | list | tuple | dict | range):
            continue
        seen[key] = value
        _require_no_chance(use)
        if isinstance(value, functools.partial):
            waiting.append(use._replace(value=value.func))
        elif inspect.ismethod(value) and is_the_users(value.__func__):
            waiting += _uses_in(value.__func__, value.__self__)
        elif not is_the_users(value):
            if _library_of(value) not in KNOWN_TO_NUMBA:
                raise use.refusal() if use.file else UntraceableError(f"numba cannot compile {type(value).__name__}")
            uses.append(use)
        elif inspect.isfunction(value):
            waiting += _uses_in(value, None)
        elif value is fn and inspect.ismethod(value.__call__):
            waiting.append(use._replace(value=value.__call__))
    return [use for use in uses if use.file]


def _library_of(value: Any) -> str:
    if isinstance(value, np.ufunc):
        return "numpy" if hasattr(np, value.__name__) else "scipy"
    home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    return str(home or type(value).__module__).partition(".")[0]


def _require_no_chance(use: Use) -> None:
    source = getattr(use.value, "__self__", None) if inspect.isroutine(use.value) else use.value
    homes = getattr(use.value, "__module__", None), type(source).__module__ if is_resource(source) else None
    if any("random" in str(home).split(".")[:2] for home in homes):
        raise use.refusal("it draws random numbers")


def _uses_in(function: Any, owner: Any) -> Iterator[Use]:
    """Yield the value of each name such as `np.linalg.norm` or `self.helper`. Local variables are not known."""
    code = function.__code__
    known = dict(zip(code.co_freevars, (cell.cell_contents for cell in function.__closure__ or ()), strict=True))
    known |= {code.co_varnames[0]: owner} if owner is not None and code.co_argcount else {}
    for each in nested(code):
        use: Use | None = None
        for step in dis.get_instructions(each):
            line = (step.positions and step.positions.lineno) or code.co_firstlineno
            if step.opname in STATEMENTS:
                raise Use(None, "", code.co_filename, line).refusal(f"numba cannot compile {STATEMENTS[step.opname]}")
            if step.opname == "FORMAT_WITH_SPEC" or (step.opname == "FORMAT_VALUE" and "format" in step.argrepr):
                raise Use(None, "", code.co_filename, line).refusal("numba cannot compile a format in an f-string")
            if step.opname == "EXTENDED_ARG":
                continue
            if use and step.opname in ("LOAD_ATTR", "LOAD_METHOD") and _has_members(use.value):
                use = use._replace(value=getattr(use.value, step.argval, None), name=f"{use.name}.{step.argval}")
                continue
            if use:
                yield use
            name = step.argval[-1] if isinstance(step.argval, tuple) and step.argval else step.argval
            is_local = "LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF"
            names = function.__globals__ if step.opname == "LOAD_GLOBAL" else known if is_local else {}
            names = function.__builtins__ if step.opname == "LOAD_GLOBAL" and name not in names else names
            use = Use(names[name], name, code.co_filename, line) if names and name in names else None


def _has_members(value: Any) -> bool:
    return inspect.ismodule(value) or (is_the_users(value) and not isinstance(value, tuple))
