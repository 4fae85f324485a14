"""Ask and tell: the one loop body that every algorithm runs through."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm
from torchmoead.problems.arguments import checked_output
from torchmoead.problems.problem import Problem
from torchmoead.search import checkpoint, preparation
from torchmoead.search.advice import why_evaluations_failed
from torchmoead.search.course import Course
from torchmoead.search.result import Result
from torchmoead.support import checks, storage
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import DTYPES, as_floats


class Optimizer:
    """Run an algorithm step by step, with the evaluations in your hands.

    The arguments are those of `minimize`. `problem` may have `fn=None`.
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm | None = None,
        *,
        seeds: Iterable[int] = (0,),
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
        backend: str = "auto",
        initial: ArrayLike = None,
        history: int | None = None,
    ) -> None:
        algorithm = preparation.checked_pair(problem, algorithm)
        self._course = Course(problem, algorithm, seeds, device, dtype, backend, initial, history)
        self._warned = False
        self._last: Tensor | None = None  # what `ask(count=...)` gave last

    @property
    def evaluations(self) -> int:
        """The evaluations that each run has been told."""
        return self._course.evaluations

    def ask(self, at_most: int | None = None, *, count: int | None = None) -> Tensor:
        """Return points to evaluate, `[runs, points, n_var]`.

        Args:
            at_most: Cut the next batch to this many. Asking so again before `tell` repeats the points.
            count: Return exactly this many new points, however many are outstanding. Tell them with `X=`.
        """
        course = self._course
        if count is not None:
            if at_most is not None:
                raise ValueError("at_most cuts the next batch, and count asks for new points; give one of them")
            self._last = course.hand_out(checks.whole("count", count, 1, preparation.MAX_RUNS))
            return self._last.clone()
        rows, course.asked = course.next_rows(math.inf if at_most is None else checks.whole("at_most", at_most, 1))
        self._last = None
        return rows.view(len(course.seeds), course.asked, -1)

    def tell(self, F: ArrayLike, G: ArrayLike = None, X: ArrayLike = None) -> None:
        """Report objectives `[runs, points, n_obj]`, and any constraints.

        They are those of the points last asked for or, with `X`, of any points in any order, asked for or not.
        """
        course, problem = self._course, self._course.problem
        if X is not None:
            X, F, G = self._with_runs(X, F, G)
        elif self._last is not None and course.exchange.holds(self._last):
            X = self._last
        elif not course.asked:
            raise RuntimeError("no points are waiting for their values; call ask() before each tell(), or pass X=")
        if G is None and problem.n_con:
            raise ValueError(f"the problem has n_con={problem.n_con}; call tell(F, G)")
        leading = len(course.seeds), course.asked if X is None else X.shape[1]
        F = checked_output(F, leading, "n_obj", problem.n_obj, course.dtype, course.device, "tell() got")
        if G is not None and (problem.n_con or torch.as_tensor(G).numel()):
            G = checked_output(G, leading, "n_con", problem.n_con, course.dtype, course.device, "tell() got")
        if X is None:
            course.absorb(F, G if problem.n_con else None, course.asked)
        elif X.shape[1]:
            course.offer(X, F.reshape(*leading, -1), G.reshape(*leading, -1) if problem.n_con else None)

    def _with_runs(self, X: ArrayLike, *values: ArrayLike) -> tuple[Any, ...]:
        """One table of points, without a dimension for the runs, is told to all of them."""
        course = self._course
        points = preparation.checked_points("X", X, course.problem, len(course.seeds))
        if points.isnan().any():
            raise ValueError("X holds NaN; give the points themselves, and NaN in F for those that failed")
        given = [None if each is None else as_floats("what tell() got", each) for each in values]
        if len(points) == 1 and given[0] is not None and given[0].ndim < 3:
            given = [each if each is None else each.reshape(1, points.shape[1], -1) for each in given]
        setting = course.search.setting
        shared = points.to(setting.lower).clamp(setting.lower, setting.upper), *given
        return tuple(
            each.expand(setting.runs, *each.shape[1:]) if each is not None and len(each) == 1 else each
            for each in shared
        )

    def result(self) -> Result:
        """Return the result so far. It does not change the course of the search."""
        result = self._course.result()
        if not self._warned and result.failures.any():
            self._warned = True
            warnings.warn(
                f"{int(result.failures.sum()):,} evaluations failed, and were ranked last; result.failures counts "
                f"them for each run. {why_evaluations_failed(self._course.problem)}",
                RuntimeWarning,
                stacklevel=2,
            )
        return result

    def save(self, path: storage.FilePath) -> None:
        """Write a checkpoint atomically. It holds everything but the objective."""
        checkpoint.write(self._course, path)

    @classmethod
    def load(
        cls,
        path: storage.FilePath,
        problem: Problem,
        *,
        algorithm: Algorithm | None = None,
        device: torch.device | str | None = None,
        backend: str = "auto",
    ) -> "Optimizer":
        """Resume from a checkpoint, on any device. `algorithm` is needed only if it holds a function of yours."""
        file = checkpoint.read(path)
        stored = file.header["settings"]
        optimizer = cls(
            problem,
            checkpoint.algorithm_for(file, algorithm or catalog.rebuild(stored["algorithm"])),
            seeds=stored["seeds"],
            device=device,
            dtype=DTYPES[stored["dtype"]],
            backend=backend,
        )
        checkpoint.restore(course_of(optimizer), file)
        return optimizer


def course_of(optimizer: Optimizer) -> Course:
    return optimizer._course
