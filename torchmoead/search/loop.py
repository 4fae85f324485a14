"""The one driver loop: evaluate what waits, hand it back, and look up now and then."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from torchmoead.search import checkpoint
from torchmoead.search.course import Course
from torchmoead.search.interrupts import Interrupts
from torchmoead.search.progress import progress_bar
from torchmoead.search.stepper import Stepper
from torchmoead.search.stopping import Stopping

REFRESH_SECONDS = 0.1


class Loop:
    def __init__(self, course: Course, stopping: Stopping, path: Path | None, checkpoint_seconds: float) -> None:
        self._course, self._stopping, self._path, self._checkpoint_seconds = course, stopping, path, checkpoint_seconds
        self._interrupts = Interrupts()
        self.stepper = Stepper(course, stopping, self._interrupts)

    def save(self) -> None:
        if self._path is not None:
            checkpoint.write(self._course, self._path)

    def run(self, progress: bool | None) -> str:
        """Return why it stopped."""
        try:
            bar = progress_bar(self._course.problem.name, self._stopping.budget, progress)
            with bar as show, self._interrupts, self.stepper:
                reason = self._until_stopped(show)
                show(self._course.evaluations)
            self.save()
        except BaseException as error:
            self._rescue(error)
            raise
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
