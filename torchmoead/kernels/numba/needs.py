"""What a CPU kernel needs besides its stage's records. A component's `__init__.py` lists that in `WORKSPACES`.

This is apart from the kernels, so that a cached one runs without importing numba.
"""

from typing import Any, NamedTuple

from torchmoead.directions import BLOCK

Needs = dict[str, Any]


class Work(NamedTuple):
    """An array of each thread's workspace."""

    kind: str  # "int32", "float32", "float64", or "real" for the search's own
    size: int


KEYS = {"keys": Work("int32", BLOCK)}  # of the step's random streams


def nothing(**_: Any) -> Needs:
    return {}


def only_keys(**_: Any) -> Needs:
    return KEYS


def fixed_if_few(n_obj: int, **others: int) -> Needs:
    """With two or three objectives, a kernel that is compiled for just that number is a good deal faster."""
    return {"fixed": tuple(({"n_obj": n_obj} if n_obj <= 3 else {}).items()) + tuple(others.items())}
