"""Keep a number of evaluations running, and hand each to the search as it ends."""

from collections import deque

import numpy as np

from torchmoead.problems.pointwise import Point, PointwiseFunction
from torchmoead.problems.problem import Problem, function_of
from torchmoead.search.course import Course
from torchmoead.search.evaluating import calls_for, points_of, split_values
from torchmoead.search.interrupts import Interrupts
from torchmoead.search.ledger import Ledger, key_of


def require_an_executor(problem: Problem) -> None:
    if getattr(function_of(problem), "executor", None) is None or not isinstance(
        function_of(problem), PointwiseFunction
    ):
        raise ValueError(
            "in_flight needs workers; use Problem.from_pointwise(fn, ..., executor=pool), "
            "or from_variables with pointwise=True and an executor"
        )


class Flight:
    """The runs move on together, so a run's value waits until each other run has one too."""

    compiled = False

    def __init__(self, course: Course, budget: int, size: int, ledger: Ledger, interrupts: Interrupts) -> None:
        self._course, self._budget, self._size, self._ledger, self._interrupts = (
            course,
            budget,
            size,
            ledger,
            interrupts,
        )
        self._calls = calls_for(function_of(course.problem), ledger)
        self._unsent = [deque[Point]() for _ in course.seeds]
        self._landed = [deque[tuple[Point, np.ndarray]]() for _ in course.seeds]

    def __enter__(self) -> None:
        receipts = self._ledger.unspent()
        for receipt in receipts:
            self._landed[receipt.point.run].append(receipt[1:])
        self._paid_before = {key_of(receipt.point) for receipt in receipts}
        self._started = [self._course.evaluations + len(landed) for landed in self._landed]
        self._course.recall()

    def __exit__(self, *_: object) -> None:
        self._calls.cancel()

    def step(self) -> None:
        """Return once the search has taken in at least one more point in each run."""
        while not all(self._landed):
            self._take_off()
            for point, _, values in self._calls.finished():
                self._landed[point.run].append((point, values))
        count = min(self._budget - self._course.evaluations, *map(len, self._landed))
        points, values = zip(*(landed.popleft() for landed in self._landed for _ in range(count)), strict=True)
        self._interrupts.shield(self._hand_in, points, np.array(values).reshape(len(self._landed), count, -1))

    def _hand_in(self, points: tuple[Point, ...], values: np.ndarray) -> None:
        course = self._course
        X = course.search.setting.tensor(np.array([point.x for point in points]).reshape(*values.shape[:2], -1))
        course.offer(X, *split_values(values, X, course.problem.n_obj))
        self._ledger.spend(points)

    def _take_off(self) -> None:
        while len(self._calls) < self._size and min(self._started) < self._budget:
            run = self._started.index(min(self._started))
            if not self._unsent[run]:
                wanted = -(-(self._size - len(self._calls)) // len(self._started))
                self._interrupts.shield(self._ask, min(wanted, self._budget - self._started[run]))
            point = self._unsent[run].popleft()
            if key_of(point) in self._paid_before:
                self._paid_before.remove(key_of(point))
            else:
                self._started[run] += 1
                self._calls.submit(point)

    def _ask(self, count: int) -> None:
        for point in points_of(self._course.hand_out(count).flatten(0, 1), len(self._unsent)):
            self._unsent[point.run].append(point)
