"""What a CPU kernel needs besides its stage's records. A component's `__init__.py` lists that in `WORKSPACES`.

This is apart from the kernels, so that a cached one runs without importing numba. Besides arrays and values,
"fixed" names the values for which a kernel is compiled, and "module" one that stands in for the folder's `numba.py`.
"""

from typing import Any, NamedTuple

from torchmoead.directions import BLOCK

Needs = dict[str, Any]

LARGE_POPULATION = 2000


class Work(NamedTuple):
    """An array of each thread's workspace."""

    kind: str  # "int32", "float32", "float64", or "real" for the search's own
    size: int


KEYS = {"keys": Work("int32", BLOCK)}  # of the step's random streams
TEAM = {"team_size": 0, "team_barrier": 0}  # of a kernel that several threads can run together; the engine sets them


def nothing(**_: Any) -> Needs:
    return {}


def only_keys(**_: Any) -> Needs:
    return KEYS


def fixed_if_few(n_obj: int, pop: int = 0, **others: int) -> Needs:
    """A kernel that is compiled for just this number of objectives is a good deal faster.

    That is worth a compilation for the usual two or three, and for any number if the population is large.
    """
    is_worth_it = n_obj <= 3 or pop >= LARGE_POPULATION
    return {"fixed": tuple(({"n_obj": n_obj} if is_worth_it else {}).items()) + tuple(others.items())}
