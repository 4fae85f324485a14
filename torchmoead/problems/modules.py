"""Keep a search from changing a user's torch module: one in training mode is evaluated as in eval mode."""

import contextlib
import functools
import inspect
import warnings
from collections.abc import Iterator
from typing import Any

from torch.nn import Module

DEPTH = 6


def _modules_behind(value: Any, depth: int, seen: set[int]) -> Iterator[Module]:
    """Find the modules that a function holds. Those that it makes, and may well train, are its own affair."""
    if isinstance(value, Module):
        yield from value.modules()
    elif depth and id(value) not in seen and not isinstance(value, type) and not inspect.ismodule(value):
        seen.add(id(value))
        for member in _members(value)[:200]:
            yield from _modules_behind(member, depth - 1, seen)


def _members(value: Any) -> list[Any]:
    if isinstance(value, dict | list | tuple):
        return list(value.values() if isinstance(value, dict) else value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if not inspect.isfunction(value):
        return list(getattr(value, "__dict__", {}).values())
    members, codes = [value.__defaults__, value.__kwdefaults__], [value.__code__]
    for cell in value.__closure__ or ():
        with contextlib.suppress(ValueError):  # it is not filled yet
            members.append(cell.cell_contents)
    for code in codes if not (value.__module__ or "").startswith(("torch", "numpy", "scipy")) else ():
        codes += [each for each in code.co_consts if inspect.iscode(each)]
        members += [value.__globals__.get(name) for name in code.co_names]
    return members


def _heeds_the_mode(module: Module) -> bool:
    code = getattr(getattr(type(module), "__dict__", {}).get("forward") or module.forward, "__code__", None)
    return code is None or "training" in code.co_names or next(module.buffers(recurse=False), None) is not None


@contextlib.contextmanager
def in_eval_mode(fn: Any, *, warn: bool) -> Iterator[bool]:
    """Yield whether that changes any value."""
    training = [module for module in _modules_behind(fn, DEPTH, set()) if module.training]
    heeding = next((each for each in training if hasattr(each, "forward") and _heeds_the_mode(each)), None)
    if heeding is not None and warn:
        warnings.warn(
            f"the objective's {type(heeding).__name__} is in training mode, so it is evaluated as in eval mode, "
            "and left as it was; call .eval() on your module to silence this",
            RuntimeWarning,
            stacklevel=3,
        )
    for module in training:
        module.training = False
    try:
        yield heeding is not None
    finally:
        for module in training:
            module.training = True
