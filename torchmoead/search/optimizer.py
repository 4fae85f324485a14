"""Ask and tell: the seam between a search and its evaluations."""

import copy
import functools
import hashlib
import itertools
import math
import sys
from collections.abc import Callable, Iterable, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.descriptions import functions_in, rebuild
from torchmoead.evolution.generations import Evolution
from torchmoead.io.evaluations import Evaluated, read_evaluations
from torchmoead.io.log import Log
from torchmoead.io.naming import headings_of, taken_names, value_headings, variable_columns
from torchmoead.io.results import data_frame
from torchmoead.problems.arguments import checked_output
from torchmoead.problems.fingerprint import digest_of
from torchmoead.problems.outputs import by_name, extras_of_batch, in_order
from torchmoead.problems.problem import Outputs, Problem, recent_extras
from torchmoead.problems.records import extras_array, records_of
from torchmoead.problems.subclasses import as_searched
from torchmoead.search import checkpoint, given, hosting, inputs, irregular
from torchmoead.search.assembly import early_result, result_of
from torchmoead.search.evaluations import Evaluations
from torchmoead.search.known import KnownPoints, for_each_run, read_known
from torchmoead.search.ledger import Ledger
from torchmoead.search.messages import warn_of_wide_tolerance, why_evaluations_failed
from torchmoead.search.paid import rounding_slack
from torchmoead.search.progress import Progress, feasible_values
from torchmoead.search.repeats import NoiseWatch
from torchmoead.search.restating import restating_for
from torchmoead.search.result import History, Result, feasible_F
from torchmoead.support import checks, storage
from torchmoead.support.shapes import ArrayLike, GivenPoints, Values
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
        initial: GivenPoints | None = None,
        history: int | None = None,
        known: Any = None,
        log: storage.FilePath | None = None,
    ) -> None:
        self._algorithm = inputs.checked_pair(problem, algorithm)
        self._problem = problem = as_searched(problem)
        self._users_device, self._dtype = resolve_device(device, dtype)
        self._device = hosting.device_of_search(problem, self._algorithm, seeds, self._users_device, backend)
        inputs.check_memory(problem, self._algorithm, seeds, self._device, self._dtype, backend)
        self._seeds = inputs.checked_seeds(seeds)
        if not isinstance(seeds, Sized):
            self._device = hosting.device_of_search(problem, self._algorithm, self._seeds, self._users_device, backend)
            inputs.check_memory(problem, self._algorithm, self._seeds, self._device, self._dtype, backend)
        self._history_every = None if history is None else checks.whole("history", history, 1)
        first = None if initial is None else given.checked_points("initial", initial, problem, len(self._seeds))
        given.warn_of_codes("initial", initial, problem)
        self._initial_digest = None if first is None else hashlib.sha256(first.numpy().tobytes()).hexdigest()[:16]
        # The state is updated in place, which inference tensors would forbid outside that mode.
        with torch.inference_mode(False):
            task = inputs.make_task(problem, self._seeds, self._device, self._dtype, backend)
            self._search = self._algorithm.search(task)
            self._restating = restating_for(problem, self._algorithm, self._search)
            self._table = Evaluations(self._search, first, functools.partial(warn_of_wide_tolerance, problem))
            self._signs = task.tensor(task.signs) if any(problem.maximize) else None
        self._snapshots: dict[int, Tensor] = {}
        self._progress = Progress()
        self._warned = False
        self._last: Tensor | None = None  # what was asked for last, where the table does not know
        self._ledger = Ledger(self._search, problem.per_run, self._restating)
        self._known = KnownPoints(problem, self._search, self._table, self._ledger)
        self._noise = NoiseWatch(declared=problem.noisy)
        self._log = None
        if known is not None:
            self._know(known, waits=True)
        if log is not None:
            self._log = Log(Path(log), problem, self._seeds)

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
            points = self._table.ask(math.inf if at_most is None else checks.whole("at_most", at_most, 1))
            return points.to(self._users_device)
        if at_most is not None:
            raise ValueError("at_most cuts the next batch, and count asks for new points; give one of them")
        self._last = self._table.ask_new(checks.whole("count", count, 1, inputs.MAX_RUNS))
        return self._last.clone().to(self._users_device)

    def ask_frame(self, count: int) -> Any:
        """Return so many new points as a DataFrame, in your units, with empty columns for their values.

        With several seeds, each run has `count` rows, and a column `run` tells them apart.
        """
        X = self.ask(count=count).cpu()
        if self._table.repeats and not self._problem.noisy:
            checks.warn(
                f"the space seems to be used up, so {self._table.repeats:,} of these points were asked for or told "
                "before; leave them out, or widen the space"
            )
        columns = variable_columns(self._problem, X.flatten(0, 1), as_text=False)
        columns += [(name, [math.nan] * len(X) * count) for name in value_headings(self._problem)]
        runs = [run for run in range(len(X)) for _ in range(count)]
        return data_frame([(headings_of(self._problem).labels[0], runs), *columns] if len(X) > 1 else columns)

    def tell_frame(self, frame: Any) -> None:
        """Report a DataFrame, or a table's file, with a column for each variable, objective and constraint.

        Its points may be asked for, rounded or your own. NaN is a failure, and other columns are extra outputs.
        A cell may say "not measured". The surrogate learns from such rows, and from those outside the space.
        """
        problem, runs = self._problem, len(self._seeds)
        rows = read_evaluations("the frame", frame, problem, for_models=irregular.has_models(self._search))
        owned = runs > 1 and not rows.run.isnan().all()
        if owned:
            counts = [int((rows.run[~rows.running] == run).sum()) for run in range(runs)]
            if sum(counts) != (~rows.running).sum() or len(set(counts)) > 1:
                raise ValueError(f"the runs move on together, but have {counts} rows; give each of them as many")
        irregular.warn_of_results(problem, rows, has_log=self._log is not None)
        self._known.failures += irregular.inform_models(problem, self._search, self._restating, rows, owned=owned)
        X, values, extras = for_each_run(irregular.as_told(problem, rows), ~rows.running, owned, runs)
        marks = irregular.irregular_rows(problem, rows) | rows.outside
        unlogged = for_each_run(rows._replace(values=marks[:, None]), ~rows.running, owned, runs).values
        self._tell_from_outside(values[..., : problem.n_obj], values[..., problem.n_obj :], X, extras, unlogged)

    def tell(self, F: Values, G: Values | None = None, X: GivenPoints | None = None) -> None:
        """Report objectives `[runs, points, n_obj]`, and any constraints. One run needs no dimension for the runs.

        They are those of the points last asked for or, with `X`, of any points in any order, asked for or not.
        A DataFrame or a dict is matched by its names. It may hold the constraints too, and extra outputs.
        """
        named: dict[str, Any] = {}
        if type(F) is not Tensor or not (G is None or type(G) is Tensor):
            F, G, named = self._by_name(F, G, X)
        self._tell_from_outside(F, G, X, named)

    def _by_name(self, F: Any, G: Any, X: Any) -> tuple[Any, Any, dict[str, Any]]:
        problem, source = self._problem, "tell() got"
        names = problem.objective_names, problem.constraint_names
        if G is None and problem.n_con and hasattr(F, "keys") and set(names[1]) <= set(F.keys()):
            parts, named = in_order(F, *names, source)
        else:
            first, second = (by_name(each, wanted, source) for each, wanted in zip((F, G), names, strict=True))
            parts, named = (first.output, second.output), first.extras | second.extras

        def with_runs(ordered: Any, given: Any) -> Any:
            """A table with names has no dimension for the runs."""
            flat = X is None and (ordered is not given or hasattr(given, "columns")) and np.ndim(ordered) == 2
            return as_floats("what tell() got", ordered).unflatten(0, (len(self._seeds), -1)) if flat else ordered

        taken = taken_names(problem) if named else ()
        named = {name: each for name, each in named.items() if name not in taken}
        return with_runs(parts[0], F), with_runs(parts[1], G), named

    def _tell_from_outside(self, F: Any, G: Any, X: Any, named: Any, unlogged: Tensor | None = None) -> None:
        """`named` holds the extra outputs by name, or a dict of them for each point.

        A table's points are checked already, and `unlogged` marks those that only stand in for one of its rows.
        """
        shared = X is not None and len(self._seeds) > 1 and np.ndim(F) < 3
        F, G, X, own_points = self._checked(F, G, X, are_sound=unlogged is not None)
        problem, extras = self._problem, named
        if isinstance(named, dict):
            extras = extras_of_batch(named, (1 if shared else len(F), F.shape[1]))
            extras = np.tile(extras, len(F)) if shared and extras is not None else extras
        if F.shape[1] and (self._log is not None or problem.formulation.recent):
            points = self._table.ask(self._table.asked) if X is None else X
            values = Outputs(self._signed(F), G, None).values()
            if problem.formulation.recent and (called := recent_extras(problem, points, values)) is not None:
                told = [None] * len(called) if extras is None else extras.ravel()
                extras = extras_array([(a or {}) | (b or {}) for a, b in zip(called, told, strict=True)])
            if self._log is not None:
                records = records_of(points, values, extras)
                self._log.append(records if unlogged is None else [*itertools.compress(records, ~unlogged.ravel())])
        self._take(F, G, X, own_points, extras)

    def _tell(self, F: Tensor, G: Tensor | None, X: Tensor | None, extras: np.ndarray | None) -> None:
        """Report what `minimize` has evaluated."""
        self._take(*self._checked(F, G, X), extras)

    def _checked(
        self, F: Any, G: Any, X: Any, *, are_sound: bool = False
    ) -> tuple[Tensor, Tensor | None, Tensor | None, bool]:
        """Return F, G and X as the table takes them, and whether the caller named the points."""
        table, own_points = self._table, X is not None
        if own_points:
            X, F, G = (given.in_task(X, self._search.task), F, G) if are_sound else self._for_each_run(X, F, G)
            self._last = table.ask(table.asked) if table.asked and self._last is None else self._last
        elif self._last is not None and table.await_values(self._last):
            X = self._last
        elif not table.asked:
            raise RuntimeError("no points are waiting for their values; call ask() before each tell(), or pass X=")
        count = table.asked if X is None else X.shape[1]
        if len(self._seeds) == 1 and getattr(F, "ndim", None) == 2:
            F, G = self._as_one_run((F, G), count)
        return *self._checked_values(F, G, count), X, own_points

    def _take(self, F: Tensor, G: Tensor | None, X: Tensor | None, own_points: bool, extras: np.ndarray | None) -> None:
        table, ledger = self._table, self._ledger
        if X is not None and own_points:
            self._noise.note(X, F)
        if ledger.is_active or extras is not None:
            points = table.ask(table.asked) if X is None else X.clone()
            ledger.add(points, F.clone(), None if G is None else G.clone(), extras)
        if self._restating is not None:
            F, G = self._restating.restated(F, G)
        if X is None:
            table.tell(F, G)
        elif X.shape[1]:
            table.tell_points(X, F, G, functools.partial(rounding_slack, self._problem, X) if own_points else None)
        if not own_points:
            table.forget_roundings()
        ledger.tidy()
        self._look_if_due()

    def _checked_values(self, F: Any, G: Any, count: int) -> tuple[Tensor, Tensor | None]:
        """Return them as the table takes them."""
        problem, leading = self._problem, (len(self._seeds), count)
        if G is None and problem.n_con:
            raise ValueError(f"the problem has n_con={problem.n_con}; call tell(F, G)")
        F = checked_output(F, leading, "n_obj", problem.n_obj, self._dtype, self._device, "tell() got")
        if G is not None and (problem.n_con or torch.as_tensor(G).numel()):
            G = checked_output(G, leading, "n_con", problem.n_con, self._dtype, self._device, "tell() got")
        return self._signed(F), G if problem.n_con else None

    def _for_each_run(self, X: ArrayLike, *values: ArrayLike) -> list[Any]:
        """One table of points, without a dimension for the runs, is told to all of them."""
        runs = len(self._seeds)
        points = given.checked_points("X", X, self._problem, runs, measured=True)
        if points.isnan().any():
            raise ValueError("X holds NaN; give the points themselves, and NaN in F for those that failed")
        arrays = [None if each is None else as_floats("what tell() got", each) for each in values]
        if len(points) == 1 and arrays[0] is not None and arrays[0].ndim < 3:
            arrays = self._as_one_run(arrays, points.shape[1])
        points = given.in_task(points.expand(runs, -1, -1), self._search.task)
        if type(X) is not Tensor and not self._table.were_asked(points, rounding_slack(self._problem, points)):
            given.warn_of_codes("X", X, self._problem)
        return [
            points,
            *(each.expand(runs, *each.shape[1:]) if each is not None and len(each) == 1 else each for each in arrays),
        ]

    def _as_one_run(self, values: Iterable[Any], count: int) -> list[Any]:
        """Give F and G a dimension for the runs, if they have a row for each point. Other shapes are refused later."""
        shaped = []
        for each, width in zip(values, (self._problem.n_obj, self._problem.n_con), strict=True):
            array = None if each is None else as_floats("what tell() got", each)
            if array is not None and array.numel() == count * width:
                has_rows = array.ndim < 2 or 1 in (count, width) or array.shape[-1] == width
                array = array.reshape(1, count, width) if has_rows else array
            shaped.append(array)
        return shaped

    def _know(self, known: Any, *, waits: bool = False, own_log: bool = False) -> Evaluated:
        """Take the known points that are new to this search, and return all that a cache may hold."""
        rows, owned = read_known(known, self._problem, len(self._seeds), for_models=irregular.has_models(self._search))
        if not isinstance(known, Evaluated):  # `suggest` has no result
            irregular.warn_of_results(self._problem, rows, has_log=False)
        first = ~rows.running & (rows.run == 0 if owned else True)
        self._noise.note(rows.X[None, first], self._signed(rows.values[None, first, : self._problem.n_obj]))
        self._known.take(rows, owned=owned, waits=waits, own_seeds=self._seeds if own_log else ())
        return rows.at(~rows.partial & ~rows.outside)

    def _signed(self, F: Tensor) -> Tensor:
        return F if self._signs is None else F * self._signs.to(F.device)

    def _whole_batches(self) -> tuple[np.ndarray, Callable[[Any, Any, np.ndarray | None], None]]:
        """Ask and tell at their cheapest, on the CPU: the rows in which each batch waits, and their `tell`."""
        search, table, signs, restating = self._search, self._table, self._signs, self._restating
        assert isinstance(search, Evolution)
        rows, new_F, new_G = (
            each.flatten(0, 1) for each in (search.offspring, search.state.new_F, search.constraints.G)
        )
        as_array, G_as_array, ledger = new_F.numpy(), new_G.numpy(), self._ledger

        def tell(F: Any, G: Any, extras: np.ndarray | None) -> None:
            if type(F) is Tensor:
                new_F.copy_(F)
            else:
                as_array[...] = F
            if signs is not None:
                new_F.mul_(signs)
            if type(G) is Tensor:
                new_G.copy_(G)
            elif G is not None:
                G_as_array[...] = G
            if ledger.is_active or extras is not None:
                ledger.add_waiting_batch(extras)
                if restating is not None:
                    restated: Any = restating.restated(new_F, new_G)
                    new_F[...], new_G[...] = restated
                search.advance()
                ledger.tidy()
            else:
                search.advance()
            table.count += search.batch
            self._look_if_due()

        return rows.numpy(), tell

    def _run_fused(self, run: Callable[[int], None], generations: int) -> None:
        """Whole generations are asked, evaluated and told inside the kernels."""
        self._ledger.run_fused(run, generations)
        self._table.count += generations * self._search.batch
        self._look_if_due()

    def _next_snapshot(self) -> float:
        if self._history_every is None:
            return math.inf
        return (max(self._snapshots) // self._history_every + 1) * self._history_every if self._snapshots else 0

    def _next_look(self) -> float:
        return min(self._progress.next_look, self._next_snapshot())

    def _look_if_due(self) -> None:
        table = self._table
        if table.count < self._next_look() or not table.started or (table.in_order and table.told):
            return
        if table.count >= self._progress.next_look:
            self._progress.look(table.count, self._search.standing())
        if table.count >= self._next_snapshot():
            self._snapshots[table.count] = feasible_F(self._current_result()).cpu()

    def _current_result(self, ledger: Ledger | None = None) -> Result:
        """The told points of an unfinished batch count too. The search is left as it was."""
        search, table = self._search, self._table
        if not table.started and not table.told:
            raise RuntimeError("there is no result before the first evaluation; call ask() and tell() first")
        if not table.started:
            return early_result(table.first_told(), search, self._problem, self._seeds, table.count, ledger)
        if not (table.told and getattr(search, "can_go_back", True)):
            return result_of(search, self._problem, self._seeds, table.count, ledger)
        if ledger is not None:
            ledger.sweep()  # while the state still holds every point
        step, saved = search.step, {name: tensor.clone() for name, tensor in search.tensors().items()}
        try:
            missing = table.tell_unfinished_batch()
            search.failures -= missing
            return result_of(search, self._problem, self._seeds, table.count, ledger)
        finally:
            search.restore(saved, step)

    def _with_progress(self, result: Result) -> Result:
        table = self._table
        now, waiting = self._search.standing() if table.started else None, table.told if table.in_order else 0
        front = feasible_values(self._signed(feasible_F(result)), result.violation)
        last, improving = self._progress.assess(table.count, waiting, now, front)
        return replace(result, last_improved=last.to(self._device), _improving=improving.to(self._device))

    def _result_with_history(self) -> Result:
        result = self._current_result(self._ledger)
        result = replace(self._with_progress(result), failures=result.failures - self._known.failures)
        result = hosting.delivered(result, self._users_device)
        if self._history_every is None:
            return result
        snapshots = {**self._snapshots, self.evaluations: feasible_F(result).cpu()}
        return replace(result, history=History(tuple(snapshots), torch.stack(list(snapshots.values()))))

    def result(self) -> Result:
        """Return the result so far. It does not change the course of the search."""
        result = self._result_with_history()
        self._noise.look_within(*(result._candidates or (result.X, result.F))[:2])
        if not self._warned and result.failures.any():
            self._warned = True
            checks.warn(
                f"{int(result.failures.sum()):,} evaluations failed, and were ranked last; result.failures counts "
                f"them for each run. {why_evaluations_failed(self._problem)}",
                shown_by_result=True,
            )
        return result

    def save(self, path: storage.FilePath) -> None:
        """Write a checkpoint atomically. It holds everything but the objective."""
        self._save(path, {"components": self._components}, {})

    def _save(self, path: storage.FilePath, extra: dict[str, Any], extra_tensors: dict[str, Tensor]) -> None:
        header, tensors = self._whole_state()
        header |= extra | self._algorithm.header() | {"settings": self._settings()}
        checkpoint.write(path, header, tensors | extra_tensors)

    @classmethod
    def load(
        cls,
        path: storage.FilePath,
        problem: Problem,
        *,
        algorithm: Algorithm | None = None,
        device: torch.device | str | None = None,
        backend: str = "auto",
        log: storage.FilePath | None = None,
    ) -> "Optimizer":
        """Resume from a checkpoint, on any device. `algorithm` is needed only if it holds a function of yours."""
        stored = checkpoint.read(path)
        settings = stored.header["settings"]
        wanted = inputs.checked_pair(problem, algorithm or rebuild(settings["algorithm"]))
        resolved: Any = wanted.going_on(problem, stored.header)
        dtype = DTYPES[settings["dtype"]]
        optimizer = cls(
            problem, resolved, seeds=settings["seeds"], device=device, dtype=dtype, backend=backend, log=log
        )
        optimizer._resume(stored)
        before, now = stored.header.get("components"), optimizer._components
        if before and now and before[0] == now[0] and before != now:
            checks.warn(f"a function in the algorithm differs from the one with which {path} was saved")
        return optimizer

    @property
    def _components(self) -> list[str] | None:
        """The fingerprint of the user's functions in the algorithm, with the Python on whose bytecode it depends."""
        functions = tuple(functions_in(self._algorithm.runnable))
        return [sys.implementation.cache_tag, digest_of(functions, steady=True)] if functions else None

    def _settings(self) -> dict[str, Any]:
        return checkpoint.settings_of(self._problem, self._algorithm, self._seeds, self._dtype)

    def _state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        header, tensors = self._table.stored()
        header |= {
            "initial": self._initial_digest,
            "history_every": self._history_every,
            "snapshots": list(self._snapshots),
            "step": self._search.step,
        }
        tensors |= {f"snapshot_{count}": F for count, F in self._snapshots.items()}
        records, record_tensors = self._ledger.stored()
        return header | records, tensors | record_tensors | self._progress.tensors() | self._search.tensors()

    def _copy_of_state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        header, tensors = self._state()
        return header, {
            name: tensor if name.startswith(("snapshot", "look_")) else tensor.clone()
            for name, tensor in tensors.items()
        }

    def _restore(self, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        self._search.restore(tensors, header["step"])
        self._table.restore(header, tensors)
        self._ledger.restore(header, tensors)
        self._progress.restore(tensors)
        self._snapshots = {count: tensors[f"snapshot_{count}"] for count in header["snapshots"]}
        self._history_every = self._history_every or header["history_every"]
        self._initial_digest = header["initial"]

    def _whole_state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        header, tensors = self._state()
        tensors |= {} if self._last is None else {"last_asked": self._last}
        return header, tensors | self._known.tensors()

    def _restore_whole(self, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        self._restore(header, tensors)
        self._last = self._search.task.tensor(tensors["last_asked"]) if "last_asked" in tensors else None
        self._known.restore(tensors)

    def _resume(self, stored: checkpoint.Stored) -> None:
        stored.require_settings(self._settings(), self._algorithm.recipe_description, self._initial_digest)
        self._restore_whole(stored.header, stored.tensors)

    def __getstate__(self) -> dict[str, Any]:
        header, tensors = self._whole_state()
        options = {"seeds": self._seeds, "device": self._users_device, "dtype": self._dtype}
        options |= {"backend": self._search.task.backend, "log": self._log and self._log.path}
        copies = {name: tensor.to("cpu", copy=True) for name, tensor in tensors.items()}
        return {
            "arguments": (self._problem, self._algorithm),
            "options": options,
            "state": (header, copies),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        Optimizer.__init__(self, *state["arguments"], **state["options"])
        self._restore_whole(*state["state"])
        self._last = state.get("last", self._last)

    def __deepcopy__(self, memo: Any) -> "Optimizer":
        """The problem is shared, as it may hold an executor."""
        return copy.copy(self)


def reserve(optimizer: Optimizer, X: Tensor) -> None:
    """Say that someone else is evaluating these points."""
    optimizer._table.reserve(given.in_task(X, optimizer._search.task), torch.zeros_like(X))
