"""Keep threads from being a loss when another program holds a core.

An uncompiled generation ends at a barrier, in our kernels and in torch's. There every thread waits for
one that the system has set aside, which shows as a few very long generations among normal ones.
"""

import contextlib
import sys
import time
from collections.abc import Iterator

import torch

WINDOW_SECONDS = 0.012
LONGEST_GENERATION = 0.003  # seconds; against a longer one, the wait is no great loss
STALL = 0.001
FIRST_REST, LONGEST_REST = 0.5, 8.0
LEAST_BUSY = 0.8  # of the time, for the threads of a team that have their cores to themselves
TEAM_REST = 15  # times as long as the generation that stalled


class StallGuard:
    """While generations stall, it lowers the number of threads to one. It puts the number back on leaving."""

    def __enter__(self) -> "StallGuard":
        self._threads, self._rest, self._resting_until = torch.get_num_threads(), FIRST_REST, 0.0
        self._start_window(time.monotonic())
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        """Give the threads back, as to a call of many generations, in which none waits for another."""
        if self._resting_until:
            torch.set_num_threads(self._threads)
            self._resting_until = 0.0
        self._start_window(time.monotonic())

    def _start_window(self, now: float) -> None:
        self._began = self._last = now
        self._lengths: list[float] = []

    def note(self, now: float) -> None:
        """Take note that a generation has ended."""
        if self._threads == 1 or now < self._resting_until:
            return
        if self._resting_until:
            self.release()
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


def _preemptions() -> int:
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_nivcsw


class TeamGuard:
    """Threads that share one run meet many times in a generation. Beside another program, one alone is faster."""

    def __init__(self) -> None:
        self._resting_until, self._stalled = 0.0, False

    def allows(self) -> bool:
        return time.monotonic() >= self._resting_until

    @contextlib.contextmanager
    def watching(self, threads: int) -> Iterator[None]:
        """Give the team a rest if the system sets its threads aside in this generation, as it did in the last."""
        began, used, preemptions = time.monotonic(), time.process_time(), _preemptions()
        yield
        seconds = time.monotonic() - began
        idle = time.process_time() - used < LEAST_BUSY * threads * seconds
        stalled = idle and _preemptions() > preemptions
        if stalled and self._stalled:
            self._resting_until = time.monotonic() + TEAM_REST * seconds
        self._stalled = stalled


team_guard = TeamGuard()  # the cores are the same for all searches
