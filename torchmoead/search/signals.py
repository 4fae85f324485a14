"""Ctrl-C, and the SIGTERM with which a scheduler ends a job."""

import signal
import threading
from collections.abc import Callable
from typing import Any


class Terminated(SystemExit):
    """The process exits with the status that the signal would have given it."""


class Signals:
    """Hold both back while the state is half updated. A handler of the user's own is left alone."""

    def __init__(self, *, saves: bool = False) -> None:
        self.held = False
        self.pending: BaseException | None = None
        self._defaults: dict[signal.Signals, Any] = {signal.SIGINT: signal.default_int_handler}
        if saves:
            self._defaults[signal.SIGTERM] = signal.SIG_DFL
        self._installed: list[signal.Signals] = []

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            self._installed = [each for each, default in self._defaults.items() if signal.getsignal(each) is default]
        for number in self._installed:
            signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number in self._installed:
            signal.signal(number, self._defaults[number])

    def shield(self, change: Callable[..., Any], *arguments: Any) -> Any:
        """Make a change to the state. If it raises, `held` stays set."""
        self.held = True
        outcome = change(*arguments)
        self.held = False
        if self.pending is not None:
            raise self.pending
        return outcome

    def finish_first(self, write: Callable[..., Any], *arguments: Any) -> Any:
        """Like `shield`, for a write that leaves the state sound if it fails. Any thread may call it."""
        if self.held or threading.current_thread() is not threading.main_thread():
            return write(*arguments)
        try:
            return self.shield(write, *arguments)
        finally:
            self.held = False

    def _handle(self, number: int, _: Any) -> None:
        error = KeyboardInterrupt() if number == signal.SIGINT else Terminated(128 + number)
        if not self.held:
            raise error
        self.pending = error
