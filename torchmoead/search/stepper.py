"""Move a search on by one batch or, with a compiled objective, by as many generations as nobody needs to see."""

import math
import time

from torch import Tensor

from torchmoead.kernels.data import Rows
from torchmoead.problems.pointwise import Point
from torchmoead.problems.problem import evaluate_rows, traits_of
from torchmoead.search.compiling import CompiledObjective, compiled_objective
from torchmoead.search.course import Course
from torchmoead.search.evaluating import evaluate_on_account, points_of
from torchmoead.search.interrupts import Interrupts
from torchmoead.search.ledger import Ledger
from torchmoead.search.pacing import Pacing
from torchmoead.search.stopping import Stopping

LEAP_SECONDS = 0.2  # threads meet at the end of each leap; Ctrl-C waits for it
FIRST_LEAP_VALUES = 200_000  # of variables bred, before the speed is known


class Stepper:
    def __init__(self, course: Course, stopping: Stopping, ledger: Ledger, interrupts: Interrupts) -> None:
        self._ledger, self._traits = ledger, traits_of(course.problem)
        self._course, self._stopping, self._interrupts, self._pacing = course, stopping, interrupts, Pacing()
        self._objective: CompiledObjective | None = None
        self._generations_in_a_second = FIRST_LEAP_VALUES / course.search.state.offspring.numel() / LEAP_SECONDS

    @property
    def compiled(self) -> bool:
        return self._objective is not None

    def __enter__(self) -> None:
        self._course.recall()
        self._compile()
        self._pacing.__enter__()

    def __exit__(self, *error: object) -> None:
        self._pacing.__exit__(*error)

    def _compile(self) -> None:
        course = self._course
        self._objective = compiled_objective(course.problem, course.search, course.search.state.X.flatten(0, 1))

    def step(self) -> None:
        course, began = self._course, time.monotonic()
        if self._objective is not None and self._objective.is_outdated():
            self._compile()
        objective = self._objective
        generations = 0 if objective is None else self._leap_length(began)
        if objective is not None and generations:
            self._interrupts.shield(course.leap, objective.leap, generations)
            self._generations_in_a_second = generations / max(time.monotonic() - began, 1e-4)
        else:
            self._one_batch(None if objective is None else objective.function)
        if generations <= 1:
            self._pacing.note(time.monotonic())

    def _one_batch(self, compiled: Rows | None) -> None:
        course, shield = self._course, self._interrupts.shield
        X, count = shield(course.next_rows, self._stopping.budget - course.evaluations)
        if self._ledger.wants_account:
            points = points_of(X, len(course.seeds))
            shield(self._absorb, points, *evaluate_on_account(course.problem, X, points, self._ledger, compiled), count)
            return
        began = time.monotonic()
        F, G = compiled(X) if compiled else evaluate_rows(course.problem, X, len(course.seeds))
        seconds, traits = time.monotonic() - began, self._traits
        traits.calls, traits.seconds = traits.calls + 1, traits.seconds + seconds
        self._ledger.note_cost(seconds)
        shield(course.absorb, F, G, count)

    def _absorb(self, points: list[Point], F: Tensor, G: Tensor | None, count: int) -> None:
        self._course.absorb(F, G, count)
        self._ledger.spend(points)

    def _leap_length(self, now: float) -> int:
        course, stopping, batch = self._course, self._stopping, self._course.search.batch
        if not course.batch.started or course.batch.told or course.batch.queued or not course.search.breeds_ahead:
            return 0
        if course.exchange.active or self._ledger.log:
            return 0
        until_a_look = (min(stopping.next_look(), course.next_snapshot()) - course.evaluations) / batch
        in_time = min(LEAP_SECONDS, stopping.deadline - now) * self._generations_in_a_second
        return min(max(1, math.ceil(min(until_a_look, in_time))), (stopping.budget - course.evaluations) // batch)
