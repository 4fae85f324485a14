"""Checks on users' arguments. Each error names the argument and the remedy."""

import contextlib
import difflib
import math
import numbers
import operator
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

# `warnings.catch_warnings` would hear the other threads of a study too.
_listener: ContextVar[tuple[str, list[str]] | None] = ContextVar("listener", default=None)


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return `value` as an int. A float such as 1e5 is welcome if it is whole."""
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, but is {value!r}")
    if not least <= number <= most:
        span = f"at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"
        raise ValueError(f"{name} is {number:,}; choose a value {span.replace('at least', 'of at least')}")
    return number


def real(name: str, value: Any, least: float = -math.inf, most: float = math.inf, *, above: bool = False) -> float:
    """Return `value` as a finite float within its limits; `above` excludes the lower one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, but is {value!r}")
    number = float(value)
    if not (math.isfinite(number) and least <= number <= most) or (above and number == least):
        limits = [f" {'above' if above else 'of at least'} {least:g}"] if least > -math.inf else []
        limits += [f" at most {most:g}"] if most < math.inf else []
        raise ValueError(f"{name} is {number:g}; choose a finite value{' and'.join(limits)}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False, but is {value!r}")
    return value


def one_of(kind: str, name: Any, known: Iterable[str]) -> str:
    """Return `name` if it is known, else raise with the nearest match."""
    choices = list(known)
    if isinstance(name, str) and name in choices:
        return name
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise ValueError(f"unknown {kind} {name!r}; {hint}Choose from {', '.join(choices)}")


@contextlib.contextmanager
def warnings_about(subject: str) -> Iterator[list[str]]:
    """Name the subject in this thread's warnings, and list those that its result does not show."""
    heard: list[str] = []
    token = _listener.set((subject, heard))
    try:
        yield heard
    finally:
        _listener.reset(token)


def warn(message: str, *, shown_by_result: bool = False) -> None:
    """Warn at the user's own line."""
    if (listener := _listener.get()) is not None:
        subject, heard = listener
        if not shown_by_result and message not in heard:
            heard.append(message)
        message = f"{message} ({subject})"
    frame: Any = sys._getframe(1)
    level = 2
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("torchmoead."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
