"""Ctrl-C."""

import signal
import threading
from collections.abc import Callable
from typing import Any


class Signals:
    """Hold Ctrl-C back while the state is half updated."""

    def __init__(self) -> None:
        self.held = self.pending = self._installed = False

    def __enter__(self) -> "Signals":
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def shield(self, change: Callable[..., Any], *arguments: Any) -> Any:
        """Make a change to the state. If it raises, `held` stays set."""
        self.held = True
        outcome = change(*arguments)
        self.held = False
        if self.pending:
            raise KeyboardInterrupt
        return outcome

    def _handle(self, *_: Any) -> None:
        if not self.held:
            raise KeyboardInterrupt
        self.pending = True
