"""A compiled function, together with the function itself and the comparison of the two."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.compiling.watch import Watch
from torchmoead.kernels.data import Rows
from torchmoead.kernels.torch.engine import Engine
from torchmoead.kernels.trace.graph import SINGLE, UntraceableError
from torchmoead.kernels.trace.rounding import rounding_errors
from torchmoead.kernels.trace.tracing import Trace
from torchmoead.support.origins import located, place_of_error

# Relative to the value itself. A larger difference must be one that rounding explains, at that point.
PLAINLY_EQUAL = {False: 1e-10, True: 1e-5}  # by whether any step is in float32
MOST_EXPLAINED = {False: 1e-6, True: 1e-2}  # relative to the value, plus its column's size at the first points
ROUNDING_MARGIN = 16
ROWS_AT_ONCE = 512
MOST_TRACES = 8


class CheckedFunction:
    def __init__(self, plain: Rows, source: Any, translate: Callable[[], Trace], engine: Engine) -> None:
        """`source` is the user's function, of which `plain` and `translate` make their forms."""
        self.plain = plain
        self.source = source
        self._translate = translate
        self._engine = engine
        self._watch: Watch | None = None
        self._traces = 1
        self._sizes: tuple[np.ndarray, np.ndarray] | None = None  # each column's smallest and usual size
        self._adopt(translate())

    def _adopt(self, trace: Trace) -> None:
        self.program, self._arguments = trace.program, trace.arguments
        self.function: Rows = self._engine.compile(self.program)
        self._single = (
            any(node.kind == SINGLE for node in self.program.graph.nodes) or self.program.graph.kind == SINGLE
        )

    def watch(self) -> None:
        """Start to look out for changes, which `follow_changes` then takes up."""
        self._watch = Watch(self.source)

    def follow_changes(self) -> bool:
        """Bring the program up to date with what the function reads. Say whether it is a new one."""
        assert self._watch is not None
        changes = self._watch.changes()
        if self._arguments.refresh(self.program.constants) and not changes:
            return False
        self._traces += 1
        if self._traces > MOST_TRACES:
            raise UntraceableError("what it reads changes too often; keep that in a tensor, and change it in place")
        before = self.program
        self._adopt(self._translate())
        same_constants = before.constants.cpu().numpy().tobytes() == self.program.constants.cpu().numpy().tobytes()
        if before.graph == self.program.graph and before.kernel is self.program.kernel and same_constants:
            self._watch.ignore(changes)
        self._watch.restart()
        return True

    def fault_at(self, X: Tensor) -> str | None:
        """Say how the compiled form differs from the function at these points, if it does."""
        try:
            expected = self.plain(X.clone())
        except Exception as error:
            return located(f"it raises {type(error).__name__} where its compiled form does not", place_of_error(error))
        return self.fault(X, self.function(X), expected)

    def fault(
        self, X: Tensor, compiled: tuple[Tensor, Tensor | None], plain: tuple[Tensor, Tensor | None]
    ) -> str | None:
        if alarm := self.program.raised_alarm():
            return alarm
        found, expected = _joined(*compiled), _joined(*plain)
        if self._sizes is None:
            self._sizes = _sizes(expected)
        with np.errstate(all="ignore"):
            error = np.abs(found - expected)
            equal = (found == expected) | (np.isnan(found) & np.isnan(expected))
            doubtful = ~(equal | (error / np.abs(expected) <= PLAINLY_EQUAL[self._single]))
        rows = np.flatnonzero(doubtful.any(axis=1))
        for first in range(0, len(rows), ROWS_AT_ONCE):
            part = rows[first : first + ROWS_AT_ONCE]
            wrong = doubtful[part] & ~(error[part] <= self._allowed(X, part, expected[part]))
            if wrong.any():
                ours, theirs = found[part][wrong][0], expected[part][wrong][0]
                return (
                    f"its compiled form gives {ours:.9g} where it gives {theirs:.9g}; "
                    "it may not treat each point alone, or may jump at that point"
                )
        return None

    def _allowed(self, X: Tensor, rows: np.ndarray, expected: np.ndarray) -> np.ndarray:
        assert self._sizes is not None
        smallest, usual = self._sizes
        if self.program.kernel is not None:  # it has no graph, but it takes the function's own steps
            return PLAINLY_EQUAL[self._single] * smallest
        rounding = rounding_errors(self.program, X.cpu().numpy()[rows].astype(np.float64))
        most = MOST_EXPLAINED[self._single] * (np.nan_to_num(np.abs(expected), posinf=0) + usual)
        return np.minimum(ROUNDING_MARGIN * rounding, np.maximum(most, MOST_EXPLAINED[self._single] ** 2))


def _joined(F: Tensor, G: Tensor | None) -> np.ndarray:
    return (F if G is None else torch.cat([F, G], dim=-1)).cpu().numpy()


def _sizes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.sort(np.where(np.isfinite(values) & (values != 0), np.abs(values), np.inf), axis=0)
    middle = sizes[np.isfinite(sizes).sum(axis=0) // 2 % len(sizes), np.arange(sizes.shape[1])]
    return np.where(sizes[0] < np.inf, sizes[0], 0), np.where(middle < np.inf, middle, 0)
