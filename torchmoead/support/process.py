"""The process that we run in."""

import contextlib
import gc
import sys
from collections.abc import Iterator


def in_notebook() -> bool:
    return "ipykernel" in sys.modules


def is_watched() -> bool:
    """Say whether a person sees standard error as it is written."""
    return in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """It would scan a million new objects again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
