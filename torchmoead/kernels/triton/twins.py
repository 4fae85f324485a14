"""For each stage that has Triton kernels: their working memory, their order and their grids.

A kernel that holds a whole archive, population or point in one program declines sizes that would not
fit, by giving no launches. The stage's torch definition then runs.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from triton import cdiv, next_power_of_2

from torchmoead.kernels.torch import adapt as torch_adapt
from torchmoead.kernels.torch.archive import add_to_archive
from torchmoead.kernels.torch.breed import breed as breed_stage
from torchmoead.kernels.torch.cloud import sample_cloud
from torchmoead.kernels.torch.evaluate import weigh
from torchmoead.kernels.torch.kinds import vary_kinds
from torchmoead.kernels.torch.nsga3 import survive_by_niche
from torchmoead.kernels.torch.probe import probe
from torchmoead.kernels.torch.relocate import NEAR, SHARE_MOVED, relocate
from torchmoead.kernels.torch.repeats import remember, renew
from torchmoead.kernels.torch.replace import replace as replace_stage
from torchmoead.kernels.torch.replace import update_utility
from torchmoead.kernels.torch.scout import hear_scouts, send_scouts
from torchmoead.kernels.torch.sms import survive_by_hypervolume
from torchmoead.kernels.triton import adapt, archive, breed, cloud, elitist, kinds, nsga3, replace, scout, sms

LARGEST_TILE = 256
ELEMENTS = 1024  # for each program
MOST_HELD = 2048

Arguments = dict[str, Any]
Launch = tuple[Any, tuple[int, ...]]
Twin = Callable[[Arguments], list[Launch]]


def tile_sizes(named: Arguments) -> dict[str, int]:
    tile, variables = min(LARGEST_TILE, next_power_of_2(named["pop"])), min(128, next_power_of_2(named["n_var"]))
    sizes = named | {"size": named["pop"] + named["batch"]}
    wholes = {"POP": "pop", "BATCH": "batch", "ROW": "n_var", "OBJECTIVES": "n_obj", "OPERATORS": "operators"}
    wholes |= {"SLOTS": "capacity", "SIZE": "size", "RAYS": "ray_count"}
    return {
        "TILE": tile,
        "TILES": next_power_of_2(cdiv(named["pop"], tile)),
        "VARIABLES": variables,
        "CHILDREN": 8,
        "MEMBERS": min(tile, ELEMENTS // variables),
        "size": sizes["size"],
        **{name: next_power_of_2(max(2, sizes.get(size, 0))) for name, size in wholes.items()},
    }


def _grid(a: Arguments, rows: str, block: str, columns: str, column_block: str) -> tuple[int, int]:
    return a["runs"] * cdiv(a[rows], a[block]), cdiv(a[columns], a[column_block])


def _for_each_run(*kernels: Any, held: tuple[str, ...] = ()) -> Twin:
    return lambda a: [(kernel, (a["runs"],)) for kernel in kernels if all(a[name] <= MOST_HELD for name in held)]


def _in_tiles(kernel: Any, size: str) -> Twin:
    return lambda a: [(kernel, (a["runs"], cdiv(a[size], a["TILE"])))]


def _reserve(a: Arguments, dtype: torch.dtype | None = None, **shapes: tuple[int, ...]) -> None:
    a |= {name: a["X"].new_zeros((a["runs"], *shape), dtype=dtype) for name, shape in shapes.items()}


def _replacing(a: Arguments) -> list[Launch]:
    _reserve(a, marked=(a["batch"],), fitness=(a["pop"],))
    _reserve(a, torch.int32, source=(a["pop"],))
    _reserve(a, torch.int8, flags=(a["batch"], cdiv(a["pop"], a["TILE"])))
    return [
        (replace.take_in, (a["runs"],)),
        (replace.screen, _grid(a, "batch", "CHILDREN", "pop", "TILE")),
        (replace.settle, (a["runs"],)),
        (replace.commit, _grid(a, "pop", "MEMBERS", "n_var", "VARIABLES")),
    ]


def _scaling(a: Arguments) -> list[Launch]:
    a["steepest"] = a["X"].new_full((1,), math.sqrt(torch.finfo(a["X"].dtype).max))
    return _for_each_run(adapt.update_scale)(a)


def _relocating(a: Arguments) -> list[Launch]:
    _reserve(a, torch.float32, places=(a["n_obj"], a["pop"]))
    _reserve(a, torch.int32, near=(a["pop"], NEAR))
    a |= {"moves": math.ceil(SHARE_MOVED * a["pop"]), "index_mask": 2 ** a["pop"].bit_length() - 1}
    a["rounded_up"] = a["X"].new_full((1,), 1 + 4 * torch.finfo(a["X"].dtype).eps)
    return _for_each_run(archive.relocate, archive.adopt_weights)(a)


def _hearing(a: Arguments) -> list[Launch]:
    _reserve(a, torch.int32, ended=())
    return _for_each_run(scout.collect_samples, scout.learn, scout.begin_restart)(a)


def _surviving(kernel: Any) -> Twin:
    def launches(a: Arguments) -> list[Launch]:
        if a["SIZE"] > MOST_HELD // 2:
            return []
        size, grid = a["size"], _grid(a, "size", "MEMBERS", "n_var", "VARIABLES")
        _reserve(a, marked=(a["batch"],), all_X=(size, a["n_var"]), all_violation=(size,), worth=(size,))
        _reserve(a, all_F=(a["n_obj"], size), measured=(a["n_obj"], size))
        _reserve(a, torch.int32, seats=(size,), ranks=(size,), order=(size,))
        each = (a["runs"],)
        return [
            (replace.take_in, each),
            (elitist.gather_contenders, grid),
            (kernel, each),
            (elitist.keep_survivors, grid),
        ]

    return launches


TWINS: dict[Callable[..., None], Twin] = {
    breed_stage: lambda a: [(breed.breed, _grid(a, "batch", "CHILDREN", "n_var", "VARIABLES"))],
    replace_stage: _replacing,
    weigh: _in_tiles(adapt.weigh, "batch"),
    update_utility: _in_tiles(adapt.update_utility, "pop"),
    torch_adapt.update_scale: _scaling,
    torch_adapt.log_gains: _in_tiles(adapt.log_gains, "batch"),
    torch_adapt.update_odds: _for_each_run(adapt.update_odds),
    add_to_archive: _for_each_run(archive.add_to_archive, held=("SLOTS",)),
    relocate: _relocating,
    sample_cloud: lambda a: [(cloud.sample_cloud, (a["runs"] * a["batch"], cdiv(a["n_var"], a["VARIABLES"])))],
    probe: lambda a: [(scout.probe, (a["runs"] * a["batch"], cdiv(a["n_var"], a["VARIABLES"])))],
    send_scouts: lambda a: [
        (scout.issue_tickets, (a["runs"],)),
        (scout.send_scouts, (a["runs"] * a["batch"], a["scout_padded"] // a["scout_width"])),
    ],
    hear_scouts: _hearing,
    vary_kinds: lambda a: [(kinds.vary_kinds, (a["runs"] * a["batch"],))] * (a["ROW"] <= MOST_HELD),
    remember: _for_each_run(kinds.remember, held=("BATCH",)),
    renew: _for_each_run(kinds.renew, held=("BATCH", "ROW")),
    survive_by_niche: _surviving(nsga3.survive_by_niche),
    survive_by_hypervolume: _surviving(sms.survive_by_hypervolume),
}
