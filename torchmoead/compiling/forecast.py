"""Tell early in a long loop that its trace will grow too large, as tracing all of it would take seconds.

A plain call counts how often each of the user's lines runs. The trace then shows what each line costs.
"""

import collections
import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from torch import Tensor

from torchmoead.kernels.data import Rows
from torchmoead.kernels.trace.recorder import Recorder, active_recorder
from torchmoead.kernels.trace.symbols import MOST_NODES, too_large
from torchmoead.support.origins import is_library, is_ours

MOST_COUNTED = 100_000  # lines; the rest of the call runs at full speed
SHORTEST_LOOP = 8  # turns
LINES_BETWEEN_FORECASTS = 16
NODES_FOLLOWED = range(200, MOST_NODES // 4)  # fewer say too little, and following slows the trace

Line = tuple[str, int]


@contextlib.contextmanager
def _following(note: Callable[[Line], bool]) -> Iterator[None]:
    """Call `note` before each line of the user's, until it returns False. A debugger gets its hook back."""
    before = sys.gettrace()
    is_followed = functools.cache(lambda module: not is_library(module) and not is_ours(module))

    def on_line(frame: FrameType, event: str, _: Any) -> Any:
        if event == "line" and not note((frame.f_code.co_filename, frame.f_lineno)):
            sys.settrace(None)
        return on_line

    sys.settrace(lambda frame, *_: on_line if is_followed(frame.f_globals.get("__name__")) else None)
    try:
        yield
    finally:
        sys.settrace(before)


class Forecast:
    def __init__(self) -> None:
        self._runs = collections.Counter[Line]()
        self._counted = 0

    def counting(self) -> contextlib.AbstractContextManager[None]:
        """Make the plain call within this."""
        return _following(self._count)

    def _count(self, line: Line) -> bool:
        self._runs[line] += 1
        self._counted += 1
        return self._counted < MOST_COUNTED

    @property
    def longest_loop(self) -> int:
        return max(self._runs.values(), default=0)

    def guarded(self, rows: Rows) -> Rows:
        """Return the function in a form whose trace is refused once it is sure to grow too large."""

        def followed(X: Tensor) -> tuple[Tensor, Tensor | None]:
            recorder = active_recorder()
            with _following(_Growth(recorder, self._runs).note) if recorder else contextlib.nullcontext():
                return rows(X)

        return followed if self.longest_loop >= SHORTEST_LOOP else rows


class _Growth:
    def __init__(self, recorder: Recorder, runs: collections.Counter[Line]) -> None:
        self._recorder, self._runs = recorder, runs
        self._done, self._nodes = collections.Counter[Line](), collections.Counter[Line]()
        self._line: Line = ("", 0)
        self._size = self._lines = 0

    def note(self, line: Line) -> bool:
        if line not in self._runs:
            return True
        size = self._recorder.shadows.builder.size
        if self._done[self._line]:  # a line's first run also makes its constants
            self._nodes[self._line] += size - self._size
        self._done[self._line] += 1
        self._line, self._size, self._lines = line, size, self._lines + 1
        if size in NODES_FOLLOWED and self._lines % LINES_BETWEEN_FORECASTS == 0 and self._forecast() > MOST_NODES:
            raise self._recorder.refuse(str(too_large()))
        return size < NODES_FOLLOWED.stop

    def _forecast(self) -> float:
        """The lines that have run only once are left out."""
        repeated = ((line, done) for line, done in self._done.items() if 1 < done < self._runs[line])
        return self._size + sum(self._nodes[line] / (done - 1) * (self._runs[line] - done) for line, done in repeated)
