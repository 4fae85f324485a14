"""Grids and working memory for Triton kernels. A component's `triton.py` lists its launches in `LAUNCHES`.

A kernel that holds all of a run's contenders, or a whole point, declines sizes that would not fit by giving no
launches. The stage's torch definition then runs, with a warning.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from triton import cdiv, next_power_of_2

from torchmoead.support.random import dropped_bits

LARGEST_TILE = 256
ELEMENTS = 1024  # for each program
MOST_HELD = 32768
USUAL_WARPS, MOST_THREADS = 4, 1024  # for each program, on NVIDIA's cards and on AMD's

Arguments = dict[str, Any]


class Launch(NamedTuple):
    kernel: Any
    grid: tuple[int, ...]
    own: Arguments | None = None  # besides the stage's
    warps: int = USUAL_WARPS


Launcher = Callable[[Arguments], list[Launch]]


def tile_sizes(named: Arguments) -> dict[str, int]:
    tile, variables = min(LARGEST_TILE, next_power_of_2(named["pop"])), min(128, next_power_of_2(named["n_var"]))
    sizes = named | {"size": named["pop"] + named["batch"]}
    wholes = {"POP": "pop", "BATCH": "batch", "ROW": "n_var", "OBJECTIVES": "n_obj", "OPERATORS": "operators"}
    wholes |= {"SIZE": "size"}
    return {
        "TILE": tile,
        "TILES": next_power_of_2(cdiv(named["pop"], tile)),
        "VARIABLES": variables,
        "CHILDREN": 8,
        "MEMBERS": min(tile, ELEMENTS // variables),
        "ROWS": max(8, ELEMENTS // 2 // next_power_of_2(named["n_obj"])),
        "DROPPED": dropped_bits(named["X"].dtype),
        "size": sizes["size"],
        **{name: next_power_of_2(max(2, sizes[size])) for name, size in wholes.items()},
    }


def grid_of(a: Arguments, rows: str, block: str, columns: str, column_block: str) -> tuple[int, int]:
    return a["runs"] * cdiv(a[rows], a[block]), cdiv(a[columns], a[column_block])


def holding(a: Arguments, kernel: Any, programs: int, *held: str) -> list[Launch]:
    """More warps share a larger load, so that it stays in registers."""
    most = max((a[name] for name in held), default=0)
    warp = 64 if torch.version.hip else 32  # threads; some of AMD's cards have 32, and then get fewer warps than fit
    warps = min(MOST_THREADS // warp, max(USUAL_WARPS, most // (4 * warp)))
    return [Launch(kernel, (programs,), warps=warps)] if most <= MOST_HELD else []


def for_each_run(*kernels: Any, held: tuple[str, ...] = ()) -> Launcher:
    return lambda a: [launch for kernel in kernels for launch in holding(a, kernel, a["runs"], *held)]


def in_tiles(kernel: Any, size: str, tile: str = "TILE") -> Launcher:
    return lambda a: [Launch(kernel, (a["runs"], cdiv(a[size], a[tile])))]


def for_each_child(kernel: Any) -> Launcher:
    return lambda a: [Launch(kernel, (a["runs"] * a["batch"], cdiv(a["n_var"], a["VARIABLES"])))]


def reserve(a: Arguments, dtype: torch.dtype | None = None, **shapes: tuple[int, ...]) -> None:
    a |= {name: a["X"].new_zeros((a["runs"], *shape), dtype=dtype) for name, shape in shapes.items()}
