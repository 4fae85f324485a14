"""For each stage that has Triton kernels: their working memory, their order and their grids.

A kernel that holds all of a run's contenders, or a whole point, declines sizes that would not fit by giving no
launches. The stage's torch definition then runs, with a warning.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from triton import cdiv, next_power_of_2

from torchmoead.kernels.torch import adapt as torch_adapt
from torchmoead.kernels.torch.archive import add_to_archive
from torchmoead.kernels.torch.batch_mfi import ROUNDS, replace_at_once
from torchmoead.kernels.torch.breed import breed as breed_stage
from torchmoead.kernels.torch.cloud import sample_cloud
from torchmoead.kernels.torch.evaluate import weigh
from torchmoead.kernels.torch.kinds import vary_kinds
from torchmoead.kernels.torch.nsga3 import survive_by_niche
from torchmoead.kernels.torch.own_variation import adopt_children
from torchmoead.kernels.torch.probe import probe
from torchmoead.kernels.torch.relocate import NEAR, SHARE_MOVED, relocate
from torchmoead.kernels.torch.repeats import remember, renew
from torchmoead.kernels.torch.replace import replace as replace_stage
from torchmoead.kernels.torch.replace import update_utility
from torchmoead.kernels.torch.scout import hear_scouts, send_scouts
from torchmoead.kernels.torch.sms import survive_by_hypervolume
from torchmoead.kernels.torch.span import span as span_stage
from torchmoead.kernels.triton import (
    adapt,
    archive,
    batch_mfi,
    breed,
    cloud,
    elitist,
    kinds,
    nsga3,
    own_variation,
    replace,
    scout,
    sms,
    span,
)
from torchmoead.support.random import dropped_bits

LARGEST_TILE = 256
ELEMENTS = 1024  # for each program
MOST_HELD = 32768
WARP, USUAL_WARPS, MOST_WARPS = 32, 4, 32
SHORTEST_STRETCH, MOST_STRETCHES = 64, 6  # of offspring that are screened together

Arguments = dict[str, Any]


class Launch(NamedTuple):
    kernel: Any
    grid: tuple[int, ...]
    own: Arguments | None = None  # besides the stage's
    warps: int = USUAL_WARPS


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
        "ROWS": max(8, ELEMENTS // 2 // next_power_of_2(named["n_obj"])),
        "DROPPED": dropped_bits(named["X"].dtype),
        "size": sizes["size"],
        **{name: next_power_of_2(max(2, sizes.get(size, 0))) for name, size in wholes.items()},
    }


def _grid(a: Arguments, rows: str, block: str, columns: str, column_block: str) -> tuple[int, int]:
    return a["runs"] * cdiv(a[rows], a[block]), cdiv(a[columns], a[column_block])


def _holding(a: Arguments, kernel: Any, programs: int, *held: str) -> list[Launch]:
    """More warps share a larger load, so that it stays in registers."""
    most = max((a[name] for name in held), default=0)
    warps = min(MOST_WARPS, max(USUAL_WARPS, most // (4 * WARP)))
    return [Launch(kernel, (programs,), warps=warps)] if most <= MOST_HELD else []


def _for_each_run(*kernels: Any, held: tuple[str, ...] = ()) -> Twin:
    return lambda a: [launch for kernel in kernels for launch in _holding(a, kernel, a["runs"], *held)]


def _in_tiles(kernel: Any, size: str, tile: str = "TILE") -> Twin:
    return lambda a: [Launch(kernel, (a["runs"], cdiv(a[size], a[tile])))]


def _for_each_child(kernel: Any) -> Twin:
    return lambda a: [Launch(kernel, (a["runs"] * a["batch"], cdiv(a["n_var"], a["VARIABLES"])))]


def _reserve(a: Arguments, dtype: torch.dtype | None = None, **shapes: tuple[int, ...]) -> None:
    a |= {name: a["X"].new_zeros((a["runs"], *shape), dtype=dtype) for name, shape in shapes.items()}


def _screening(a: Arguments, first: int, end: int) -> Launch:
    grid = a["runs"] * cdiv(end - first, a["CHILDREN"]), cdiv(a["pop"], a["TILE"])
    return Launch(replace.screen, grid, {"first_child": first, "end": end})


def _around_the_contest(a: Arguments, contest: list[Launch]) -> list[Launch]:
    _reserve(a, marked=(a["batch"],), fitness=(a["pop"],), bounds=(a["batch"], cdiv(a["pop"], a["TILE"])))
    _reserve(a, torch.int32, source=(a["pop"],))
    commit = Launch(replace.commit, _grid(a, "pop", "MEMBERS", "n_var", "VARIABLES"))
    return [Launch(replace.take_in, (a["runs"],)), *contest, commit]


def _replacing(a: Arguments) -> list[Launch]:
    count = min(MOST_STRETCHES, max(1, a["batch"] // SHORTEST_STRETCH))
    ends = [a["batch"] * number**2 // count**2 for number in range(count + 1)]  # the first offspring change the most
    contest = []
    for first, end in itertools.pairwise(ends):
        screening = _screening(a, first, end)
        contest += [screening, Launch(replace.settle, (a["runs"],), screening.own)]
    return _around_the_contest(a, contest)


def _proposing(a: Arguments) -> list[Launch]:
    _reserve(a, offered=(a["batch"],), prize=(a["batch"],))
    _reserve(a, torch.int32, places=(a["batch"],), targets=(a["batch"],))
    contest = [_screening(a, 0, a["batch"])]
    for turn in range(ROUNDS):
        contest.append(Launch(batch_mfi.propose, (a["runs"] * a["batch"],), {"turn": turn}))
        contest.append(Launch(batch_mfi.accept, (a["runs"], cdiv(a["batch"], a["CHILDREN"])), {"turn": turn}))
    return _around_the_contest(a, contest)


def _archiving(a: Arguments) -> list[Launch]:
    a["SPAN"] = min(a["SLOTS"], 2 * ELEMENTS)
    return _holding(a, archive.add_to_archive, a["runs"], "SPAN")


def _scaling(a: Arguments) -> list[Launch]:
    a["steepest"] = a["X"].new_full((1,), math.sqrt(torch.finfo(a["X"].dtype).max))
    return _for_each_run(adapt.update_scale)(a)


def _relocating(a: Arguments) -> list[Launch]:
    _reserve(a, torch.float32, places=(a["n_obj"], a["pop"]))
    _reserve(a, torch.int32, near=(a["pop"], NEAR))
    a |= {"moves": math.ceil(SHARE_MOVED * a["pop"]), "index_mask": 2 ** a["pop"].bit_length() - 1}
    a["rounded_up"] = a["X"].new_full((1,), 1 + 4 * torch.finfo(a["X"].dtype).eps)
    return _for_each_run(archive.relocate, archive.adopt_weights, held=("SLOTS",))(a)


def _hearing(a: Arguments) -> list[Launch]:
    _reserve(a, torch.int32, ended=())
    return _for_each_run(scout.collect_samples, scout.learn, scout.begin_restart)(a)


def _around_the_survival(a: Arguments, survival: list[Launch]) -> list[Launch]:
    size, grid = a["size"], _grid(a, "size", "MEMBERS", "n_var", "VARIABLES")
    _reserve(a, marked=(a["batch"],), all_X=(size, a["n_var"]), all_F=(a["n_obj"], size), all_violation=(size,))
    _reserve(a, worth=(size,))
    _reserve(a, torch.int32, seats=(size,), ranks=(size,))
    gathering = [Launch(replace.take_in, (a["runs"],)), Launch(elitist.gather_contenders, grid)]
    return [*gathering, *survival, Launch(elitist.keep_survivors, grid)] if survival else []


def _niching(a: Arguments) -> list[Launch]:
    _reserve(a, intercepts=(a["n_obj"],))
    _reserve(a, torch.int32, counts=(a["size"],), niches=(a["size"],), last_rank=())
    _reserve(a, torch.int64, within=(a["size"],), turns=(a["size"],))
    steps = [
        _in_tiles(nsga3.count_dominators, "size"),
        _for_each_run(nsga3.peel_fronts, nsga3.find_intercepts),
        _in_tiles(nsga3.associate, "size", "ROWS"),
        _in_tiles(nsga3.order_within_niches, "size"),
        _in_tiles(nsga3.take_turns, "size"),
        _in_tiles(nsga3.assign_seats, "size"),
    ]
    return _around_the_survival(a, [launch for step in steps for launch in step(a)])


def _reducing(a: Arguments) -> list[Launch]:
    _reserve(a, measured=(a["n_obj"], a["size"]))
    _reserve(a, torch.int32, order=(a["size"],))
    return _around_the_survival(a, _holding(a, sms.survive_by_hypervolume, a["runs"], "SIZE", "RAYS"))


TWINS: dict[Callable[..., None], Twin] = {
    breed_stage: lambda a: [Launch(breed.breed, _grid(a, "batch", "CHILDREN", "n_var", "VARIABLES"))],
    replace_stage: _replacing,
    replace_at_once: _proposing,
    adopt_children: _for_each_child(own_variation.adopt_children),
    weigh: _in_tiles(adapt.weigh, "batch"),
    update_utility: _in_tiles(adapt.update_utility, "pop"),
    torch_adapt.update_scale: _scaling,
    torch_adapt.log_gains: _in_tiles(adapt.log_gains, "batch"),
    torch_adapt.update_odds: _for_each_run(adapt.update_odds),
    add_to_archive: _archiving,
    relocate: _relocating,
    sample_cloud: _for_each_child(cloud.sample_cloud),
    probe: _for_each_child(scout.probe),
    span_stage: _for_each_child(span.span),
    send_scouts: lambda a: [
        Launch(scout.issue_tickets, (a["runs"],)),
        Launch(scout.send_scouts, (a["runs"] * a["batch"], a["scout_padded"] // a["scout_width"])),
    ],
    hear_scouts: _hearing,
    vary_kinds: lambda a: _holding(a, kinds.vary_kinds, a["runs"] * a["batch"], "ROW"),
    remember: _for_each_run(kinds.remember, held=("BATCH",)),
    renew: _for_each_run(kinds.renew, held=("BATCH", "ROW")),
    survive_by_niche: _niching,
    survive_by_hypervolume: _reducing,
}
