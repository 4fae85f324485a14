"""An objective that is best at a target is compared by its distance from that."""

import re
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from torch import Tensor

from torchmoead.support.text import MAXIMIZED

Targets = Sequence[float | None]  # for each objective, or empty
Values = TypeVar("Values", Tensor, np.ndarray)
TARGET_MARK = r" ?\(target (-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)\)$"  # ends the header of such an objective


def off_target(F: Values, targets: Targets) -> Values:
    """Return `[..., n_obj]` with each target's distance in the place of the measured value."""
    if all(target is None for target in targets):
        return F
    F = F.clone() if isinstance(F, Tensor) else F.copy()
    for column, target in enumerate(targets):
        if target is not None:
            F[..., column] = abs(F[..., column] - target)
    return F


def header_marks(maximize: Sequence[bool], targets: Targets) -> list[str]:
    """Return the ending of each objective's header, by which a table says what is best."""
    pairs = zip(maximize, targets or [None] * len(maximize), strict=True)
    return [MAXIMIZED * flag if at is None else f" (target {repr(at).removesuffix('.0')})" for flag, at in pairs]


def target_in(header: str) -> float | None:
    return float(found[1]) if (found := re.search(TARGET_MARK, header[-100:])) else None
