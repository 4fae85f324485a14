"""Keep a few earlier populations, and tell from them when each run last improved and whether it still does.

A look only copies the objectives. Its time depends on the count of evaluations alone, so a fused or a resumed search
looks at the same populations as any other. They are compared when a result is asked for, on the host.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.directions import sphere_sample
from torchmoead.kernels.data import Points

LOOKS_IN_A_DOUBLING = 3  # near the end of a search; before that, one
OLDEST, NEAR_END = 1 / 16, 0.85  # of the evaluations; looks before the oldest are forgotten
RECENT = 0.9  # of the evaluations: the last look before this shows the recent progress
RAYS = SAMPLED_MEMBERS = 64
CHUNK = 2**17  # numbers held at once
FAR = 1e6  # ranges
# These are shares of the objectives' ranges. The rates are for a doubling of the evaluations.
LEAST_GAIN, GAIN_RATE = 1e-3, 0.06  # in R2
ADVANCE_RATE, LONGEST_ADVANCE = 2e-3, 0.05
PREFIX = "look_"


class Assessment(NamedTuple):
    last_improved: Tensor  # [runs], in evaluations
    improving: Tensor  # [runs]


def _level(count: float) -> int:
    return math.floor(LOOKS_IN_A_DOUBLING * math.log2(max(count, 1)))


class Progress:
    def __init__(self) -> None:
        self.least_end = 0  # the evaluations that the search is known to reach
        self.next_look = 0
        self._looks: dict[int, tuple[Tensor, Tensor]] = {}  # F and the violation, by the evaluations

    def look(self, count: int, now: Points) -> None:
        self._looks[count] = now.F.clone(), now.violation.clone()
        self._looks = {each: self._looks[each] for each in self._needed_at(count)}
        self._plan()

    def _plan(self) -> None:
        """Skip the looks that would be forgotten by the end."""
        oldest = LOOKS_IN_A_DOUBLING * (int(OLDEST * self.least_end).bit_length() - 1)
        level = max(_level(max(self._looks, default=0)) + 1, oldest)
        while level % LOOKS_IN_A_DOUBLING and level < _level(NEAR_END * self.least_end):
            level += 1
        self.next_look = math.ceil(2 ** (level / LOOKS_IN_A_DOUBLING))

    def _needed_at(self, end: int) -> list[int]:
        """The first look of each doubling, and all near the end."""
        firsts = {count.bit_length(): count for count in reversed(self._looks)}
        near_end = _level(NEAR_END * end)
        recent = [count for count in self._looks if _level(count) >= near_end]
        return sorted({*recent, *(count for bits, count in firsts.items() if 2**bits > OLDEST * end)})

    def tensors(self) -> dict[str, Tensor]:
        parts = (
            (count, *part) for count, look in self._looks.items() for part in zip(("F", "violation"), look, strict=True)
        )
        return {f"{PREFIX}{name}_{count}": values for count, name, values in parts}

    def restore(self, tensors: dict[str, Tensor]) -> None:
        counts = sorted(int(name.rpartition("_")[2]) for name in tensors if name.startswith(f"{PREFIX}F_"))
        self._looks = {n: (tensors[f"{PREFIX}F_{n}"], tensors[f"{PREFIX}violation_{n}"]) for n in counts}
        self._plan()

    def assess(self, evaluations: int, waiting: int, now: Points | None, front: np.ndarray) -> Assessment:
        """`now` has not seen the `waiting` evaluations. The ranges are those of `front`, the result's values."""
        count = evaluations - waiting
        counts = [each for each in self._needed_at(count) if each < count]
        last, improving = np.full(len(front), evaluations), np.ones(len(front), dtype=bool)
        if counts and now is not None:
            looks = [*(self._looks[each] for each in counts), (now.F, now.violation)]
            lowest, ranges = bounds_of(front)
            places, scores = _judged(looks, lowest, ranges)
            recent = max(0, sum(each <= RECENT * count for each in counts) - 1)
            doublings = math.log2(count / max(1, counts[recent]))
            advance = _advance(places[recent], places[-1]) - _advance(places[-1], places[recent])
            improving = (advance > ADVANCE_RATE * doublings) | (scores[recent] - scores[-1] > GAIN_RATE * doublings)
            settled = (scores <= scores[-1] + LEAST_GAIN).argmax(axis=0)
            last = np.where(improving, evaluations, np.array([*counts, count])[settled])
        return Assessment(torch.from_numpy(last), torch.from_numpy(improving))


def feasible_values(F: Tensor, violation: Tensor) -> np.ndarray:
    """Return half of each objective, as a whole difference may overflow: `[runs, n_obj, points]`, NaN if infeasible."""
    values = F.cpu().numpy().transpose(0, 2, 1)
    return np.where(violation.cpu().numpy()[:, None] == 0, np.multiply(values, 0.5, dtype=float, order="C"), np.nan)


def bounds_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's least values and its ranges. Where all its points agree, their size stands in for the range."""
    lowest, highest = (each.reduce(values, axis=-1, keepdims=True) for each in (np.fmin, np.fmax))
    return lowest, np.where(highest > lowest, highest - lowest, np.abs(lowest) + (lowest == 0))


def places_of(values: np.ndarray, lowest: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.fmin((values - lowest) / ranges, FAR).clip(min=-FAR).astype(np.float32)


def r2(places: np.ndarray) -> np.ndarray:
    """Return how far each run's front lies from the origin, in the mean over some rays."""
    rays = (1 / sphere_sample(places.shape[1], RAYS)).numpy().T.astype(np.float32)
    return _least_largest(places, np.broadcast_to(rays, (len(places), *rays.shape)), np.multiply).mean(
        axis=1, dtype=float
    )


def _judged(
    looks: list[tuple[Tensor, Tensor]], lowest: np.ndarray, ranges: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each look's places, and the scores `[looks, runs]`. Small looks of one size are judged together."""
    F = looks[0][0]
    together = len(looks) if all(each.shape == F.shape for each, _ in looks) and F.numel() <= CHUNK else 1
    lowest, ranges = np.concatenate([lowest] * together), np.concatenate([ranges] * together)
    places, scores = [], []
    for first in range(0, len(looks), together):
        parts = zip(*looks[first : first + together], strict=True)
        values, violation = (torch.cat([each.cpu() for each in part]) for part in parts)
        found = places_of(feasible_values(values, violation), lowest, ranges)
        places += list(found.reshape(together, len(F), *found.shape[1:]))
        scores.append(_score(found, violation).reshape(together, -1))
    return places, np.concatenate(scores)


def _score(places: np.ndarray, violation: Tensor) -> np.ndarray:
    """Less is better. A run with no feasible point lies behind any other, by the logarithm of its least violation."""
    least = violation.cpu().numpy().min(axis=1).astype(float)
    return np.where(least == 0, r2(places).clip(max=FAR), 2 * FAR + np.log(least.clip(1e-300, 1e300)))


def _advance(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return how far the members of `before` are dominated, in the mean. Moves along the front count for nothing."""
    members = before[..., :: math.ceil(before.shape[-1] / SAMPLED_MEMBERS)]
    advance: np.ndarray = (-_least_largest(after, members, np.subtract)).clip(0, LONGEST_ADVANCE).mean(axis=1)
    return advance


def _least_largest(points: np.ndarray, targets: np.ndarray, compare: np.ufunc) -> np.ndarray:
    """For each target, compare each point with it in every objective. Return the least of the points' largest terms."""
    runs, found = max(1, CHUNK // (points.shape[-1] * targets.shape[-1])), []
    for first in range(0, len(points), runs):
        pairs = zip(*(each[first : first + runs].swapaxes(0, 1) for each in (points, targets)), strict=True)
        terms = (compare(point[:, None], target[..., None]) for point, target in pairs)
        found.append(functools.reduce(np.maximum, terms).min(axis=-1))
    return np.concatenate(found)
