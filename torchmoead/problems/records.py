"""The record of one evaluation. The journal, the log, the cache and the result are views of such records."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

MOST_RECENT = 100_000  # points

Key = tuple[int, bytes]
Extras = dict[str, Any]  # one evaluation's extra outputs by name, as JSON can hold them


class Point(NamedTuple):
    run: int
    x: np.ndarray

    @property
    def key(self) -> Key:
        return self.run, (self.x.astype(np.float64) + 0.0).tobytes()


class Record(NamedTuple):
    """An evaluation that has ended. One that is interrupted has no record: its point stays running."""

    point: Point
    values: np.ndarray  # the objectives in the user's signs, then the constraints; NaN for a failure
    extras: Extras | None = None
    id: int | None = None  # given by the journal


def points_of(X: Tensor) -> Iterator[Point]:
    return (Point(run, x) for run, points in enumerate(X.cpu().numpy().copy()) for x in points)


def records_of(X: Tensor, values: np.ndarray, extras: np.ndarray | None) -> list[Record]:
    """X is `[runs, points, n_var]`. The values and the extra outputs are in the same order."""
    outputs = [None] * X.shape[:2].numel() if extras is None else extras.ravel()
    return list(map(Record, points_of(X), values.reshape(-1, values.shape[-1]), outputs))


def extras_array(extras: Sequence[Extras | None]) -> np.ndarray | None:
    """A batch holds its extra outputs as an array of dicts, or as None if no point has any."""
    return np.fromiter((each or None for each in extras), object, len(extras)) if any(extras) else None


def plain_output(value: Any) -> Any:
    """Return an extra output as JSON can hold it."""
    if type(value) is float:
        return value
    if isinstance(value, Tensor | np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_output(each) for each in value]
    if isinstance(value, dict):
        return {str(name): plain_output(each) for name, each in value.items()}
    return value if isinstance(value, str | int | float | None) else str(value)


class RecentCalls:
    """The latest records with extra outputs from `Problem.evaluate`, whose caller hands only F and G on to `tell`."""

    def __init__(self) -> None:
        self._calls: dict[Key, list[Record]] = {}
        self._count = 0

    def __bool__(self) -> bool:
        return bool(self._calls)

    def add(self, records: Sequence[Record], per_run: bool) -> None:
        if self._count > 2 * MOST_RECENT:
            self._calls = {key: calls[-2:] for key, calls in list(self._calls.items())[-MOST_RECENT // 2 :]}
            self._count = sum(map(len, self._calls.values()))
        for record in records:
            key = record.point.run * per_run, record.point.key[1]
            self._calls[key] = [*self._calls.pop(key, ()), record._replace(id=0)]  # the id counts its uses
        self._count += len(records)

    def extras_for(self, told: Record, per_run: bool) -> Extras | None:
        """Take the call that gave these values or, if the user has changed them, the point's latest call."""
        calls = self._calls.get((told.point.run * per_run, told.point.key[1]))
        if not calls:
            return None
        values = np.array([call.values for call in calls], dtype=told.values.dtype)
        same = ((values == told.values) | (np.isnan(values) & np.isnan(told.values))).all(axis=1)
        index = min(np.flatnonzero(same).tolist(), key=lambda each: (calls[each].id, -each), default=-1)
        calls[index] = calls[index]._replace(id=(calls[index].id or 0) + 1)
        return calls[index].extras
