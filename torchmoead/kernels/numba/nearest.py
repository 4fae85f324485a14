"""The CPU kernel of `kernels.torch.nearest`: 16 targets at a time meet one point after another."""

import math
from typing import Any

from torchmoead.kernels.data import Distance
from torchmoead.kernels.numba.memory import load, store
from torchmoead.kernels.numba.simd import LANES, lanes, like, maximum, minimum, where

SQUARED, SQUARED_EXCESS, LARGEST_EXCESS, LARGEST_PRODUCT = (kind.value for kind in Distance)


def nearest(s: Any, task: int, step: int, thread: int) -> None:
    count, n_obj, kind = s.target_count, s.n_obj, s.kind
    blocks = (count + LANES - 1) // LANES
    group, first = task // blocks, task % blocks * LANES
    live = lanes() < count - first
    targets, points = s.targets + (group * s.target_stride + first), s.points + group * s.point_stride
    least, winner = like(points, math.inf), lanes() * 0
    for index in range(s.point_count):
        point = points + index * n_obj
        if kind <= SQUARED_EXCESS:
            total, lowest = like(points, 0), like(points, -math.inf if kind == SQUARED else 0.0)
            for k in range(n_obj):
                term = maximum(point[k] - load(targets + k * count, live), lowest)
                total += term * term
        else:
            total = like(points, -math.inf)
            for k in range(n_obj):
                target = load(targets + k * count, live)
                total = maximum(total, point[k] - target if kind == LARGEST_EXCESS else point[k] * target)
        winner = where(total < least, index, winner)
        least = minimum(total, least)
    store(s.value + (group * count + first), least, live)
    store(s.index + (group * count + first), winner, live)
