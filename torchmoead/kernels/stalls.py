"""Keep threads from being a loss when another program holds a core.

An uncompiled generation ends at a barrier, in our kernels and in torch's. There every thread waits for
one that the system has set aside, which shows as a few very long generations among normal ones.
"""

import time

import torch

WINDOW_SECONDS = 0.012
LONGEST_GENERATION = 0.003  # seconds; against a longer one, the wait is no great loss
STALL = 0.001
FIRST_REST, LONGEST_REST = 0.5, 8.0


class StallGuard:
    """While generations stall, it lowers the number of threads to one. It puts the number back on leaving."""

    def __enter__(self) -> "StallGuard":
        self._threads, self._rest, self._resting_until = torch.get_num_threads(), FIRST_REST, 0.0
        self._start_window(time.monotonic())
        return self

    def __exit__(self, *_: object) -> None:
        if self._resting_until:
            torch.set_num_threads(self._threads)

    def _start_window(self, now: float) -> None:
        self._began = self._last = now
        self._lengths: list[float] = []

    def note(self, now: float) -> None:
        """Take note that a generation has ended."""
        if self._threads == 1 or now < self._resting_until:
            return
        if self._resting_until:
            torch.set_num_threads(self._threads)
            self._resting_until = 0.0
            self._start_window(now)
            return
        self._lengths.append(now - self._last)
        self._last = now
        if now - self._began < WINDOW_SECONDS or len(self._lengths) < 3:
            return
        stalls = [length for length in self._lengths if length > min(self._lengths) + STALL]
        slow_throughout = min(self._lengths) > LONGEST_GENERATION
        if len(stalls) > 1 and sum(stalls) > 0.3 * (now - self._began) and not slow_throughout:
            torch.set_num_threads(1)
            self._resting_until, self._rest = now + self._rest, min(2 * self._rest, LONGEST_REST)
        self._start_window(now)
