"""The table of points: those that wait to be asked for, those that are running, and those that are done.

MFI needs no generation, so a point that is done simply takes the next place in the search's waiting batch, and a
full batch moves the search on. A batch that a budget cuts short stays, so that a longer run takes the same course.

While points come back in the order in which they were bred, the waiting batch is the whole table, and nothing is
copied. After that, the table keeps its own waiting and running points, and has new ones bred apart from the batch.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import TAGS, Batch, Search
from torchmoead.evolution.starting import first_points, random_points, random_points_for
from torchmoead.kernels.data import Points
from torchmoead.kernels.torch.evaluate import calibrate, mark_failures, violation_of
from torchmoead.search.paid import Paid, within_slack
from torchmoead.support.tensors import rows_at

STAND_IN_DRAWS, MOST_STAND_INS = 2**26, 3  # random points take the place of those that are paid for

Running = dict[tuple[float, ...], list[list[int]]]  # for each point of one run, the tags of its copies


class AllFailedError(ValueError):
    pass


class Evaluations:
    """Points and values are `[runs, points, ...]`, and objectives are minimised."""

    def __init__(self, search: Search, given: Tensor | None, survey: Callable[[Tensor], None]) -> None:
        """`survey` is shown the constraints of a first population that is all random."""
        self._search, self._survey = search, survey
        points = first_points(search, given)
        search.first.copy_(points[:, : search.pop])
        self.count = 0  # the evaluations that each run has paid for
        self.started = False  # whether the first population is done
        self.in_order = True
        self.driven = False  # by `minimize`. A user who tells point by point may go on, however many fail.
        self.given = 0 if given is None else given.shape[1]  # so many of the user's points still come first
        self.warm = self.given > 0
        self.asked = 0  # the points that `ask` gave, and gives again until they are told
        self._queue = points[:, search.pop :].clone()  # given points that take the place of offspring
        self._keep_told(search.task.full(0, search.task.n_obj), search.constraints.G[:, :0])
        self._waiting = Batch.untagged(points[:, :0])
        self._running: list[Running] = []
        self._repeated = points[:, :0]  # the running points from which `ask` gives
        self._lots = 0  # that were bred apart
        self.repeats = 0  # among our points of the last `ask_new`
        self.paid = Paid(*search.first.shape[::2])
        self._taken_as_rounded: set[tuple[float, ...]] = set()  # of the points last asked for

    def _keep_told(self, F: Tensor, G: Tensor) -> None:
        self._F, self._G = F, G
        self.told = F.shape[1]  # the places of the batch that have their values

    @property
    def _batch(self) -> Tensor:
        return self._search.offspring if self.started else self._search.first

    @property
    def has_whole_batch(self) -> bool:
        """Say whether the next points are just the batch that the search has bred."""
        return self.started and self.in_order and not self.told and not self._queue.shape[1]

    @property
    def is_between_batches(self) -> bool:
        return self.started and not (self.told if self.in_order else self._repeated.shape[1])

    def ask(self, limit: float) -> Tensor:
        """Return a copy of the next points, at most `limit` in each run."""
        size = self._search.batch if self.started else self._search.pop
        if self.in_order:
            points = (
                self._search.ask(max(self.told, min(self.told + self.given, size))) if self.started else self._batch
            )
            self.asked = int(min(limit, size - self.told))
            if self.asked == size:
                return points.clone()
            return points.narrow(1, self.told, self.asked).clone(memory_format=torch.contiguous_format)
        if not self._repeated.shape[1]:
            # Where `minimize` cuts a batch short, the rest of it waits, so that a longer run takes the same course.
            self._repeated = self.ask_new(int(min(math.inf if self.driven else limit, size - self.told)))
        self.asked = int(min(limit, self._repeated.shape[1]))
        return self._repeated[:, : self.asked].clone(memory_format=torch.contiguous_format)

    def tell(self, F: Tensor, G: Tensor | None) -> None:
        """Take the values of the points that `ask` gave."""
        if self.in_order:
            self._fill(F, G, self.asked)
            self.count += self.asked
        else:
            X, rest = self._repeated[:, : self.asked], self._repeated[:, self.asked :]
            self.tell_points(X, F, G)
            self._repeated = rest
        self.asked = 0

    def ask_new(self, count: int) -> Tensor:
        """Return so many new points, however many are running."""
        self._leave_order()
        self._taken_as_rounded.clear()
        taken, self.repeats = [self._waiting.X[:, :0]], 0
        while count:
            if not self._waiting.size:
                self._lots += 1
                self._waiting = self._breed(count)
            lot = self._take_waiting(count)
            self._set_running(lot)
            self.paid.add(lot.X)
            taken.append(lot.X)
            count -= lot.size
            self.given = max(0, self.given - lot.size)
        return torch.cat(taken, dim=1)

    def _take_waiting(self, count: int) -> Batch:
        """The user's own points are taken as they are. Of ours, those that are paid for come last, and are replaced."""
        waiting, count = self._waiting, min(count, self.given or count)
        repeats_are_wanted = self.started and self._search.task.noisy
        if not (self.given or repeats_are_wanted) and self._is_paid(waiting.part(0, count)).any():
            paid = self._is_paid(waiting)
            paid = paid & paid[:, :count].any(dim=1, keepdim=True)  # no run's order may depend on another's points
            order = paid.byte().argsort(dim=1, stable=True)
            waiting = Batch(*(rows_at(each, order) for each in waiting))
            waiting = self._with_stand_ins(waiting.part(0, count)).then(waiting.part(count))
            lot = waiting.part(0, count)
            self.repeats += int(self.paid.holds(lot.X, coarsely=False, exactly=lot.is_awaited).sum())
        self._waiting = waiting.part(count)
        return waiting.part(0, count)

    def _is_paid(self, lot: Batch) -> Tensor:
        """A walker's probe lies within a rounding of its last point, and the walk cannot go on without it."""
        return self.paid.holds(lot.X, coarsely=not self.started, exactly=lot.is_awaited)

    def _with_stand_ins(self, lot: Batch) -> Batch:
        """A space that is used up has none, and then points repeat."""
        for attempt in range(MOST_STAND_INS):
            held = self._is_paid(lot)
            if not held.any():
                break
            number = STAND_IN_DRAWS + (self.paid.count * MOST_STAND_INS + attempt) % STAND_IN_DRAWS
            drawn = random_points_for(self._search, number, held.any(dim=1))
            drawn = rows_at(drawn, self.paid.holds(drawn, coarsely=not self.started).byte().argsort(dim=1, stable=True))
            others = Batch.untagged(rows_at(drawn, (held.cumsum(dim=1) - 1) % drawn.shape[1]))
            lot = Batch(*(torch.where(held[..., None], new, old) for new, old in zip(others, lot, strict=True)))
        return lot

    def tell_points(self, X: Tensor, F: Tensor, G: Tensor | None, slack: Callable[[], Tensor] | None = None) -> None:
        """Take the values of any points, asked for or not. One within its `slack` of a running point settles that."""
        self._leave_order()
        started = self.started
        runs = zip(self._running, X.cpu().numpy(), strict=True)
        tags = [[_settled(run, tuple(x.tolist())) for x in points] for run, points in runs]
        if any(None in run for run in tags):
            self._settle_rounded(X, tags, slack and slack())
        self._seat(Batch(X, X.new_tensor(tags, dtype=torch.int32)), F, G)
        if self.started and not started:  # random points are worth nothing from here on
            self._waiting = self._waiting.part(0, self.given)
        if not self.are_running(self._repeated):
            self._repeated = self._repeated[:, :0]
        self.asked = min(self.asked, self._repeated.shape[1])
        self.count += X.shape[1]

    def _settle_rounded(self, X: Tensor, tags: list[list[Any]], slack: Tensor | None) -> None:
        self.paid.add(X, slack)
        for index, run in enumerate(self._running):
            rows = [row for row, tag in enumerate(tags[index]) if tag is None]
            points = list(run)
            near: Iterable[Iterable[int]] = [()] * len(rows)
            if run and slack is not None:
                near = within_slack(np.array(points), X[index].cpu().numpy()[rows], slack[index].numpy()[rows])
            for row, places in zip(rows, near, strict=True):
                tags[index][row] = [-1] * TAGS
                if (nearest := next((points[place] for place in places if points[place] in run), None)) is not None:
                    self._taken_as_rounded.add(nearest)
                    tags[index][row] = _settled(run, nearest)
                else:
                    self._give_up_the_opening()

    def _give_up_the_opening(self) -> None:
        """A foreign point may be a rounded one of an earlier opening, so the surrogate fills the gaps instead."""
        if self._search.stratified and not self.started:
            self._waiting = self._waiting.part(0, self.given)

    def know(self, X: Tensor, F: Tensor, G: Tensor | None, slack: Tensor, *, in_order: bool) -> None:
        """Take points that cost nothing. A search that stays `in_order` is faster, but may breed a copy of one."""
        self.warm |= not self.started
        self._search.unpaid += X.shape[1]
        fills = self.started or X.shape[1] >= self._search.pop
        if in_order and self.in_order and not self.given and not self.asked:
            self.paid.add(X, slack)
            rest = (
                None if fills else self._with_stand_ins(Batch.untagged(self._search.first[:, X.shape[1] + self.told :]))
            )
            self._seat(Batch.untagged(X), F, G)
            if rest is not None and not self.started:
                self._search.first[:, self.told :] = rest.X
        else:
            self.tell_points(X, F, G, lambda: slack)
            self.count -= X.shape[1]

    def reserve(self, X: Tensor, slack: Tensor) -> None:
        """Someone else is evaluating these."""
        self._leave_order()
        self._give_up_the_opening()
        self._set_running(Batch.untagged(X))
        self.paid.add(X, slack)

    def are_running(self, X: Tensor) -> bool:
        runs = zip(self._running, X.tolist(), strict=False)
        return not self.in_order and all(tuple(x) in run for run, points in runs for x in points)

    def await_values(self, X: Tensor) -> bool:
        """A foreign point may have looked like the rounding of one of them, and then that can still be told."""
        pairs = [(run, tuple(x)) for run, points in zip(self._running, X.tolist(), strict=False) for x in points]
        return not self.in_order and all(x in run or x in self._taken_as_rounded for run, x in pairs)

    def were_asked(self, X: Tensor, slack: Tensor) -> bool:
        """Say whether the first run's first point is a running one, or a rounding of one."""
        asked = (
            self._batch[0, self.told : self.told + self.asked] if self.in_order else self._running_in(self._running[0])
        )
        return not X.shape[1] or bool(((asked - X[0, 0]).abs().cpu() <= slack[0, 0]).all(dim=-1).any())

    def forget_roundings(self) -> None:
        self._taken_as_rounded.clear()

    def recall(self, *, keeps_batch: bool) -> None:
        """Whoever was evaluating the running points is gone, so they wait again, first of all.

        With `keeps_batch`, the points that `ask` gives stay as they are, if no others are running.
        """
        self.asked = 0
        counts = [sum(map(len, run.values())) for run in self._running]
        if self.in_order or (keeps_batch and set(counts) == {self._repeated.shape[1]}):
            return
        if min(counts) < max(counts):
            self.ask_new(max(counts) - min(counts))
        self._waiting = self._running_lot().part(0, max(counts)).then(self._waiting)
        self.given += max(counts)
        self._running = [{} for _ in counts]
        self._repeated = self._repeated[:, :0]

    def _leave_order(self) -> None:
        """Take over the untold points of the batch."""
        if not self.in_order:
            return
        self.in_order = False
        promised = self.told + max(self.asked, self.given)
        batch = self._search.release(promised) if self.started else Batch.untagged(self._batch.clone())
        self._waiting = batch.part(self.told).then(Batch.untagged(self._queue))
        self._queue = self._queue[:, :0]
        self._running = [{} for _ in batch.X]
        self.paid.add(self._batch[:, : self.told])
        if self.started:
            self.paid.add(self._search.standing().X)
        given, self.given = self.given, max(self.given, self.asked)  # what was asked for cannot change
        self._repeated = self.ask_new(self.asked)
        self.given = max(0, given - self.asked)

    def _breed(self, count: int) -> Batch:
        if not self.started and not self._search.stratified:
            return Batch.untagged(random_points(self._search, self._lots))
        return self._search.ask_apart(count, self._lots, self.pending)

    def pending(self) -> list[Tensor]:
        """Return each run's points that the search has not taken in yet."""
        self._leave_order()
        told = self._batch[:, : self.told]
        return [torch.cat([self._running_in(run), points]) for run, points in zip(self._running, told, strict=True)]

    def _set_running(self, lot: Batch) -> None:
        for run, points, tags in zip(self._running, lot.X.tolist(), lot.tags.tolist(), strict=True):
            for x, tag in zip(points, tags, strict=True):
                if not math.isnan(x[0]):
                    run.setdefault(tuple(x), []).append(tag)

    def _running_in(self, run: Running) -> Tensor:
        rows = [x for x, copies in run.items() for _ in copies]
        return self._queue.new_tensor(rows).view(len(rows), self._queue.shape[-1])

    def _running_lot(self) -> Batch:
        """Rows of NaN pad the runs that have fewer."""
        pad, like = torch.nn.utils.rnn.pad_sequence, self._waiting.tags
        tags = [like.new_tensor([tag for each in run.values() for tag in each]).view(-1, TAGS) for run in self._running]
        return Batch(pad([*map(self._running_in, self._running)], True, math.nan), pad(tags, True))

    def _seat(self, lot: Batch, F: Tensor, G: Tensor | None) -> None:
        """Let evaluated points take the next places."""
        done = 0
        while done < lot.size:
            end = min(lot.size, done + self._batch.shape[1] - self.told)
            whole = (lot.size - done) // self._search.batch * self._search.batch
            if self.started and not self.told and whole > self._search.batch and not self._queue.shape[1]:
                rows = slice(done, done + whole)
                if self._search.tell_many(lot.X[:, rows], F[:, rows], None if G is None else G[:, rows]):
                    done += whole
                    continue
            if self.started:
                self._search.insert(lot.part(done, end), self.told)
            else:
                self._search.first[:, self.told : self.told + end - done] = lot.X[:, done:end]
            self._fill(F[:, done:end], None if G is None else G[:, done:end], end - done)
            done = end

    def _fill(self, F: Tensor, G: Tensor | None, count: int) -> None:
        """Give the next places of the batch their values."""
        search = self._search
        if self.given and self.in_order:
            self.given = max(0, self.given - count)
        if self.started and count == search.batch:
            search.tell(F, G)
        else:
            F = torch.cat([self._F, F], dim=1)
            G = None if G is None else torch.cat([self._G, G], dim=1)
            kept = F.shape[1] % self._batch.shape[1]
            if not kept:
                (search.tell if self.started else self._start)(F, G)
            self._keep_told(F[:, :kept].clone(), self._G if G is None else G[:, :kept].clone())
        if not self.told and self._queue.shape[1]:
            served, self._queue = self._queue[:, : search.batch], self._queue[:, search.batch :]
            search.offspring[:, : served.shape[1]] = served

    def _start(self, F: Tensor, G: Tensor | None) -> None:
        search = self._search
        if G is not None:
            calibrate(search.constraints, G)
        violation = torch.zeros_like(F[..., 0]) if G is None else violation_of(search.constraints, G)
        if search.gives_up and (self.in_order or self.driven) and mark_failures(F, violation).isinf().all():
            raise AllFailedError(
                f"the whole first population failed: all {F.shape[0] * F.shape[1]:,} evaluations; "
                "check the objective, narrow the bounds, or pass a working point as initial="
            )
        search.start(F, violation, G, warm=self.warm)
        self.started = True
        if G is not None and not self.warm:
            self._survey(G)

    def tell_unfinished_batch(self) -> int:
        """Move the search on with the untold places as failures, and return their count. The caller undoes this."""
        missing = self._search.batch - self.told
        F, G = (torch.nn.functional.pad(told, (0, 0, 0, missing), value=math.nan) for told in (self._F, self._G))
        self._search.tell(F, G if G.shape[-1] else None)
        return missing

    def first_told(self) -> Points:
        """The part of the first population that has its values."""
        X, F = self._search.first[:, : self.told], self._F
        violation = violation_of(self._search.constraints, self._G) if self._G.numel() else torch.zeros_like(F[..., 0])
        return Points(X, F, mark_failures(F, violation))

    def stored(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        header: dict[str, Any] = {"evaluations": self.count, "started": self.started, "asked": self.asked}
        header |= {"given": self.given, "warm": self.warm}
        tensors = {"queue": self._queue, "told_F": self._F, "told_G": self._G}
        if not self.in_order:
            header["exchange"] = {"given": self.given, "draws": self._lots}
            tensors["ready_X"], tensors["ready_tags"] = self._waiting
            tensors["outstanding_X"], tensors["outstanding_tags"] = self._running_lot()
            tensors["repeated"] = self._repeated
        return header, tensors | self.paid.tensors()

    def restore(self, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        def tensor(name: str) -> Tensor:
            return tensors[name].to(self._queue.device)

        self.count, self.started, self.asked = header["evaluations"], header["started"], header["asked"]
        self.given = header.get("exchange", header).get("given", 0)
        self.warm = header.get("warm", header["initial"] is not None)
        self.in_order = "exchange" not in header
        self._queue = tensor("queue")
        self.paid.restore(tensors)
        self._keep_told(tensor("told_F"), tensor("told_G"))
        if not self.in_order:
            self._lots = header["exchange"]["draws"]
            self._repeated = tensor("repeated")
            self._waiting = Batch(tensor("ready_X"), tensor("ready_tags"))
            self._running = [{} for _ in self._queue]
            self._set_running(Batch(tensors["outstanding_X"], tensors["outstanding_tags"]))


def _settled(run: Running, x: tuple[float, ...]) -> list[int] | None:
    """Take a point from the running ones, and return its tags."""
    if x not in run:
        return None
    return run[x].pop() if len(run[x]) > 1 else run.pop(x)[0]
