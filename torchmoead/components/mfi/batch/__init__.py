"""MFI for a whole batch at once."""

from typing import Any

from torchmoead.components.mfi.batch.definition import replace_at_once
from torchmoead.components.mfi.workspace import for_replacing
from torchmoead.kernels.numba.needs import Needs, Work


def _workspace(batch: int, pop: int, **others: Any) -> Needs:
    own = {
        "marked": Work("real", batch),
        "offered": Work("real", batch),
        "places": Work("int32", batch),
        "winner": Work("int32", pop),
    }
    return own | for_replacing(pop=pop, **others)


WORKSPACES = {replace_at_once: _workspace}
