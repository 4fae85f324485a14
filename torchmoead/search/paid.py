"""The points that were asked for or told, so that none is paid for twice, not even as a rounded copy."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from torchmoead.problems.problem import Problem

MOST_REMEMBERED, MOST_ROUNDED = 200_000, 2000  # points of each run
COARSEST = 0.1  # of a variable's range
FLOAT32_ROUNDING = 2e-7
CHUNK = 8192  # numbers whose digits are counted at once


def rounding_slack(problem: Problem, X: Tensor) -> Tensor:
    """Return how far each code may lie from the one that it is a rounding of, going by its digits."""
    layout, codes = problem.formulation.layout, X.cpu().double().numpy()
    logs = layout.logarithmic_columns() if layout else []
    values = codes.copy()
    values[..., logs] = np.exp(codes[..., logs])
    with np.errstate(all="ignore"):
        flat = values.ravel()
        chunks = (_last_digit(flat[start : start + CHUNK]) for start in range(0, max(1, len(flat)), CHUNK))
        slack = np.concatenate([*chunks]).reshape(values.shape)
        np.maximum(0.501 * slack, FLOAT32_ROUNDING * np.abs(values), out=slack)
        slack[..., logs] = -np.log1p(-(slack[..., logs] / values[..., logs]).clip(max=0.9))
    slack[..., list(problem.integer)] = 0
    return torch.from_numpy(np.minimum(slack, COARSEST * (problem.upper - problem.lower).numpy()))


def _last_digit(values: np.ndarray) -> np.ndarray:
    """Return the unit of each value's last digit, or 0 if it has many."""
    units = 10.0 ** np.arange(-12, 7)
    counts = values[:, None] / units
    fits = (np.abs(counts - counts.round()) <= 1e-13 * np.abs(counts)) & (np.abs(counts) < 1e9)
    return (fits * units).max(axis=-1)


def within_slack(points: np.ndarray, told: np.ndarray, slack: np.ndarray) -> Iterator[np.ndarray]:
    """Yield, for each told row, the places of the points that it may be a rounding of, the nearest first.

    Only those are compared that are near it in one column: the one that leaves the fewest.
    """
    order = np.argsort(points, axis=0)
    columns = list(zip(np.take_along_axis(points, order, 0).T, told.T, 1.001 * slack.T, strict=True))
    starts = np.column_stack([np.searchsorted(ordered, x - reach, "left") for ordered, x, reach in columns])
    ends = np.column_stack([np.searchsorted(ordered, x + reach, "right") for ordered, x, reach in columns])
    for row, column in enumerate((ends - starts).argmin(axis=1).tolist()):
        places = np.sort(order[starts[row, column] : ends[row, column], column])
        with np.errstate(over="ignore"):
            distances = (np.abs(points[places] - told[row]) / (slack[row] + 1e-300)).max(axis=1)
        near = distances <= 1
        yield places[near][np.argsort(distances[near], kind="stable")]


class Paid:
    def __init__(self, runs: int, n_var: int) -> None:
        self._digests: list[dict[int, None]] = [{} for _ in range(runs)]  # in order, so that the oldest can go
        self._rounded = torch.zeros(runs, 0, 2, n_var, dtype=torch.float64, device="cpu")  # points and their slack
        self.count = 0

    def add(self, X: Tensor, slack: Tensor | None = None) -> None:
        self.count += X.shape[1]
        for digests, points in zip(self._digests, X.cpu().numpy(), strict=True):
            digests.update(dict.fromkeys(digest_of(x.tolist()) for x in points))
            for old in list(digests)[: len(digests) - MOST_REMEMBERED] if len(digests) > 2 * MOST_REMEMBERED else ():
                del digests[old]
        if slack is not None:
            told = torch.stack([X[:, -MOST_ROUNDED:].cpu().double(), slack[:, -MOST_ROUNDED:]], dim=2)
            self._rounded = torch.cat([self._rounded, told], dim=1)[:, -MOST_ROUNDED:]

    def holds(self, X: Tensor, *, coarsely: bool, exactly: Tensor | None = None) -> Tensor:
        """Mark `[runs, points]` that are paid for, or that repeat an earlier one of X.

        A 0.5 among values of three digits was hardly rounded to one, so only `coarsely` takes each at its word.
        The points that `exactly` marks are not compared with rounded ones.
        """
        found = []
        for digests, points in zip(self._digests, X.tolist(), strict=True):
            first: dict[int, int] = {}
            hashed = [digest_of(x) for x in points]
            found.append([each in digests or first.setdefault(each, row) != row for row, each in enumerate(hashed)])
        held = torch.tensor(found, dtype=torch.bool, device="cpu").view(X.shape[:2])
        if self._rounded.shape[1]:
            told, slack = self._rounded.unbind(2)
            slack = slack if coarsely else slack.amin(dim=1, keepdim=True)
            near = torch.zeros_like(held)
            for row, x in enumerate(X.cpu().double().unbind(1)):
                near[:, row] = ((told - x[:, None]).abs() <= slack).all(dim=-1).any(dim=-1)
            held |= near if exactly is None else near & ~exactly.cpu()
        return held.to(X.device)

    def tensors(self) -> dict[str, Tensor]:
        if not self.count:
            return {}
        runs = [torch.tensor(list(digests), dtype=torch.int64, device="cpu") for digests in self._digests]
        digests, count = torch.nn.utils.rnn.pad_sequence(runs, batch_first=True), runs[0].new_tensor([self.count])
        return {"paid": digests, "paid_rounded": self._rounded, "paid_count": count}

    def restore(self, tensors: dict[str, Tensor]) -> None:
        if "paid" in tensors:
            self._digests = [dict.fromkeys(digests) for digests in tensors["paid"].tolist()]
            self._rounded = tensors["paid_rounded"]
            self.count = int(tensors["paid_count"])


def digest_of(x: list[float]) -> int:
    """Python hashes -1 as -2, so the numbers count once more, shifted."""
    return hash((*x, *(each + 0.3 for each in x)))
