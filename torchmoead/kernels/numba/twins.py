"""For each stage that has a CPU kernel: the kernel's name, and the working memory that one thread needs.

This is apart from the kernels, so that a cached one runs without importing numba.
"""

from collections.abc import Callable

from torchmoead.directions import BLOCK
from torchmoead.kernels.torch import archive, breed, replace

Needs = Callable[..., dict[str, int]]


def _replacing(n_obj: int, pop: int, blocks: int, **_: object) -> dict[str, int]:
    return {"ints": BLOCK + pop, "reals": n_obj * (BLOCK + blocks) + 2 * BLOCK * blocks}


TWINS: dict[Callable[..., None], tuple[str, Needs]] = {
    breed.breed: ("breed.breed", lambda batch, n_var, **_: {"ints": BLOCK + batch + batch * n_var}),
    replace.replace: ("replace.replace", _replacing),
    replace.update_utility: ("replace.update_utility", _replacing),
    archive.add_to_archive: (
        "archive.add_to_archive",
        lambda n_obj, capacity, **_: {"floats": (n_obj + 1) * capacity + n_obj},
    ),
}
