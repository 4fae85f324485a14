"""The rules that stop a search before its budget is spent."""

import math
import time
from collections.abc import Callable

import torch

from torchmoead.directions import sphere_sample
from torchmoead.kernels.choice import nearest
from torchmoead.kernels.data import Distance, Points
from torchmoead.search.course import Course

LEAST_PROGRESS = 1e-4  # of the objectives' ranges


class Stopping:
    def __init__(
        self, budget: int, deadline: float, stagnation: int | None, callback: Callable[[], bool] | None
    ) -> None:
        self.budget, self.deadline, self._window, self._callback = budget, deadline, stagnation, callback
        self._mark: tuple[int, Points] | None = None

    def reason(self, course: Course) -> str | None:
        """Look at the course after a batch, and say why it ends here, if it does."""
        if self._callback is not None and self._callback():
            return "callback"
        if course.evaluations >= self.budget:
            return "evaluations"
        if self._window is not None and self._stagnant(course, self._window):
            return "stagnation"
        return "time_limit" if time.monotonic() >= self.deadline else None

    def next_look(self) -> float:
        """Return the count of evaluations at which `reason` must be asked again, at the latest."""
        if self._callback is not None or (self._window is not None and self._mark is None):
            return 0
        return self._mark[0] + self._window if self._mark and self._window else math.inf

    def _stagnant(self, course: Course, window: int) -> bool:
        if self._mark is not None and course.evaluations < self._mark[0] + window:
            return False
        earlier, now = self._mark, Points(*(values.clone() for values in course.search.state.population()))
        self._mark = course.evaluations, now
        return earlier is not None and has_stagnated(earlier[1], now)


def has_stagnated(before: Points, now: Points) -> bool:
    """Say whether no run has improved its R2 or, with nothing feasible, its least violation."""
    F = torch.stack([torch.where(points.violation[..., None] == 0, points.F, math.inf) for points in (before, now)])
    ideal = F.amin(dim=(0, 2), keepdim=True)
    extent = torch.where(math.inf > F, F - ideal, 0).amax(dim=(0, 2), keepdim=True)
    scaled = torch.where(math.inf > F, (F - ideal) / torch.where(extent > 0, extent, 1), math.inf)
    rays = (1 / sphere_sample(F.shape[-1], 256))[None].to(F)
    earlier, later = (nearest(rays, points, Distance.LARGEST_PRODUCT)[0].mean(dim=-1) for points in scaled)
    less_violation = now.violation.amin(dim=-1) < before.violation.amin(dim=-1) * (1 - LEAST_PROGRESS)
    return not bool(((earlier - later > LEAST_PROGRESS) | less_violation).any())
