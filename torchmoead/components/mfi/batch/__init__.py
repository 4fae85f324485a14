"""MFI for a whole batch at once."""

from typing import Any

from torchmoead.components.mfi.batch.definition import replace_at_once
from torchmoead.components.mfi.workspace import for_bounding
from torchmoead.kernels.numba.needs import TEAM, Needs, Work

MOST_BOUNDS = 2**22  # that are kept from round to round; the other offspring work theirs out again


def _workspace(batch: int, pop: int, blocks: int, **others: Any) -> Needs:
    remembering = min(batch, MOST_BOUNDS // blocks)
    own = {
        "remembering": remembering,
        "kept_bounds": Work("real", remembering * blocks),
        "marked": Work("real", batch),
        "offered": Work("real", batch),
        "places": Work("int32", batch),
        "targets": Work("int32", batch),
        "winner": Work("int32", pop),
    }
    return TEAM | own | for_bounding(pop=pop, blocks=blocks, **others)


WORKSPACES = {replace_at_once: _workspace}
