"""The twin of `kernels.torch.archive`.

One pass over the float32 places finds the distances, and the few members that may dominate the
offspring or be dominated by it. Rounding keeps order, so only those need the exact comparison.
"""

import math
from typing import Any

from torchmoead.kernels.data import FARTHEST_PLACE
from torchmoead.kernels.numba.compiler import helper, inlined
from torchmoead.kernels.numba.memory import load, store
from torchmoead.kernels.numba.replace import violation_of
from torchmoead.kernels.numba.simd import LANES, bits, lanes, like, lowest_bit, maximum, minimum, smallest, where


@inlined
def place_of(s: Any, run: int, k: int, values: Any) -> Any:
    scaled = (values - s.ideal[run * s.n_obj + k]) * s.scale[run * s.n_obj + k]
    return like(s.archive_gap, minimum(maximum(scaled, -FARTHEST_PLACE), FARTHEST_PLACE))


@inlined
def index_of(values: Any, capacity: int, wanted: Any) -> int:
    for first in range(0, capacity, LANES):
        found = bits(load(values + first, lanes() < LANES) == wanted)
        if found:
            return first + lowest_bit(found)
    return 0


@inlined
def least_of(values: Any, capacity: int) -> Any:
    least = like(values, math.inf)
    for first in range(0, capacity, LANES):
        least = minimum(load(values + first, lanes() < LANES), least)
    return smallest(least)


@helper
def offer(s: Any, run: int, row: int, places: Any, tightest: Any) -> Any:
    """Return the smallest gap afterwards."""
    n_obj, capacity, every = s.n_obj, s.capacity, lanes() < LANES
    F, gaps, f = s.archive_F + run * n_obj * capacity, s.archive_gap + run * capacity, s.new_F + row * n_obj
    distances, place = places + n_obj * capacity, places + (n_obj + 1) * capacity
    for k in range(n_obj):
        place[k] = smallest(place_of(s, run, k, like(F, f[k])))
    closest = like(gaps, math.inf)
    for first in range(0, capacity, LANES):
        low = high = load(places + first, every) - place[0]
        distance = low * low
        for k in range(1, n_obj):
            difference = load(places + (k * capacity + first), every) - place[k]
            low, high = minimum(low, difference), maximum(high, difference)
            distance += difference * difference
        if bits((low * high >= 0) & (high < math.inf)):
            covers, beaten = every, distance < math.inf
            for k in range(n_obj):
                members = load(F + (k * capacity + first), every)
                covers &= members <= f[k]
                beaten &= members >= f[k]
            if bits(covers):  # then it has beaten no one, as no member dominates another
                return tightest
            pending = bits(beaten)
            while pending:
                slot = first + lowest_bit(pending)
                pending &= pending - 1
                gaps[slot] = tightest = -1
                for k in range(n_obj):
                    F[k * capacity + slot] = places[k * capacity + slot] = math.inf
            distance = where(beaten, math.inf, distance)
        store(distances + first, distance, every)
        closest = minimum(distance, closest)
    gap = smallest(closest)
    if gap > tightest:
        slot = index_of(gaps, capacity, tightest)
        gaps[slot] = gap
        tightest = least_of(gaps, capacity)
    else:
        slot, lead = index_of(distances, capacity, gap), place[0] - place[0]
        for k in range(n_obj):
            lead += places[k * capacity + slot] - place[k]
        if not lead > 0:
            return tightest
    for k in range(n_obj):
        F[k * capacity + slot], places[k * capacity + slot] = f[k], place[k]
    target, source = s.archive_X + (run * capacity + slot) * s.n_var, s.offspring + row * s.n_var
    for variable in range(s.n_var):
        target[variable] = source[variable]
    return tightest


def add_to_archive(s: Any, run: int, step: int, thread: int) -> None:
    places, every = s.floats + thread * s.floats_size, lanes() < LANES
    for k in range(s.n_obj):
        for first in range(0, s.capacity, LANES):
            place = place_of(s, run, k, load(s.archive_F + ((run * s.n_obj + k) * s.capacity + first), every))
            empty = load(s.archive_gap + (run * s.capacity + first), every) < 0
            store(places + (k * s.capacity + first), where(empty, math.inf, place), every)
    tightest = least_of(s.archive_gap + run * s.capacity, s.capacity)
    for row in range(run * s.batch, (run + 1) * s.batch):
        if violation_of(s, row) == 0:
            tightest = offer(s, run, row, places, tightest)
