"""Keep a search from changing a user's torch module: one in training mode is evaluated as in eval mode."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

from torch.nn import Module

from torchmoead.problems.reach import reachable

MOST_SEARCHED = 2000  # values, in each call of `Problem.evaluate`


def _modules_behind(fn: Any) -> list[Module]:
    """Find the modules that a function holds. Those that it makes, and may well train, are its own affair."""
    held = (value for value in reachable(fn, MOST_SEARCHED) if isinstance(value, Module))
    return list({id(each): each for value in held for each in value.modules()}.values())


def _heeds_the_mode(module: Module) -> bool:
    code = getattr(getattr(type(module), "__dict__", {}).get("forward") or module.forward, "__code__", None)
    return code is None or "training" in code.co_names or next(module.buffers(recurse=False), None) is not None


@contextlib.contextmanager
def in_eval_mode(fn: Any, *, warn: bool) -> Iterator[bool]:
    """Yield whether that changes any value."""
    training = [module for module in _modules_behind(fn) if module.training]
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
