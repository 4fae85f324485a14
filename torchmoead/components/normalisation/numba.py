"""The CPU kernels of `definition`. A call works on one run."""

from typing import Any

from torchmoead.components.normalisation.definition import FAR_OUT, MEMBERS_FOR_AN_OUTLIER, MOST_SHRINKAGE
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import load, own
from torchmoead.kernels.numba.simd import LANES, lanes, largest, like, maximum, total, where


@helper
def excess_of(s: Any, run: int, k: int, first: int) -> Any:
    live = lanes() < s.pop - first
    excess = load(s.F + ((run * s.n_obj + k) * s.pop + first), live) - s.ideal[run * s.n_obj + k]
    return where(live & (load(s.violation + (run * s.pop + first), live) == 0), excess, 0)


@helper
def are_outliers(s: Any, run: int, first: int) -> Any:
    far_out = lanes() * 0
    for k in range(s.n_obj):
        if s.first_range[run * s.n_obj + k] > 0:
            far_out = where(excess_of(s, run, k, first) * s.scale[run * s.n_obj + k] > FAR_OUT, far_out + 1, far_out)
    return far_out >= s.outlier_from


def update_scale(s: Any, run: int, step: int, thread: int) -> None:
    n_obj, pop, extent = s.n_obj, s.pop, own(s, s.work_extent, thread)
    scale, first_range, least_shrunk, shrunk = s.scale + run * n_obj, s.first_range + run * n_obj, 0.0, 0.0
    outliers = 0
    for first in range(0, pop if s.outlier_from else 0, LANES):
        outliers += total(where(are_outliers(s, run, first), lanes() * 0 + 1, 0))
    for k in range(n_obj):
        widest = like(extent, 0)
        for first in range(0, pop, LANES):
            excess = excess_of(s, run, k, first)
            if 0 < outliers * MEMBERS_FOR_AN_OUTLIER <= pop:
                excess = where(are_outliers(s, run, first), 0, excess)
            widest = maximum(widest, excess)
        extent[k] = largest(widest)
        if first_range[k] > 0:
            least_shrunk = max(least_shrunk, min(extent[k] * scale[k], 1))
    for k in range(n_obj):
        if first_range[k] > 0:
            extent[k] = max(extent[k], s.inertia * least_shrunk / scale[k])
        else:
            first_range[k] = extent[k]
        if first_range[k] > 0:
            shrunk = max(shrunk, min(extent[k] / first_range[k], 1))
    for k in range(n_obj):
        wanted = 1 / max(extent[k], first_range[k] * shrunk * MOST_SHRINKAGE)
        if 0 < wanted < s.steepest:
            scale[k] = wanted
