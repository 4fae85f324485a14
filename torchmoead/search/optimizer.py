"""Ask and tell: the seam between a search and its evaluations."""

import hashlib
import math
import warnings
from collections.abc import Callable, Iterable, Sized
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm, build_search
from torchmoead.algorithms.evolution import Evolution
from torchmoead.problems.arguments import checked_output
from torchmoead.problems.problem import Problem
from torchmoead.search import checkpoint, inputs
from torchmoead.search.evaluations import Evaluations
from torchmoead.search.messages import why_evaluations_failed
from torchmoead.search.result import History, Result, feasible_F, result_of
from torchmoead.support import checks, storage
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import DTYPES, as_floats, resolve_device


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
        self._problem = problem
        self._algorithm = inputs.checked_pair(problem, algorithm)
        self._device, self._dtype = resolve_device(device, dtype)
        inputs.check_memory(problem, self._algorithm, seeds, self._device, self._dtype, backend)
        self._seeds = inputs.checked_seeds(seeds)
        if not isinstance(seeds, Sized):
            inputs.check_memory(problem, self._algorithm, self._seeds, self._device, self._dtype, backend)
        self._history_every = None if history is None else checks.whole("history", history, 1)
        given = None if initial is None else inputs.checked_points("initial", initial, problem, len(self._seeds))
        self._initial_digest = None if given is None else hashlib.sha256(given.numpy().tobytes()).hexdigest()[:16]
        # The state is updated in place, which inference tensors would forbid outside that mode.
        with torch.inference_mode(False):
            setting = inputs.make_setting(problem, self._seeds, self._device, self._dtype, backend)
            self._search = build_search(self._algorithm, setting)
            self._table = Evaluations(self._search, given)
            self._signs = setting.tensor(setting.signs) if any(problem.maximize) else None
        self._snapshots: dict[int, Tensor] = {}
        self._first_format = storage.VERSIONS["checkpoint"]  # in which this search began
        self._warned = False
        self._last: Tensor | None = None  # what `ask(count=...)` gave last

    @property
    def evaluations(self) -> int:
        """The evaluations that each run has been told."""
        return self._table.count

    def ask(self, at_most: int | None = None, *, count: int | None = None) -> Tensor:
        """Return points to evaluate, `[runs, points, n_var]`.

        Args:
            at_most: Cut the next batch to this many. Asking so again before `tell` repeats the points.
            count: Return exactly this many new points, however many are outstanding. Tell them with `X=`.
        """
        if count is None:
            self._last = None
            return self._table.ask(math.inf if at_most is None else checks.whole("at_most", at_most, 1))
        if at_most is not None:
            raise ValueError("at_most cuts the next batch, and count asks for new points; give one of them")
        self._last = self._table.ask_new(checks.whole("count", count, 1, inputs.MAX_RUNS))
        return self._last.clone()

    def tell(self, F: ArrayLike, G: ArrayLike = None, X: ArrayLike = None) -> None:
        """Report objectives `[runs, points, n_obj]`, and any constraints.

        They are those of the points last asked for or, with `X`, of any points in any order, asked for or not.
        """
        table = self._table
        if X is not None:
            X, F, G = self._for_each_run(X, F, G)
        elif self._last is not None and table.are_running(self._last):
            X = self._last
        elif not table.asked:
            raise RuntimeError("no points are waiting for their values; call ask() before each tell(), or pass X=")
        F, G = self._checked_values(F, G, table.asked if X is None else X.shape[1])
        if X is None:
            table.tell(F, G)
        elif X.shape[1]:
            table.tell_points(X, F, G)
        if self._history_every:
            self._take_snapshot()

    def _checked_values(self, F: ArrayLike, G: ArrayLike, count: int) -> tuple[Tensor, Tensor | None]:
        """Return them as the table takes them."""
        problem, leading = self._problem, (len(self._seeds), count)
        if G is None and problem.n_con:
            raise ValueError(f"the problem has n_con={problem.n_con}; call tell(F, G)")
        F = checked_output(F, leading, "n_obj", problem.n_obj, self._dtype, self._device, "tell() got")
        if G is not None and (problem.n_con or torch.as_tensor(G).numel()):
            G = checked_output(G, leading, "n_con", problem.n_con, self._dtype, self._device, "tell() got")
        return F if self._signs is None else F * self._signs, G if problem.n_con else None

    def _for_each_run(self, X: ArrayLike, *values: ArrayLike) -> list[Any]:
        """One table of points, without a dimension for the runs, is told to all of them."""
        setting = self._search.setting
        points = inputs.checked_points("X", X, self._problem, setting.runs)
        if points.isnan().any():
            raise ValueError("X holds NaN; give the points themselves, and NaN in F for those that failed")
        given = [None if each is None else as_floats("what tell() got", each) for each in values]
        if len(points) == 1 and given[0] is not None and given[0].ndim < 3:
            given = [each if each is None else each.reshape(1, points.shape[1], -1) for each in given]
        return [
            each.expand(setting.runs, *each.shape[1:]) if each is not None and len(each) == 1 else each
            for each in (points.to(setting.lower).clamp(setting.lower, setting.upper), *given)
        ]

    def _know(self, X: Tensor, values: Tensor) -> None:
        setting, n_obj = self._search.setting, self._problem.n_obj
        F, G = self._checked_values(values[..., :n_obj], values[..., n_obj:], X.shape[1])
        self._table.know(X.to(setting.lower).clamp(setting.lower, setting.upper), F, G)

    def _whole_batches(self) -> tuple[np.ndarray, Callable[[Any, Tensor | None], None]]:
        """Ask and tell at their cheapest, on the CPU: the rows in which each batch waits, and their `tell`."""
        search, table, signs = self._search, self._table, self._signs
        assert isinstance(search, Evolution)
        rows, new_F, new_G = (
            each.flatten(0, 1) for each in (search.offspring, search.state.new_F, search.constraints.G)
        )
        as_array = new_F.numpy()

        def tell(F: Any, G: Tensor | None) -> None:
            if type(F) is Tensor:
                new_F.copy_(F)
            else:
                as_array[...] = F
            if signs is not None:
                new_F.mul_(signs)
            if G is not None:
                new_G.copy_(G)
            search.advance()
            table.count += search.batch
            if self._history_every:
                self._take_snapshot()

        return rows.numpy(), tell

    def _run_fused(self, run: Callable[[int], None], generations: int) -> None:
        """Whole generations are asked, evaluated and told inside the kernels."""
        run(generations)
        self._table.count += generations * self._search.batch
        if self._history_every:
            self._take_snapshot()

    def _next_snapshot(self) -> float:
        if self._history_every is None:
            return math.inf
        return (max(self._snapshots) // self._history_every + 1) * self._history_every if self._snapshots else 0

    def _take_snapshot(self) -> None:
        table = self._table
        if table.started and not (table.in_order and table.told) and table.count >= self._next_snapshot():
            self._snapshots[table.count] = feasible_F(self._current_result()).cpu()

    def _current_result(self) -> Result:
        """The told points of an unfinished batch count too. The search is left as it was."""
        search, table = self._search, self._table
        if not table.started:
            raise RuntimeError(
                "there is no result before the first population is evaluated; call ask() and tell() first"
            )
        if not table.told:
            return result_of(search, self._problem, self._seeds, table.count)
        step, saved = search.step, {name: tensor.clone() for name, tensor in search.tensors().items()}
        try:
            missing = table.tell_unfinished_batch()
            search.failures -= missing
            return result_of(search, self._problem, self._seeds, table.count)
        finally:
            search.restore(saved, step)

    def _result_with_history(self) -> Result:
        result = self._current_result()
        if self._history_every is None:
            return result
        snapshots = {**self._snapshots, self.evaluations: feasible_F(result).cpu()}
        return replace(result, history=History(tuple(snapshots), torch.stack(list(snapshots.values()))))

    def result(self) -> Result:
        """Return the result so far. It does not change the course of the search."""
        result = self._result_with_history()
        if not self._warned and result.failures.any():
            self._warned = True
            warnings.warn(
                f"{int(result.failures.sum()):,} evaluations failed, and were ranked last; result.failures counts "
                f"them for each run. {why_evaluations_failed(self._problem)}",
                RuntimeWarning,
                stacklevel=2,
            )
        return result

    def save(self, path: storage.FilePath) -> None:
        """Write a checkpoint atomically. It holds everything but the objective."""
        self._save(path, {})

    def _save(self, path: storage.FilePath, extra: dict[str, Any]) -> None:
        header, tensors = self._state()
        checkpoint.write(path, header | extra | {"settings": self._settings()}, tensors)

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
        stored = checkpoint.read(path)
        settings = stored.header["settings"]
        algorithm = stored.algorithm_for(algorithm or catalog.rebuild(settings["algorithm"]))
        dtype = DTYPES[settings["dtype"]]
        optimizer = cls(problem, algorithm, seeds=settings["seeds"], device=device, dtype=dtype, backend=backend)
        optimizer._resume(stored)
        return optimizer

    def _settings(self) -> dict[str, Any]:
        algorithm = replace(self._algorithm, pop_size=self._search.reported)
        return checkpoint.settings_of(self._problem, algorithm, self._seeds, self._dtype)

    def _state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        header, tensors = self._table.stored()
        header |= {
            "initial": self._initial_digest,
            "history_every": self._history_every,
            "snapshots": list(self._snapshots),
            "step": self._search.step,
            "first_format": self._first_format,
        }
        tensors |= {f"snapshot_{count}": F for count, F in self._snapshots.items()}
        return header, tensors | self._search.tensors()

    def _copy_of_state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        header, tensors = self._state()
        return header, {
            name: tensor if name.startswith("snapshot") else tensor.clone() for name, tensor in tensors.items()
        }

    def _restore(self, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        self._search.restore(tensors, header["step"])
        self._table.restore(header, tensors)
        self._snapshots = {count: tensors[f"snapshot_{count}"] for count in header["snapshots"]}
        self._history_every = self._history_every or header["history_every"]
        self._initial_digest = header["initial"]

    def _resume(self, stored: checkpoint.Stored) -> None:
        stored.require_settings(self._settings(), self._initial_digest)
        self._restore(stored.header, stored.tensors)
        self._first_format = stored.first_format
