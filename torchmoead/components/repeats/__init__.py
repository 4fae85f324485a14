"""Remember the points of a run, and breed again where one would be repeated."""

from typing import Any

from torchmoead.components.repeats.definition import remember, renew
from torchmoead.kernels.numba.needs import KEYS, Needs, Work


def _workspace(batch: int, **_: Any) -> Needs:
    return KEYS | {"prints": Work("int32", batch), "again": Work("int32", batch + 1), "single": Work("float32", 0)}


WORKSPACES = {remember: _workspace, renew: _workspace}
