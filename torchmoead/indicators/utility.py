"""The paper's R2 family (section VI): the mean over directions of the best scalarized value."""

import torch
from torch import Tensor

from torchmoead.directions import sphere_sample
from torchmoead.indicators.inputs import Maximize, PointSets, aligned, out_of_reach
from torchmoead.kernels.choice import nearest
from torchmoead.kernels.data import Distance
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike, Scores
from torchmoead.support.tensors import as_floats

DEFAULT_DIRECTIONS = 4096
SMALLEST_COMPONENT = 1e-4  # as in the search; a zero would make the value infinite


def _coefficients(directions: ArrayLike | None, like: Tensor, kind: str) -> Tensor:
    n_obj = like.shape[-1]
    # Sizes alone count, so that `front - ideal` serves for maximised objectives too.
    rays = as_floats(
        "directions", sphere_sample(n_obj, DEFAULT_DIRECTIONS) if directions is None else directions, like
    ).abs()
    if rays.ndim != 2 or rays.shape[1] != n_obj or len(rays) == 0:
        raise ValueError(
            f"directions has shape {list(rays.shape)}; give [count, {n_obj}], "
            "such as a reference front minus the ideal point"
        )
    length = rays.square().sum(dim=-1, keepdim=True).sqrt() if kind == "2tch" else rays.sum(dim=-1, keepdim=True)
    unit = torch.where(length > 0, rays / length, n_obj ** (-0.5 if kind == "2tch" else -1))
    unit = torch.where(unit > 1e-9, unit, SMALLEST_COMPONENT)
    return (unit if kind == "tch" else 1 / unit)[None]


def r2(
    F: PointSets,
    ideal: ArrayLike,
    directions: ArrayLike | None = None,
    *,
    kind: str = "2tch",
    maximize: Maximize = False,
) -> Scores:
    """R2 from the ideal point (eq. 20). Smaller is better; under 2-Tch it is the mean distance to the attained surface.

    Args:
        F: The sets to score.
        ideal: The ideal point.
        directions: `[count, n_obj]` of any length. Where the true front is known, pass `front - ideal`.
            By default they are uniform on the positive part of the unit sphere.
        kind: "2tch", or the counterparts "tch" and "mtch".
        maximize: One flag, or one for each objective.
    """
    points, origin, leading = aligned(F, "ideal", ideal, maximize, single=True)
    coefficients = _coefficients(directions, points, checks.one_of("kind", kind, ("2tch", "tch", "mtch")))
    return nearest(coefficients, out_of_reach(points - origin), Distance.LARGEST_PRODUCT)[0].mean(dim=-1).view(leading)


def reaches(F: PointSets, reference_point: ArrayLike, directions: ArrayLike | None, maximize: Maximize) -> Tensor:
    """Return how far the dominated region extends from the reference point along each direction."""
    points, corner, leading = aligned(F, "reference_point", reference_point, maximize, single=True)
    least = nearest(_coefficients(directions, points, "2tch"), out_of_reach(points - corner), Distance.LARGEST_PRODUCT)[
        0
    ]
    return (-least).clamp(min=0).view(*leading, least.shape[-1])


def r2_from_reference(
    F: PointSets, reference_point: ArrayLike, directions: ArrayLike | None = None, *, maximize: Maximize = False
) -> Scores:
    """R2 from a reference point (Fig. 9c), for an unknown ideal point. Larger is better.

    The paper takes f_min + 1.1 (f_max - f_min), over all the sets compared, as the reference point.
    Points that do not dominate it add nothing.
    """
    return reaches(F, reference_point, directions, maximize).mean(dim=-1)
