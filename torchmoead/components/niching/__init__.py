"""The survival of NSGA-III (Deb and Jain, 2014)."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.components.elitism import Elitist, Ranking, for_contending
from torchmoead.components.given_directions import checked_directions, weights_for
from torchmoead.components.niching.definition import Niches, survive_by_niche
from torchmoead.directions import BLOCK, compact_order, layered
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.numba.needs import KEYS, TEAM, Needs, Work
from torchmoead.kernels.stage import Stage
from torchmoead.selection import MANY_OBJECTIVES
from torchmoead.support.shapes import ArrayLike

FEWEST_FOR_BOXES = 1000  # directions; with fewer, it is quicker to try them all


@dataclass(frozen=True)
class Niching(Elitist):
    """NSGA-III's survival: whole fronts, then points from the emptiest niches around the reference directions.

    Args:
        directions: Your own reference directions `[pop_size, n_obj]`.
        inner_layer: From four objectives on, add a second layer to the computed directions if none is interior.
    """

    directions: ArrayLike | None = field(default=None, repr=False)
    _: KW_ONLY
    inner_layer: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "directions", checked_directions(self.directions))

    def _join(self, search: Evolution) -> Part:
        task, n_obj = search.task, search.task.n_obj
        two_layers = self.inner_layer and self.directions is None and n_obj >= MANY_OBJECTIVES
        weights = layered(n_obj, search.pop) if two_layers else weights_for(self.directions, n_obj, search.pop)
        lines = task.tensor((weights / weights.norm(dim=-1, keepdim=True))[None])
        niches = Niches(lines, extremes=task.full(n_obj, n_obj, value=math.inf))
        return Ranking(search, [Stage(survive_by_niche, niches)], niches.tensors())


def _in_blocks(lines: Tensor) -> Needs:
    """Put near directions in one block, with the box around them. The last one fills up its block."""
    points, count = lines.numpy(), len(lines)
    order = compact_order(points, np.arange(count)) if count >= FEWEST_FOR_BOXES else np.arange(0)
    ids = np.concatenate([order, order[-1:].repeat(-count % BLOCK)]).reshape(-1, BLOCK)
    blocks = points[ids].transpose(0, 2, 1)
    arrays = {"ids": ids.astype(np.int32), "lines": blocks, "lows": blocks.min(axis=2).T, "highs": blocks.max(axis=2).T}
    return {"has_boxes": len(ids) > 0} | {
        f"block_{name}": torch.from_numpy(each.copy()) for name, each in arrays.items()
    }


def _workspace(directions: Tensor, n_obj: int, pop: int, blocks: int, batch: int, n_var: int, **_: Any) -> Needs:
    size = pop + batch
    arrays = {
        "counts": Work("int32", size + 1),
        "listed": Work("int32", 1),
        "bounds": Work("real", blocks),
        "niche": Work("int32", size),
        "distance": Work("real", size),
        "closest": Work("real", pop),
        "extent": Work("real", n_obj),
        "unit": Work("real", n_obj * BLOCK),
        "square": Work("real", n_obj * (n_obj + 1)),
        "luck": Work("int32", 2 * size),
        "turns": Work("int32", size),
        "merit": Work("float64", size),
    }
    return KEYS | TEAM | _in_blocks(directions[0]) | for_contending(n_obj, pop, batch, n_var) | arrays


WORKSPACES = {survive_by_niche: _workspace}
