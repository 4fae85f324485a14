"""The hypervolume: exact on the host, or estimated on the device. Larger is better."""

import math

import moocore
import numpy as np
import torch
from torch import Tensor

from torchmoead.directions import sphere_sample
from torchmoead.indicators.inputs import Maximize, PointSets, aligned, is_result
from torchmoead.indicators.utility import reaches
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike, Scores

# The most non-dominated points for which one set takes seconds rather than hours.
AFFORDABLE = {2: math.inf, 3: math.inf, 4: 50_000, 5: 3000, 6: 700, 7: 250, 8: 120, 9: 70, 10: 50}
AFFORDABLE_BEYOND = 20


def _warn_if_all_beyond(F: PointSets, points: Tensor, corner: Tensor, maximize: Maximize) -> None:
    """That is what a maximised objective looks like."""
    unsaid = maximize is False and not is_result(F) and points.is_cpu and points.isfinite().any()
    if unsaid and ((points > corner) | points.isnan()).flatten(0, 1).all(dim=0).any():
        checks.warn(
            "in one objective every point is above the reference point, so the hypervolume is 0; "
            "if that objective is maximised, pass the Result itself, or maximize="
        )


def hypervolume(F: PointSets, reference_point: ArrayLike, maximize: Maximize = False) -> Scores:
    """The exact volume that F dominates up to the reference point, computed by moocore on the host.

    >>> hypervolume([[1, 3], [2, 2]], [4, 4]).item()
    5.0
    """
    points, corner, leading = aligned(F, "reference_point", reference_point, maximize, single=True)
    if not corner.isfinite().all():
        raise ValueError(
            "reference_point must be finite; take a point a little worse than the front in every objective"
        )
    _warn_if_all_beyond(F, points, corner, maximize)
    n_obj, fronts = points.shape[-1], []
    for rows, limit in zip(
        points.cpu().double().numpy(), corner.expand(len(points), -1, -1).cpu().double().numpy(), strict=True
    ):
        inside = rows[(rows < limit).all(axis=1)]
        if np.isinf(inside).any():  # moocore would crash
            raise ValueError(
                "F holds a point that is infinitely good in an objective, so the volume has no end; "
                "make such rows NaN to leave them out"
            )
        fronts.append((moocore.filter_dominated(inside) if len(inside) and n_obj > 3 else inside, limit[0]))
        if n_obj > 3 and len(fronts[-1][0]) > AFFORDABLE.get(n_obj, AFFORDABLE_BEYOND):
            raise ValueError(
                f"the exact hypervolume of {len(fronts[-1][0]):,} points in {n_obj} objectives would take too long "
                f"(the limit is {AFFORDABLE.get(n_obj, AFFORDABLE_BEYOND):,} points); use hypervolume_estimate"
            )
    return points.new_tensor(
        [moocore.hypervolume(front, ref=limit) if len(front) else 0.0 for front, limit in fronts]
    ).view(leading)


def hypervolume_estimate(
    F: PointSets, reference_point: ArrayLike, maximize: Maximize = False, *, samples: int = 16_384
) -> Scores:
    """Estimate the hypervolume on F's device, along `samples` fixed quasi-random rays from the reference point."""
    points, corner, leading = aligned(F, "reference_point", reference_point, maximize, single=True)
    _warn_if_all_beyond(F, points, corner, maximize)
    n_obj = points.shape[-1]
    # Each set is stretched to the unit box, so that the error does not depend on the units.
    depth = torch.where((points < corner).all(dim=-1, keepdim=True), corner - points, 0)
    box = depth.amax(dim=1, keepdim=True)
    rays = sphere_sample(n_obj, checks.whole("samples", samples, 1))
    lengths = reaches(-depth / torch.where(box > 0, box, 1), 0.0, rays, False)
    orthant = math.pi ** (n_obj / 2) / math.gamma(n_obj / 2 + 1) / 2**n_obj
    return ((lengths**n_obj).mean(dim=-1) * orthant * box.prod(dim=-1).squeeze(-1)).view(leading)
