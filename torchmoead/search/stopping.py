"""The rules that stop a search before its budget is spent."""

import math
import time
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from torchmoead.directions import sphere_sample
from torchmoead.kernels.choice import nearest
from torchmoead.kernels.data import Distance, Points
from torchmoead.search.optimizer import Optimizer
from torchmoead.support import checks

LEAST_PROGRESS = 1e-4  # of the objectives' ranges
LOOKS_IN_A_WINDOW = 4


class Stopping:
    def __init__(
        self,
        evaluations: int,
        began: float,
        time_limit: float | None,
        stagnation: int | None,
        callback: Callable[[Optimizer], Any] | None,
    ) -> None:
        self.budget = checks.whole("evaluations", evaluations, 1)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback is {callback!r}; pass a function that takes the optimizer")
        self.deadline = math.inf if time_limit is None else began + checks.real("time_limit", time_limit, 0)
        self.reason: str | None = None
        self.has_callback = callback is not None
        self._callback = callback
        self._last_reason = "evaluations"
        self._stagnation = None if stagnation is None else Stagnation(checks.whole("stagnation", stagnation, 1))
        self._seen: int | None = None  # the evaluations at the last look

    def reached(self, optimizer: Optimizer) -> bool:
        """Say whether the search ends here. The callback and the clock count once something new has been told."""
        count = optimizer.evaluations
        progressed = self._seen is not None and count > self._seen
        self._seen = count
        if progressed and self._callback is not None and self._callback(optimizer):
            self.reason = "callback"
        elif count >= self.budget:
            self.reason = self._last_reason
        elif self._stagnation is not None and self._stagnation.is_complete(optimizer):
            self.reason = "stagnation"
        elif progressed and time.monotonic() >= self.deadline:
            self.reason = "time_limit"
        return self.reason is not None

    def go_back(self) -> None:
        """The search has returned to an earlier state. If a callback had stopped it, it stops there again."""
        if self.reason == "callback" and self._seen is not None:
            self.budget, self._last_reason = self._seen, self.reason
        self.reason, self._seen = None, None
        self._stagnation = self._stagnation and Stagnation(self._stagnation.window)

    @property
    def least_end(self) -> int:
        """The evaluations that the search reaches unless it fails."""
        return self.budget if self.deadline == math.inf and not self.has_callback and self._stagnation is None else 0

    def next_look(self) -> float:
        """Return the count of evaluations at which `reached` must be asked again, at the latest."""
        return 0 if self._callback is not None else math.inf if self._stagnation is None else self._stagnation.next_look

    def tensors(self) -> dict[str, Tensor]:
        return {} if self._stagnation is None else self._stagnation.tensors()

    def restore(self, tensors: dict[str, Tensor], device: torch.device) -> None:
        if self._stagnation is not None and "stagnation_look" in tensors:
            self._stagnation.restore(tensors, device)

    @property
    def last_improved(self) -> Tensor | None:
        return None if self._stagnation is None else self._stagnation.last_improved


class Stagnation:
    """Each run is compared with its own points at its last improvement, so slow progress adds up."""

    def __init__(self, window: int) -> None:
        self.window = window
        self._last_look = 0  # in evaluations
        self._marks: Points | None = None
        self.last_improved: Tensor | None = None
        self._latest_improvement = 0  # of any run

    @property
    def next_look(self) -> int:
        return self._last_look and self._last_look + math.ceil(self.window / LOOKS_IN_A_WINDOW)

    def is_complete(self, optimizer: Optimizer) -> bool:
        """It looks only between batches, so that one which a budget or a time limit cuts short changes nothing."""
        if optimizer.evaluations >= max(1, self.next_look) and optimizer._table.is_between_batches:
            self._look(optimizer)
        return self._last_look - self._latest_improvement >= self.window

    def _look(self, optimizer: Optimizer) -> None:
        self._last_look = optimizer.evaluations
        now = optimizer._search.standing()
        now = _padded(now, now.F.shape[1] if self._marks is None else self._marks.F.shape[1])
        if self._marks is None or self.last_improved is None:
            self._marks = Points(now.X[:, :0], now.F.clone(), now.violation.clone())
            self.last_improved = torch.full_like(optimizer._search.failures, optimizer.evaluations)
            self._latest_improvement = optimizer.evaluations
            return
        self._marks = _padded(self._marks, now.F.shape[1])
        improved = has_improved(self._marks, now)
        self._marks.F[improved], self._marks.violation[improved] = now.F[improved], now.violation[improved]
        self.last_improved.masked_fill_(improved, optimizer.evaluations)
        self._latest_improvement = int(self.last_improved.max())

    def tensors(self) -> dict[str, Tensor]:
        if self._marks is None or self.last_improved is None:
            return {}
        own = {"F": self._marks.F, "violation": self._marks.violation, "improved": self.last_improved}
        own["look"] = self.last_improved.new_tensor([self._last_look])
        return {f"stagnation_{name}": tensor for name, tensor in own.items()}

    def restore(self, tensors: dict[str, Tensor], device: torch.device) -> None:
        F, violation, improved = (tensors[f"stagnation_{name}"].to(device) for name in ("F", "violation", "improved"))
        self._marks, self.last_improved = Points(F[:, :0], F, violation), improved
        self._last_look, self._latest_improvement = int(tensors["stagnation_look"]), int(improved.max())


def _padded(points: Points, size: int) -> Points:
    """Add failed points up to a size, as the surrogate's points grow in number."""
    pad, missing = torch.nn.functional.pad, max(0, size - points.F.shape[1])
    return Points(points.X, pad(points.F, (0, 0, 0, missing)), pad(points.violation, (0, missing), value=math.inf))


def has_improved(before: Points, now: Points) -> Tensor:
    """Say which runs have improved their R2 or, with nothing feasible, their least violation."""
    F = torch.stack([torch.where(points.violation[..., None] == 0, points.F, math.inf) for points in (before, now)])
    ideal = F.amin(dim=(0, 2), keepdim=True)
    extent = torch.where(math.inf > F, F - ideal, 0).amax(dim=(0, 2), keepdim=True)
    scaled = torch.where(math.inf > F, (F - ideal) / torch.where(extent > 0, extent, 1), math.inf)
    rays = (1 / sphere_sample(F.shape[-1], 256))[None].to(F)
    earlier, later = (nearest(rays, points, Distance.LARGEST_PRODUCT)[0].mean(dim=-1) for points in scaled)
    less_violation = now.violation.amin(dim=-1) < before.violation.amin(dim=-1) * (1 - LEAST_PROGRESS)
    return (earlier - later > LEAST_PROGRESS) | less_violation
