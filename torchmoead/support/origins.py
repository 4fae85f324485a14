"""Tell a user's code from a library's and from ours, and say where in it something happened."""

import functools
import linecache
import sys
import traceback
from collections.abc import Iterable
from types import FrameType
from typing import Any

LIBRARIES = {"torch", "numpy", "scipy", "numba", "llvmlite", "pandas", "distributed", *sys.stdlib_module_names}
PLACE_MARK = " (at "


def is_library(module_name: Any) -> bool:
    """A user's own `model/statistics.py` or `code.py` may bear a standard module's name."""
    top = module_name.partition(".")[0] if isinstance(module_name, str) else None
    return top in LIBRARIES and (top not in sys.stdlib_module_names or _is_standard(_file_of(top)))


def is_ours(module_name: Any) -> bool:
    return isinstance(module_name, str) and module_name.partition(".")[0] == "torchmoead"


def is_installed(module_name: Any) -> bool:
    """`__main__` is the user's, wherever it lies."""
    return module_name != "__main__" and "-packages" in _file_of(module_name)


def _file_of(module_name: Any) -> str:
    return str(getattr(sys.modules.get(module_name), "__dict__", {}).get("__file__") or "")


@functools.cache
def _is_standard(file: str) -> bool:
    return not file.endswith(".py") or file.startswith(linecache.__file__.rpartition("linecache")[0])


def place(file: str, line: int) -> str:
    text = linecache.getline(file, line).strip()
    return f"{file}, line {line}" + (f": `{text[:100]}`" if text else "")


def located(cause: str, where: str | None) -> str:
    return cause if where is None or PLACE_MARK in cause else f"{cause}{PLACE_MARK}{where})"


def users_place(frames: Iterable[tuple[FrameType, int]]) -> str | None:
    """Name the innermost line of the user's among frames that start with the innermost, or else a package's."""
    found = None
    for frame, line in frames:
        home = frame.f_globals.get("__name__")
        if home == "torchmoead.kernels.trace.tracing" and frame.f_code.co_name == "trace":
            break  # beyond it is the user's call of the search
        if not is_library(home) and not is_ours(home):
            if not is_installed(home):
                return place(frame.f_code.co_filename, line)
            found = found or place(frame.f_code.co_filename, line)
    return found


def current_place() -> str | None:
    return users_place(traceback.walk_stack(sys._getframe(1)))


def place_of_error(error: BaseException) -> str | None:
    return users_place(reversed(list(traceback.walk_tb(error.__traceback__))))
