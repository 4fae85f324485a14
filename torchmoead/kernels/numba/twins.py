"""For each stage that has a CPU kernel: the kernel's name, and what it needs besides the stage's records.

`ints`, `reals` and `floats` are the working memory of one thread. This is apart from the kernels, so
that a cached one runs without importing numba.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from torchmoead.directions import BLOCK
from torchmoead.kernels.torch import (
    adapt,
    archive,
    breed,
    cloud,
    evaluate,
    kinds,
    probe,
    relocate,
    repeats,
    replace,
    scout,
)

Needs = dict[str, Any]


def _replacing(n_obj: int, pop: int, blocks: int, **_: Any) -> Needs:
    return {"ints": BLOCK + pop, "reals": n_obj * (BLOCK + blocks) + 2 * BLOCK * blocks}


def _archiving(X: Tensor, runs: int, n_obj: int, capacity: int, **_: Any) -> Needs:
    blocks = BLOCK * math.ceil(capacity / 6 / BLOCK)  # a split leaves 8 in a block, so a fresh index always fits
    return {
        "index_blocks": blocks,
        "counters": X.new_full((runs, 8), -2, dtype=torch.int64),
        "cell_slots": X.new_empty(runs, blocks, BLOCK, dtype=torch.int32),
        "cell_values": X.new_empty(runs, blocks, n_obj, BLOCK),
        "slot_cells": X.new_empty(runs, capacity, dtype=torch.int32),
        "boxes": X.new_zeros(runs, n_obj, 2, blocks),
        "floats": (2 * n_obj + 1) * blocks + n_obj,
        "ints": blocks,
    }


def _relocating(X: Tensor, n_obj: int, blocks: int, capacity: int, **_: Any) -> Needs:
    return {
        "rounded_up": 1 + 4 * torch.finfo(X.dtype).eps,
        "floats": n_obj * (BLOCK * blocks + capacity) + capacity,
        "reals": n_obj * BLOCK * (blocks + 1),
        "ints": (3 + relocate.NEAR) * BLOCK * blocks,
    }


def _scouting(scout_padded: int, **_: Any) -> Needs:
    samples = scout.CAPACITY
    return {"ints": BLOCK + samples, "reals": 2 * samples, "floats": samples + 2 * (samples + 1) * scout_padded}


TWINS: dict[Callable[..., None], tuple[str, Callable[..., Needs]]] = {
    breed.breed: ("breed.breed", lambda batch, n_var, **_: {"ints": BLOCK + batch + batch * n_var}),
    evaluate.weigh: ("evaluate.weigh", lambda **_: {}),
    replace.replace: ("replace.replace", _replacing),
    replace.update_utility: ("replace.update_utility", _replacing),
    archive.add_to_archive: ("archive.add_to_archive", _archiving),
    adapt.update_scale: (
        "adapt.update_scale",
        lambda X, n_obj, **_: {"reals": n_obj, "steepest": math.sqrt(torch.finfo(X.dtype).max)},
    ),
    adapt.log_gains: ("adapt.log_gains", lambda **_: {}),
    adapt.update_odds: ("adapt.update_odds", lambda operators, **_: {"reals": operators, "ints": operators}),
    kinds.vary_kinds: ("kinds.vary_kinds", lambda n_var, **_: {"ints": BLOCK + n_var}),
    repeats.remember: ("repeats.remember", lambda batch, **_: {"ints": batch}),
    repeats.renew: ("repeats.renew", lambda batch, **_: {"ints": BLOCK + 2 * batch + 1}),
    cloud.sample_cloud: ("cloud.sample_cloud", lambda **_: {"ints": BLOCK, "reals": BLOCK}),
    probe.probe: ("probe.probe", lambda **_: {"ints": BLOCK}),
    scout.send_scouts: ("scout.send_scouts", _scouting),
    scout.hear_scouts: ("scout.hear_scouts", _scouting),
    relocate.relocate: ("relocate.relocate", _relocating),
}
