"""Warn of what a finished search shows to be amiss."""

import math
import warnings

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.settings import MOEAD
from torchmoead.search.result import Result, feasible_F

UNEVEN_RANGES = 100


def advise(result: Result, algorithm: Algorithm) -> None:
    if lost := (~result.feasible).nonzero().flatten().tolist():
        warnings.warn(
            f"{len(lost)} of {len(result.seeds)} runs found no feasible point (the first is run {lost[0]}), "
            "and hold their least violating points; see result.feasible and result.violation",
            RuntimeWarning,
            stacklevel=3,
        )
    if isinstance(algorithm, MOEAD) and not algorithm.normalize:
        F = feasible_F(result)
        ranges = (
            (F.nan_to_num(-math.inf).amax(dim=1) - F.nan_to_num(math.inf).amin(dim=1))
            .clamp(min=0)
            .cpu()
            .median(dim=0)
            .values
        )
        ranges = ranges[ranges > 0]
        if len(ranges) and (ratio := float(ranges.max() / ranges.min())) > UNEVEN_RANGES:
            warnings.warn(
                f"the objectives' ranges differ {ratio:.3g}-fold, which crowds the solutions at one end of the front; "
                "use MOEAD(normalize=True)",
                RuntimeWarning,
                stacklevel=3,
            )
