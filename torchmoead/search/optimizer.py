"""Ask and tell: the one loop body that every algorithm runs through."""

import math
import warnings
from collections.abc import Iterable

import torch
from torch import Tensor

from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm
from torchmoead.problems.problem import Problem, checked_output
from torchmoead.search import checkpoint, preparation
from torchmoead.search.course import Course
from torchmoead.search.result import Result
from torchmoead.support import checks, storage
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import DTYPES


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
        dtype: torch.dtype = torch.float64,
        backend: str = "auto",
        initial: ArrayLike = None,
        history: int | None = None,
    ) -> None:
        algorithm = preparation.checked_pair(problem, algorithm)
        self._course = Course(problem, algorithm, seeds, device, dtype, backend, initial, history)
        self._warned = False

    @property
    def evaluations(self) -> int:
        """The evaluations that each run has been told."""
        return self._course.evaluations

    def ask(self, at_most: int | None = None) -> Tensor:
        """Return the next points, `[runs, points, n_var]`. Asking again before `tell` repeats them."""
        limit = math.inf if at_most is None else checks.whole("at_most", at_most, 1)
        course = self._course
        rows, course.asked = course.next_rows(limit)
        return rows.view(len(course.seeds), course.asked, -1)

    def tell(self, F: ArrayLike, G: ArrayLike = None) -> None:
        """Report the objectives `[runs, points, n_obj]`, and any constraints, of the points last asked for."""
        course = self._course
        if not course.asked:
            raise RuntimeError("no points are waiting for their values; call ask() before each tell()")
        problem, leading = course.problem, (len(course.seeds), course.asked)
        if G is None and problem.n_con:
            raise ValueError(f"the problem has n_con={problem.n_con}; call tell(F, G)")
        F = checked_output(F, leading, "n_obj", problem.n_obj, course.dtype, course.device, "tell() got")
        if G is not None and (problem.n_con or torch.as_tensor(G).numel()):
            G = checked_output(G, leading, "n_con", problem.n_con, course.dtype, course.device, "tell() got")
        course.absorb(F, G if problem.n_con else None, course.asked)

    def result(self) -> Result:
        """Return the result so far. It does not change the course of the search."""
        result = self._course.result()
        if not self._warned and result.failures.any():
            self._warned = True
            warnings.warn(
                f"{int(result.failures.sum()):,} evaluations failed with NaN or infinity, and were ranked last; "
                "result.failures counts them for each run",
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
