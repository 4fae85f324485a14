"""Points that are handed out in any number, and come back in any order.

MFI needs no generation. A point that comes back simply takes the next place in the waiting batch, and new
points are bred apart from that batch. All that is kept of an outstanding point is how it was bred.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoead.algorithms.search import Search
from torchmoead.algorithms.starting import random_points
from torchmoead.search.partial import WaitingBatch

NO_TAGS = [-1, -1, -1]  # the pool, the operator and the ticket of a point that we did not breed


class Lot(NamedTuple):
    X: Tensor  # [runs, points, n_var]
    tags: Tensor  # [runs, points, 3]

    def part(self, start: int, end: int | None = None) -> "Lot":
        return Lot(self.X[:, start:end], self.tags[:, start:end])

    def then(self, other: "Lot") -> "Lot":
        return Lot(*(torch.cat(pair, dim=1) for pair in zip(self, other, strict=True)))


def untagged(X: Tensor) -> Lot:
    return Lot(X, X.new_full((*X.shape[:2], 3), -1, dtype=torch.int32))


class Exchange:
    def __init__(self, search: Search, batch: WaitingBatch) -> None:
        self._search, self._batch = search, batch
        self.active = False
        self._ready = untagged(search.state.X[:, :0])
        self.repeated = self._ready.X  # what a plain `ask` gave, and gives again until it is told
        self._given = self._draws = 0  # the given points at the head of the ready ones; the spare batches so far
        self._outstanding: list[dict[tuple[float, ...], list[list[int]]]] = [{} for _ in search.state.X]

    def activate(self, asked: int) -> None:
        """Take over the untold points of the waiting batch, of which the first were `asked` for."""
        if not self.active:
            search, batch, self.active = self._search, self._batch, True
            waiting = Lot(batch.points.clone(), search.tags()) if batch.started else untagged(batch.points.clone())
            end = None if search.breeds_ahead or not batch.started else batch.told + max(asked, batch.given)
            self._given = batch.given
            self._ready = waiting.part(batch.told, end).then(untagged(batch.drain_queue()))
            self.repeated = self.hand_out(asked)

    def hand_out(self, count: int) -> Tensor:
        """Return so many new points for each run."""
        taken = [self._ready.X[:, :0]]
        while count:
            if not self._ready.X.shape[1]:
                self._draws += 1
                self._ready = self._fresh(count)
            lot, self._ready = self._ready.part(0, count), self._ready.part(count)
            for run, points, tags in zip(self._outstanding, lot.X.tolist(), lot.tags.tolist(), strict=True):
                for point, tag in zip(points, tags, strict=True):
                    run.setdefault(tuple(point), []).append(tag)
            taken.append(lot.X)
            count, self._given = count - lot.X.shape[1], max(0, self._given - lot.X.shape[1])
        return torch.cat(taken, dim=1)

    def _fresh(self, count: int) -> Lot:
        search, batch = self._search, self._batch
        if not batch.started:
            return untagged(random_points(search, self._draws))
        told = batch.points[:, : batch.told]
        pending = (
            [] if search.breeds_ahead else [torch.cat([self.outstanding(run), each]) for run, each in enumerate(told)]
        )
        return Lot(*search.spare(count, self._draws, pending))

    def outstanding(self, run: int) -> Tensor:
        rows = [point for point, tags in self._outstanding[run].items() for _ in tags]
        return self._ready.X.new_tensor(rows).view(len(rows), self._ready.X.shape[-1])

    def holds(self, X: Tensor) -> bool:
        """Say whether all these points are outstanding."""
        return all(
            tuple(point) in run for run, points in zip(self._outstanding, X.tolist(), strict=True) for point in points
        )

    def take_back(self, X: Tensor, F: Tensor, G: Tensor | None) -> None:
        batch, started = self._batch, self._batch.started
        tags = [
            [self._tags_of(run, tuple(point)) for point in points]
            for run, points in zip(self._outstanding, X.tolist(), strict=True)
        ]
        batch.offer(X, X.new_tensor(tags, dtype=torch.int32), F, G)
        if batch.started and not started:  # random points are worth nothing from here on
            self._ready = self._ready.part(0, self._given)
        if self.repeated.shape[1] and not self.holds(self.repeated):
            self.repeated = self.repeated[:, :0]

    @staticmethod
    def _tags_of(run: dict[tuple[float, ...], list[list[int]]], point: tuple[float, ...]) -> list[int]:
        if point not in run:
            return NO_TAGS
        return run[point].pop() if len(run[point]) > 1 else run.pop(point)[0]

    def recall(self) -> None:
        """Have the outstanding points handed out again, first of all. A run with fewer gets new ones in between."""
        most = max(sum(map(len, run.values())) for run in self._outstanding)
        if least := most - min(sum(map(len, run.values())) for run in self._outstanding):
            self.hand_out(least)
        self._ready, self._given = self._as_lot().part(0, most).then(self._ready), self._given + most
        self._outstanding, self.repeated = [{} for _ in self._outstanding], self.repeated[:, :0]

    def _as_lot(self) -> Lot:
        """Rows of NaN pad the runs that have fewer."""
        pad, like = torch.nn.utils.rnn.pad_sequence, self._ready.tags
        tags = [
            like.new_tensor([tag for each in run.values() for tag in each]).view(-1, 3) for run in self._outstanding
        ]
        return Lot(pad([*map(self.outstanding, range(len(tags)))], True, math.nan), pad(tags, True))

    def stored(self) -> tuple[dict[str, int], dict[str, Tensor]]:
        lots = {"ready": self._ready, "outstanding": self._as_lot()}
        tensors = {f"{name}_{field}": value for name, lot in lots.items() for field, value in lot._asdict().items()}
        return {"given": self._given, "draws": self._draws}, tensors | {"repeated": self.repeated}

    def restore(self, header: dict[str, int], tensors: dict[str, Tensor]) -> None:
        device, self.active = self.repeated.device, True
        self._given, self._draws, self.repeated = header["given"], header["draws"], tensors["repeated"].to(device)
        self._ready = Lot(tensors["ready_X"].to(device), tensors["ready_tags"].to(device))
        runs = zip(
            self._outstanding, tensors["outstanding_X"].tolist(), tensors["outstanding_tags"].tolist(), strict=True
        )
        for run, points, tags in runs:
            for point, tag in zip(points, tags, strict=True):
                if not math.isnan(point[0]):
                    run.setdefault(tuple(point), []).append(tag)
