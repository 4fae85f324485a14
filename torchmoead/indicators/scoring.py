"""Indicators by name, each measured against one reference front."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchmoead import dominance, indicators
from torchmoead.support import checks

DISTANCES = ("igd", "igd_plus", "gd", "epsilon_additive")
R2_KINDS = {"r2": "2tch", "r2_tch": "tch", "r2_mtch": "mtch"}
LARGER_IS_BETTER = ("r2_from_reference", "hypervolume", "hypervolume_estimate")
NAMES = (*DISTANCES, *R2_KINDS, *LARGER_IS_BETTER)


def _signs(maximize: Sequence[bool]) -> Tensor:
    return 1 - 2 * torch.tensor(maximize, dtype=torch.float64, device="cpu")


def pooled_front(sets: Sequence[Tensor], maximize: Sequence[bool]) -> Tensor:
    """Return the non-dominated points of all the sets together."""
    points = torch.cat([F.cpu().double().flatten(0, -2) for F in sets])
    return points[dominance.non_dominated(points * _signs(maximize))].unique(dim=0)


def reference_front(F: Tensor, maximize: Sequence[bool], source: str) -> Tensor:
    """Take a file's one run as it stands, repeated rows too, or the joint front of its several runs."""
    front = F[0, ~F[0].isnan().any(dim=-1)].double() if len(F) == 1 else pooled_front([F], maximize)
    if len(front) == 0:
        raise ValueError(f"{source} holds no feasible point; choose another reference")
    return front


@dataclass(frozen=True)
class Yardstick:
    front: Tensor
    maximize: tuple[bool, ...]
    ideal: Tensor
    reference_point: Tensor

    @classmethod
    def around(
        cls, front: Tensor, maximize: Sequence[bool], reference_point: Sequence[float] | None = None
    ) -> "Yardstick":
        """By default the reference point is the paper's, a tenth of the range past the front's worst values."""
        signs = _signs(maximize)
        best, worst = (front * signs).aminmax(dim=0)
        corner = (worst + 0.1 * torch.where(worst > best, worst - best, 1)) * signs
        if reference_point is not None:
            if len(reference_point) != len(signs):
                raise ValueError(f"the reference point has {len(reference_point)} values; give {len(signs)}")
            corner = front.new_tensor([checks.real("the reference point", value) for value in reference_point])
        return cls(front, tuple(maximize), best * signs, corner)

    def score(self, name: str, F: Tensor) -> Tensor:
        F = F.cpu().double()
        if name in R2_KINDS:
            return indicators.r2(F, self.ideal, self.front - self.ideal, kind=R2_KINDS[name], maximize=self.maximize)
        against = self.front if name in DISTANCES else self.reference_point
        scores: Tensor = getattr(indicators, name)(F, against, maximize=self.maximize)
        return scores


def median_run(scores: Tensor) -> int:
    return int(scores.argsort(stable=True)[(len(scores) - 1) // 2])


def summary(scores: np.ndarray) -> dict[str, float]:
    """A run with no feasible point may score infinity, which then shows in the mean and the spread."""
    ordered = np.sort(scores)
    with np.errstate(invalid="ignore"):
        low, high = np.quantile(ordered, [0.25, 0.75])
        figures = {
            "median": np.median(ordered),
            "mean": ordered.mean(),
            "sd": ordered.std(ddof=1) if len(ordered) > 1 else 0,
            "iqr": high - low,
            "min": ordered[0],
            "max": ordered[-1],
        }
    return {name: math.inf if np.isnan(value) else float(value) for name, value in figures.items()}
