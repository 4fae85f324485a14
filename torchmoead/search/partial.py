"""The batch that waits for its values. It may be told in pieces, and given points may take its places.

A batch that a budget cuts short waits here, so that a longer run takes the same course.
"""

import math

import torch
from torch import Tensor

from torchmoead.algorithms.search import Search
from torchmoead.kernels.torch.evaluate import calibrate, violation_of
from torchmoead.kernels.torch.replace import mark_failures


class AllFailedError(ValueError):
    pass


class WaitingBatch:
    """Objectives are minimised here. Values come as `[runs, points, ...]`, or with those two as one dimension."""

    def __init__(self, search: Search, first_points: Tensor, given: int) -> None:
        self._search, self.warm = search, given > 0
        self.given = given  # of the user's points, which come first, so many are still untold
        state, setting = search.state, search.setting
        state.X.copy_(first_points[:, : search.pop])
        self._rows, self._F_rows, self._G_rows = (
            each.flatten(0, 1) for each in (state.offspring, state.new_F, search.constraints.G)
        )
        self.started = False
        self._hold(first_points[:, search.pop :].clone(), setting.full(0, setting.n_obj), search.constraints.G[:, :0])

    def _hold(self, queue: Tensor, F: Tensor, G: Tensor) -> None:
        self.queue, self._F, self._G = queue, F, G  # the queue's given points take the place of offspring
        self.queued, self.told = queue.shape[1], F.shape[1]

    @property
    def points(self) -> Tensor:
        """All its points, the told ones first."""
        return self._search.state.offspring if self.started else self._search.state.X

    def next_rows(self, limit: float) -> tuple[Tensor, int]:
        """Return a private copy `[runs * count, n_var]` of the points that wait, and their count in each run."""
        if self.started:
            self._search.breed_the_rest(max(self.told, min(self.told + self.given, self._search.batch)))
        if self.started and not self.told and limit >= self._search.batch:
            return self._rows.clone(), self._search.batch
        count = int(min(limit, self.points.shape[1] - self.told))
        return self.points.narrow(1, self.told, count).clone(memory_format=torch.contiguous_format).flatten(0, 1), count

    def absorb(self, F: Tensor, G: Tensor | None, count: int) -> None:
        """Take the values of the next `count` points in each run. A full batch moves the search on."""
        self.given = max(0, self.given - count)
        if self.started and count == self._search.batch:
            self._advance(F, G)
        else:
            runs = len(self._F)
            F = torch.cat([self._F, F.reshape(runs, count, -1)], dim=1)
            G = None if G is None else torch.cat([self._G, G.reshape(runs, count, -1)], dim=1)
            kept = F.shape[1] % self.points.shape[1]
            if not kept:
                (self._advance if self.started else self._start)(F, G)
            self._hold(self.queue, F[:, :kept].clone(), self._G if G is None else G[:, :kept].clone())
        if self.queued and not self.told:
            served = self.queue[:, : self._search.batch]
            self._search.state.offspring[:, : served.shape[1]] = served
            self._hold(self.queue[:, self._search.batch :], self._F, self._G)

    def offer(self, X: Tensor, tags: Tensor, F: Tensor, G: Tensor | None) -> None:
        """Let evaluated points take the next places. They are `[runs, points, ...]`."""
        done = 0
        while done < X.shape[1]:
            count = min(X.shape[1] - done, self.points.shape[1] - self.told)
            places, part = slice(self.told, self.told + count), slice(done, done + count)
            self.points[:, places] = X[:, part]
            for target, values in zip(self._search.state.tags(), tags.unbind(-1), strict=True) if self.started else ():
                target[:, places] = values[:, part]
            self.absorb(F[:, part], None if G is None else G[:, part], count)
            done += count

    def drain_queue(self) -> Tensor:
        """Give up the user's points that wait, to someone who will hand them out."""
        queue, self.given = self.queue, 0
        self._hold(queue[:, :0], self._F, self._G)
        return queue

    def _start(self, F: Tensor, G: Tensor | None) -> None:
        if G is not None:
            calibrate(self._search.constraints, G)
        violation = torch.zeros_like(F[..., 0]) if G is None else violation_of(self._search.constraints, G)
        if self._search.gives_up and mark_failures(F, violation).isinf().all():
            raise AllFailedError(
                f"the whole first population failed: all {F.shape[0] * F.shape[1]:,} evaluations; "
                "check the objective, narrow the bounds, or pass a working point as initial="
            )
        self._search.start(F, violation, warm=self.warm, G=G)
        self.started = True

    def _advance(self, F: Tensor, G: Tensor | None) -> None:
        self._F_rows.copy_(F if F.ndim == 2 else F.flatten(0, 1))
        if G is not None:
            self._G_rows.copy_(G if G.ndim == 2 else G.flatten(0, 1))
        self._search.advance()

    def apply_as_it_is(self) -> int:
        """Move the search on with the untold points as failures, and return their count. The caller undoes this."""
        missing = self._search.batch - self.told
        F, G = (
            torch.cat([told, told.new_full((len(told), missing, told.shape[-1]), math.nan)], dim=1)
            for told in (self._F, self._G)
        )
        self._advance(F, G if G.shape[-1] else None)
        return missing

    def tensors(self) -> dict[str, Tensor]:
        return {"queue": self.queue, "told_F": self._F, "told_G": self._G}

    def restore(self, tensors: dict[str, Tensor], *, started: bool, given: int) -> None:
        self._hold(*(tensors[name].to(self.queue.device) for name in self.tensors()))
        self.started, self.given = started, given
