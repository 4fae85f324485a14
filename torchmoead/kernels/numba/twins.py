"""For each stage that has a CPU kernel: the kernel's name, and what it needs besides the stage's records.

A `Work` is an array of each thread's workspace. This is apart from the kernels, so that a cached one runs without
importing numba.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from torchmoead.directions import BLOCK
from torchmoead.kernels.data import Replacement
from torchmoead.kernels.numba.workspace import Work
from torchmoead.kernels.torch import (
    adapt,
    archive,
    batch_mfi,
    breed,
    cloud,
    evaluate,
    kinds,
    nsga3,
    own_variation,
    probe,
    relocate,
    repeats,
    replace,
    scout,
    sms,
    span,
)
from torchmoead.scalarization import Form
from torchmoead.support import random

Needs = dict[str, Any]


KEYS = {"keys": Work("int32", BLOCK)}  # of the step's random streams


def _breeding(batch: int, n_var: int, **_: Any) -> Needs:
    return KEYS | {"forced": Work("int32", batch), "mutated": Work("int32", batch * n_var)}


def _fixed_if_few(n_obj: int, **others: int) -> Needs:
    """With two or three objectives, a kernel that is compiled for just that number is a good deal faster."""
    return {"fixed": tuple(({"n_obj": n_obj} if n_obj <= 3 else {}).items()) + tuple(others.items())}


def _replacing(n_obj: int, pop: int, blocks: int, form: int, rule: int, **_: Any) -> Needs:
    usual = {"form": int(form), "rule": int(rule)} if (form, rule) == (Form.MAX, Replacement.MFI) else {}
    return (
        KEYS
        | _fixed_if_few(n_obj, **usual)
        | {
            "found": Work("int32", pop),
            "shifted": Work("real", n_obj * BLOCK),
            "fitness": Work("real", BLOCK * blocks),
            "values": Work("real", BLOCK * blocks),
            "boxes": Work("real", n_obj * blocks),
        }
    )


def _proposing(batch: int, pop: int, **others: Any) -> Needs:
    own = {
        "marked": Work("real", batch),
        "offered": Work("real", batch),
        "places": Work("int32", batch),
        "winner": Work("int32", pop),
    }
    return own | _replacing(pop=pop, **others)


def _archiving(X: Tensor, runs: int, n_obj: int, capacity: int, **_: Any) -> Needs:
    blocks = BLOCK * math.ceil(capacity / 6 / BLOCK)  # a split leaves 8 in a block, so a fresh index always fits
    return _fixed_if_few(n_obj) | {
        "index_blocks": blocks,
        "counters": X.new_full((runs, 8), -2, dtype=torch.int64),
        "cell_slots": X.new_empty(runs, blocks, BLOCK, dtype=torch.int32),
        "cell_values": X.new_empty(runs, blocks, n_obj, BLOCK),
        "slot_cells": X.new_empty(runs, capacity, dtype=torch.int32),
        "boxes": X.new_zeros(runs, n_obj, 2, blocks),
        "placed": Work("float32", 2 * n_obj * blocks),
        "bounds": Work("float32", blocks),
        "point": Work("float32", n_obj),
        "doomed": Work("int32", blocks),
    }


def _relocating(X: Tensor, n_obj: int, blocks: int, capacity: int, **_: Any) -> Needs:
    width = BLOCK * blocks
    return {
        "rounded_up": 1 + 4 * torch.finfo(X.dtype).eps,
        "members": Work("float32", n_obj * width),
        "spots": Work("float32", n_obj * capacity),
        "hole": Work("float32", capacity),
        "exact": Work("real", n_obj * width),
        "block": Work("real", n_obj * BLOCK),
        "source": Work("int32", width),
        "keys": Work("int32", width),
        "free": Work("int32", width),
        "near": Work("int32", relocate.NEAR * width),
    }


def _scaling(X: Tensor, n_obj: int, **_: Any) -> Needs:
    return {"extent": Work("real", n_obj), "steepest": math.sqrt(torch.finfo(X.dtype).max)}


def _crediting(operators: int, **_: Any) -> Needs:
    return {"earned": Work("real", operators), "uses": Work("int32", operators)}


def _remembering(batch: int, **_: Any) -> Needs:
    return KEYS | {"prints": Work("int32", batch), "again": Work("int32", batch + 1), "single": Work("float32", 0)}


def _drawing(X: Tensor, **_: Any) -> Needs:
    dropped = random.dropped_bits(X.dtype)
    return KEYS | {"dropped_bits": dropped, "word_unit": 2.0 ** (dropped - random.WORD_BITS)}


def _contending(n_obj: int, pop: int, batch: int, n_var: int) -> Needs:
    size = pop + batch
    return _fixed_if_few(n_obj) | {
        "F": Work("real", n_obj * size),
        "violation": Work("real", size),
        "rank": Work("int32", size),
        "order": Work("int32", 3 * size + BLOCK),
        "stack": Work("int32", size + 1),
        "spare": Work("real", pop * n_var),
    }


def _niching(n_obj: int, pop: int, batch: int, n_var: int, **_: Any) -> Needs:
    size = pop + batch
    return (
        KEYS
        | _contending(n_obj, pop, batch, n_var)
        | {
            "counts": Work("int32", size + 1),
            "niche": Work("real", size),
            "distance": Work("real", size),
            "closest": Work("real", pop),
            "extent": Work("real", n_obj),
            "unit": Work("real", n_obj * BLOCK),
            "square": Work("real", n_obj * (n_obj + 1)),
            "luck": Work("int32", 2 * size),
            "turns": Work("int32", size),
            "merit": Work("float64", size),
        }
    )


def _reducing(n_obj: int, pop: int, batch: int, n_var: int, rays: Tensor, ray_count: int, **_: Any) -> Needs:
    return _contending(n_obj, pop, batch, n_var) | {
        "ray_columns": rays.t().contiguous(),
        "measured": Work("real", n_obj * (pop + batch)),
        "worth": Work("real", pop + batch),
        "owners": Work("int32", 2 * ray_count),
        "reach": Work("real", 2 * ray_count),
    }


def _scouting(scout_padded: int, **_: Any) -> Needs:
    return KEYS | {
        "order": Work("int32", scout.CAPACITY),
        "scores": Work("real", scout.CAPACITY),
        "violation": Work("real", scout.CAPACITY),
        "weights": Work("float32", scout.CAPACITY),
        "mean_step": Work("float32", scout_padded),
        "shaped_path": Work("float32", scout_padded),
        "samples": Work("float32", 2 * scout.CAPACITY * scout_padded),
    }


TWINS: dict[Callable[..., None], tuple[str, Callable[..., Needs]]] = {
    breed.breed: ("breed.breed", _breeding),
    evaluate.weigh: ("evaluate.weigh", lambda **_: {}),
    replace.replace: ("replace.replace", _replacing),
    batch_mfi.replace_at_once: ("batch_mfi.replace_at_once", _proposing),
    replace.update_utility: ("replace.update_utility", _replacing),
    archive.add_to_archive: ("archive.add_to_archive", _archiving),
    adapt.update_scale: ("adapt.update_scale", _scaling),
    adapt.log_gains: ("adapt.log_gains", lambda **_: {}),
    adapt.update_odds: ("adapt.update_odds", _crediting),
    kinds.vary_kinds: ("kinds.vary_kinds", lambda n_var, **_: KEYS | {"places": Work("int32", n_var)}),
    repeats.remember: ("repeats.remember", _remembering),
    repeats.renew: ("repeats.renew", _remembering),
    cloud.sample_cloud: ("cloud.sample_cloud", lambda **_: KEYS | {"weights": Work("real", BLOCK)}),
    own_variation.gather_inputs: ("own_variation.gather_inputs", _drawing),
    own_variation.adopt_children: ("own_variation.adopt_children", _drawing),
    nsga3.survive_by_niche: ("nsga3.survive_by_niche", _niching),
    sms.survive_by_hypervolume: ("sms.survive_by_hypervolume", _reducing),
    probe.probe: ("probe.probe", lambda **_: KEYS),
    span.span: ("span.span", lambda **_: KEYS),
    scout.send_scouts: ("scout.send_scouts", _scouting),
    scout.hear_scouts: ("scout.hear_scouts", _scouting),
    relocate.relocate: ("relocate.relocate", _relocating),
}
