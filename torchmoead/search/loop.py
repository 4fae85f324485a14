"""The one driver loop: evaluate what waits, hand it back, and look up now and then."""

import functools
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from torchmoead.problems.problem import evaluating
from torchmoead.search import checkpoint
from torchmoead.search.advice import why_evaluations_failed
from torchmoead.search.course import Course
from torchmoead.search.flight import Flight
from torchmoead.search.interrupts import Interrupts
from torchmoead.search.ledger import Ledger
from torchmoead.search.partial import AllFailedError
from torchmoead.search.progress import progress_bar
from torchmoead.search.stepper import Stepper
from torchmoead.search.stopping import Stopping

REFRESH_SECONDS = 0.1


class Saving(NamedTuple):
    path: Path | None
    seconds: float


class Loop:
    def __init__(
        self, course: Course, stopping: Stopping, ledger: Ledger, saving: Saving, in_flight: int | None
    ) -> None:
        self._course, self._stopping, self._ledger, self._interrupts = course, stopping, ledger, Interrupts()
        self._path, self._checkpoint_seconds = saving
        self.stepper = (
            Stepper(course, stopping, ledger, self._interrupts)
            if in_flight is None
            else Flight(course, stopping.budget, in_flight, ledger, self._interrupts)
        )

    def save(self) -> None:
        if self._path is not None:
            self._ledger.around_saving(functools.partial(checkpoint.write, self._course, self._path))

    def run(self, progress: bool | None) -> str:
        """Return why it stopped."""
        try:
            bar = progress_bar(self._course.problem.name, self._stopping.budget, progress)
            with bar as show, self._interrupts, evaluating(self._course.problem), self.stepper:
                reason = self._until_stopped(show)
                show(self._course.evaluations)
            self.save()
        except BaseException as error:
            self._rescue(error)
            raise
        finally:
            self._ledger.close()
        return reason

    def _until_stopped(self, show: Callable[[int], None]) -> str:
        course, stopping = self._course, self._stopping
        next_refresh, next_save = 0.0, time.monotonic() + self._checkpoint_seconds
        while course.evaluations < stopping.budget:
            self.stepper.step()
            if reason := stopping.reason(course):
                return reason
            now = time.monotonic()
            if now >= next_refresh:
                show(course.evaluations)
                next_refresh = now + REFRESH_SECONDS
            if now >= next_save:
                self.save()
                next_save = time.monotonic() + self._checkpoint_seconds
        return "evaluations"

    def _rescue(self, error: BaseException) -> None:
        course = self._course
        error.result = None  # type: ignore[attr-defined]
        if isinstance(error, RuntimeError) and "dtype" in str(error) and "Float" in str(error):
            error.add_note(
                "If the objective holds float32 weights, pass the nn.Module itself as fn, or use dtype=torch.float32."
            )
        if isinstance(error, AllFailedError):
            error.args = (f"{error}. {why_evaluations_failed(course.problem)}",)
            self._ledger.forget()
        if self._interrupts.held:  # a half-applied batch must not overwrite the last sound checkpoint
            return
        try:
            self.save()
        except OSError as failure:
            error.add_note(f"The checkpoint could not be written: {failure}")
        if course.batch.started:
            error.result = replace(course.result(), stopped_by="error", compiled=self.stepper.compiled)  # type: ignore[attr-defined]
            error.add_note(
                f"The result after {course.evaluations:,} evaluations is in this exception's attribute `result`."
            )
