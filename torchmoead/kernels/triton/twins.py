"""For each stage that has Triton kernels: their working memory, their order and their grids."""

from collections.abc import Callable
from typing import Any

import torch
from triton import cdiv, next_power_of_2

from torchmoead.kernels.torch import breed as torch_breed
from torchmoead.kernels.torch import replace as torch_replace
from torchmoead.kernels.triton import breed, replace

LARGEST_TILE = 256
ELEMENTS = 1024  # for each program

Arguments = dict[str, Any]
Launch = tuple[Any, tuple[int, ...]]


def tile_sizes(pop: int, n_var: int, **_: Any) -> dict[str, int]:
    tile, variables = min(LARGEST_TILE, next_power_of_2(pop)), min(128, next_power_of_2(n_var))
    return {
        "TILE": tile,
        "TILES": next_power_of_2(cdiv(pop, tile)),
        "VARIABLES": variables,
        "CHILDREN": 8,
        "MEMBERS": min(tile, ELEMENTS // variables),
    }


def _grid(a: Arguments, rows: str, block: str, columns: str, column_block: str) -> tuple[int, int]:
    return a["runs"] * cdiv(a[rows], a[block]), cdiv(a[columns], a[column_block])


def _breeding(a: Arguments) -> list[Launch]:
    return [(breed.breed, _grid(a, "batch", "CHILDREN", "n_var", "VARIABLES"))]


def _replacing(a: Arguments) -> list[Launch]:
    a["marked"], a["fitness"] = torch.empty_like(a["gain"]), torch.empty_like(a["violation"])
    a["source"] = torch.empty_like(a["violation"], dtype=torch.int32)
    a["flags"] = a["X"].new_empty(a["runs"], a["batch"], cdiv(a["pop"], a["TILE"]), dtype=torch.int8)
    return [
        (replace.take_in, (a["runs"],)),
        (replace.screen, _grid(a, "batch", "CHILDREN", "pop", "TILE")),
        (replace.settle, (a["runs"],)),
        (replace.commit, _grid(a, "pop", "MEMBERS", "n_var", "VARIABLES")),
    ]


TWINS: dict[Callable[..., None], Callable[[Arguments], list[Launch]]] = {
    torch_breed.breed: _breeding,
    torch_replace.replace: _replacing,
}
