"""Indicators by name, each measured against one reference front."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
import torch
from torch import Tensor

from torchmoead import dominance, indicators
from torchmoead.support import checks

DISTANCES = ("igd", "igd_plus", "gd", "epsilon_additive")
R2_KINDS = {"r2": "2tch", "r2_tch": "tch", "r2_mtch": "mtch"}
FROM_REFERENCE_POINT = ("r2_from_reference", "hypervolume", "hypervolume_estimate")
PLATEMO = "hypervolume_platemo"
LARGER_IS_BETTER = (*FROM_REFERENCE_POINT, PLATEMO)
NAMES = (*DISTANCES, *R2_KINDS, "spacing", "spread", *LARGER_IS_BETTER)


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


def run_fronts(F: Tensor, maximize: Sequence[bool]) -> Tensor:
    """Keep the distinct, non-dominated points of each set of `[..., points, n_obj]`, in order and padded with NaN."""
    sets = F.cpu().double().flatten(0, -3).numpy()
    signs, fronts = _signs(maximize).numpy(), []
    for points in sets * signs:
        finite = points[np.isfinite(points).all(axis=1)]
        best = finite[moocore.is_nondominated(finite, keep_weakly=False)] if len(finite) else finite
        fronts.append(best[np.lexsort(best.T[::-1])] * signs)
    kept = np.full((len(sets), max([1, *map(len, fronts)]), sets.shape[2]), math.nan)
    for rows, front in zip(kept, fronts, strict=True):
        rows[: len(front)] = front
    return torch.from_numpy(kept).view(*F.shape[:-2], *kept.shape[1:])


@dataclass(frozen=True)
class Yardstick:
    """What scores are measured against, in the user's signs and units."""

    front: Tensor
    maximize: tuple[bool, ...]
    ideal: Tensor
    reference_point: Tensor
    ranges: Tensor | None = None  # of the front, if the objectives are normalised

    @classmethod
    def around(
        cls,
        front: Tensor,
        maximize: Sequence[bool],
        reference_point: Sequence[float] | None = None,
        *,
        normalize: bool = False,
    ) -> "Yardstick":
        """By default the reference point is the paper's, a tenth of the range past the front's worst values."""
        signs = _signs(maximize)
        best, worst = (front * signs).aminmax(dim=0)
        ranges = torch.where(worst > best, worst - best, 1)
        corner = (worst + 0.1 * ranges) * signs
        if reference_point is not None:
            if len(reference_point) != len(signs):
                raise ValueError(f"the reference point has {len(reference_point)} values; give {len(signs)}")
            corner = front.new_tensor([checks.real("the reference point", value) for value in reference_point])
        return cls(front, tuple(maximize), best * signs, corner, ranges if normalize else None)

    def minimized(self, F: Tensor) -> Tensor:
        """Return points as the indicators see them: minimised, and normalised if that was asked for."""
        F = F.cpu().double()
        return (F if self.ranges is None else (F - self.ideal) / self.ranges) * _signs(self.maximize)

    def score(self, name: str, F: Tensor, *, estimate: bool = False) -> Tensor:
        """`estimate` lets the hypervolume be estimated."""
        volume = indicators.hypervolume_estimate if estimate else indicators.hypervolume
        senses = [False] * len(self.maximize)  # stated, so that a volume of 0 is not taken for a forgotten sign
        if name == PLATEMO:
            return volume(self._as_in_platemo(F.cpu().double()), 1.0, senses)
        F, front = self.minimized(F), self.minimized(self.front)
        if name in R2_KINDS:
            ideal = self.minimized(self.ideal)
            return indicators.r2(F, ideal, front - ideal, kind=R2_KINDS[name])
        if name == "spacing":
            return indicators.spacing(F)
        function: Any = volume if name == "hypervolume" else getattr(indicators, name)
        against = self.minimized(self.reference_point) if name in FROM_REFERENCE_POINT else front
        return function(F, against, maximize=senses)

    def _as_in_platemo(self, F: Tensor) -> Tensor:
        """PlatEMO's unit box starts at 0, or at a set's least value below 0. It ends 10% past the front's worst."""
        nadir = self.front.amax(dim=0)
        if any(self.maximize) or (nadir <= 0).any():
            raise ValueError(
                "PlatEMO's convention needs minimised objectives that are above 0 at the front's worst; "
                "use hypervolume with normalize = true"
            )
        origin = F.nan_to_num(0).amin(dim=-2, keepdim=True).clamp(max=0)
        return (F - origin) / (1.1 * (nadir - origin))


def median_run(scores: Tensor) -> int:
    return int(scores.argsort(stable=True)[(len(scores) - 1) // 2])


def quartiles(scores: np.ndarray) -> np.ndarray:
    """Return the three quartiles along the last axis. Unlike NumPy's, they are finite right up to an infinite score."""
    lower, higher = (np.quantile(scores, [0.25, 0.5, 0.75], axis=-1, method=side) for side in ("lower", "higher"))
    with np.errstate(invalid="ignore"):
        between = np.quantile(scores, [0.25, 0.5, 0.75], axis=-1)
    return np.where(np.isinf(lower) | (lower == higher), lower, np.where(np.isinf(higher), higher, between))


def summary(scores: np.ndarray) -> dict[str, float]:
    """A run with no feasible point may score infinity, which then shows in the mean and the spread."""
    ordered = np.sort(scores)
    low, _, high = quartiles(ordered)
    with np.errstate(invalid="ignore"):
        figures = {
            "median": np.median(ordered),
            "mean": ordered.mean(),
            "sd": ordered.std(ddof=1) if len(ordered) > 1 else 0,
            "iqr": high - low,
            "min": ordered[0],
            "max": ordered[-1],
        }
    return {name: math.inf if np.isnan(value) else float(value) for name, value in figures.items()}
