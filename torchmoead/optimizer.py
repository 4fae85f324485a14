"""Ask and tell: the one loop body that every algorithm runs through."""

import hashlib
import json
import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torchmoead import checks, preparation, storage
from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm, Points
from torchmoead.algorithms.moead import MOEAD
from torchmoead.constraints import Constraints
from torchmoead.kernels.torch.replace import mark_failures
from torchmoead.problems.problem import Problem, checked_output
from torchmoead.result import History, Result
from torchmoead.tensors import DTYPES, dtype_name, resolve_device
from torchmoead.types import ArrayLike


class Optimizer:
    """Run an algorithm step by step, with the evaluations in your hands.

    The arguments are those of `minimize`. `problem` may have `fn=None`.

    Attributes:
        evaluations: The evaluations that each run has been told.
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
        self._problem, self._algorithm = problem, checked_pair(problem, algorithm)
        self._device, self._dtype = resolve_device(device, dtype), dtype
        preparation.check_memory(problem, self._algorithm, seeds, self._device, dtype)
        self._seeds = preparation.checked_seeds(seeds)
        preparation.check_memory(problem, self._algorithm, self._seeds, self._device, dtype)
        self._history_every = None if history is None else checks.whole("history", history, 1)
        given = None if initial is None else preparation.checked_initial(initial, problem, len(self._seeds))
        self._initial_digest = None if given is None else hashlib.sha256(given.numpy().tobytes()).hexdigest()[:16]
        # The state is updated in place, which inference tensors would forbid outside that mode.
        with torch.inference_mode(False):
            setting = preparation.make_setting(problem, self._seeds, self._device, dtype, backend)
            self._search = search = self._algorithm._search(setting)
            points = preparation.first_points(setting, search.pop, given)
            search.state.X.copy_(points[:, : search.pop])
            self._queue = points[:, search.pop :].clone()  # given points that take the place of offspring
            self._signs = setting.tensor(setting.signs) if any(problem.maximize) else None
            self._constraints = Constraints(problem, setting)
        self._offspring_rows = search.state.offspring.view(-1, problem.n_var)
        self._queued = self._queue.shape[1] > 0
        self._started = self._warned = False
        self._asked = 0
        # A batch that a budget cuts short waits here, so that a longer run takes the same course.
        self._told = 0
        self._told_F, self._told_G = setting.full(0, problem.n_obj), setting.full(0, problem.n_con)
        self._snapshots: dict[int, Tensor] = {}
        self.evaluations = 0

    def ask(self, at_most: int | None = None) -> Tensor:
        """Return the next points, `[runs, points, n_var]`. Asking again before `tell` repeats them."""
        limit = math.inf if at_most is None else checks.whole("at_most", at_most, 1)
        rows, self._asked = self._next_rows(limit)
        return rows.view(len(self._seeds), self._asked, -1)

    def tell(self, F: ArrayLike, G: ArrayLike = None) -> None:
        """Report the objectives `[runs, points, n_obj]`, and any constraints, of the points last asked for."""
        if not self._asked:
            raise RuntimeError("no points are waiting for their values; call ask() before each tell()")
        problem, leading = self._problem, (len(self._seeds), self._asked)
        if G is None and problem.n_con:
            raise ValueError(f"the problem has n_con={problem.n_con}; call tell(F, G)")
        F = checked_output(F, leading, "n_obj", problem.n_obj, self._dtype, self._device, "tell() got")
        if G is not None and (problem.n_con or torch.as_tensor(G).numel()):
            G = checked_output(G, leading, "n_con", problem.n_con, self._dtype, self._device, "tell() got")
        self._absorb(F, G if problem.n_con else None, self._asked)

    def result(self) -> Result:
        """Return the result so far. It does not change the course of the search."""
        result = self._current()
        if self._history_every is not None:
            snapshots = {**self._snapshots, self.evaluations: result._feasible_F().cpu()}
            result = replace(result, history=History(tuple(snapshots), torch.stack(list(snapshots.values()))))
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
        header = {
            "settings": self._settings(),
            "initial": self._initial_digest,
            "history_every": self._history_every,
            "snapshots": list(self._snapshots),
            "evaluations": self.evaluations,
            "step": self._search.step,
            "started": self._started,
            "asked": self._asked,
        }
        tensors = {**self._search.tensors(), "constraint_weights": self._constraints.weights}
        tensors |= {"queue": self._queue, "told_F": self._told_F, "told_G": self._told_G}
        storage.save(
            path, "checkpoint", header, tensors | {f"snapshot_{count}": F for count, F in self._snapshots.items()}
        )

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
        header, tensors = storage.load(path, "checkpoint")
        stored = header["settings"]
        optimizer = cls(
            problem,
            algorithm or catalog.rebuild(stored["algorithm"]),
            seeds=stored["seeds"],
            device=device,
            dtype=DTYPES[stored["dtype"]],
            backend=backend,
        )
        optimizer._restore(path, header, tensors)
        return optimizer

    def _settings(self) -> dict[str, Any]:
        return {
            "problem": json.loads(json.dumps(self._problem._identity())),
            "algorithm": catalog.describe(replace(self._algorithm, pop_size=self._search.pop)),
            "scalarization values": self._algorithm._probe(self._problem.n_obj),
            "seeds": list(self._seeds),
            "dtype": dtype_name(self._dtype),
        }

    def _restore(self, path: storage.FilePath, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        stored = header["settings"] | {"algorithm": catalog.with_defaults(header["settings"]["algorithm"])}
        current = self._settings()
        if self._initial_digest is not None:
            stored["initial"], current["initial"] = header["initial"], self._initial_digest
        if difference := first_difference(stored, current):
            raise ValueError(
                f"{path} was written with other settings: {difference}; use the same settings, or another path"
            )
        for name, tensor in {**self._search.tensors(), "constraint_weights": self._constraints.weights}.items():
            tensor.copy_(tensors[name])
        self._queue, self._told_F, self._told_G = (
            tensors[name].to(self._device) for name in ("queue", "told_F", "told_G")
        )
        self._queued, self._told = self._queue.shape[1] > 0, self._told_F.shape[1]
        self._snapshots = {count: tensors[f"snapshot_{count}"] for count in header["snapshots"]}
        self._history_every = self._history_every or header["history_every"]
        self._initial_digest, self._started, self._asked = header["initial"], header["started"], header["asked"]
        self.evaluations, self._search.step = header["evaluations"], header["step"]

    def _next_rows(self, limit: float) -> tuple[Tensor, int]:
        """Return a private copy `[runs * count, n_var]` of the points that wait, and their count in each run."""
        search = self._search
        if self._started and not self._told and limit >= search.batch:
            return self._offspring_rows.clone(), search.batch
        waiting = search.state.offspring if self._started else search.state.X
        count = int(min(limit, waiting.shape[1] - self._told))
        return waiting.narrow(1, self._told, count).clone(memory_format=torch.contiguous_format).flatten(0, 1), count

    def _absorb(self, F: Tensor, G: Tensor | None, count: int) -> None:
        search = self._search
        if self._signs is not None:
            F = F * self._signs
        if self._started and count == search.batch:
            self._advance(F, G)
        else:
            self._absorb_part(F, G, count)
        self._asked = 0
        self.evaluations += count
        every = self._history_every
        if (
            every
            and not self._told
            and (not self._snapshots or self.evaluations // every > max(self._snapshots) // every)
        ):
            self._snapshots[self.evaluations] = self._current()._feasible_F().cpu()

    def _absorb_part(self, F: Tensor, G: Tensor | None, count: int) -> None:
        search, runs = self._search, len(self._seeds)
        F = torch.cat([self._told_F, F.reshape(runs, count, -1)], dim=1)
        G = None if G is None else torch.cat([self._told_G, G.reshape(runs, count, -1)], dim=1)
        complete = F.shape[1] == (search.batch if self._started else search.pop)
        if complete and self._started:
            self._advance(F.flatten(0, 1), G)
        elif complete:
            self._start(F, G)
        self._told = 0 if complete else F.shape[1]
        self._told_F = F.narrow(1, 0, self._told).clone()
        self._told_G = self._told_G if G is None else G.narrow(1, 0, self._told).clone()

    def _start(self, F: Tensor, G: Tensor | None) -> None:
        if G is not None:
            self._constraints.calibrate(G)
        violation = None if G is None else self._constraints.violation(G)
        if mark_failures(F, violation).isinf().all():
            raise ValueError(
                f"the whole first population failed: all {F.shape[0] * F.shape[1]:,} evaluations gave NaN or infinity; "
                "check the objective, narrow the bounds, or pass a working point as initial="
            )
        self._search.start(F, violation, warm=self._initial_digest is not None)
        self._started = True
        self._serve_queue()

    def _advance(self, F: Tensor, G: Tensor | None) -> None:
        self._search.advance(F, None if G is None else self._violation_rows(G))
        if self._queued:
            self._serve_queue()

    def _violation_rows(self, G: Tensor) -> Tensor:
        return self._constraints.violation(G.reshape(len(self._seeds), -1, self._problem.n_con)).view(-1)

    def _serve_queue(self) -> None:
        served, self._queue = self._queue[:, : self._search.batch], self._queue[:, self._search.batch :]
        self._search.state.offspring[:, : served.shape[1]] = served
        self._queued = self._queue.shape[1] > 0

    def _current(self) -> Result:
        if not self._started:
            raise RuntimeError(
                "there is no result before the first population is evaluated; call ask() and tell() first"
            )
        if not self._told:
            return self._assemble(0)
        # Apply the unfinished batch to the state, with the missing points as failures, then undo that.
        search, missing = self._search, self._search.batch - self._told
        step, saved = search.step, {name: tensor.clone() for name, tensor in search.tensors().items()}
        F, G = (
            torch.nn.functional.pad(told, (0, 0, 0, missing), value=math.nan) if told.numel() else None
            for told in (self._told_F, self._told_G)
        )
        assert F is not None
        try:
            search.advance(F.flatten(0, 1), None if G is None else self._violation_rows(G))
            return self._assemble(missing)
        finally:
            search.step = step
            for name, tensor in search.tensors().items():
                tensor.copy_(saved[name])

    def _assemble(self, phantom_failures: int) -> Result:
        def reported(points: Points) -> Points:
            F = points.F if self._signs is None else points.F * self._signs
            return Points(
                points.X.clone(),
                torch.where(points.violation[..., None] < math.inf, F, math.nan).contiguous(),
                points.violation.clone(),
            )

        search, problem = self._search, self._problem
        population, archived = search.population(), search.archived()
        result = Result(
            **reported(population)._asdict(),
            failures=search.state.failures - phantom_failures,
            seeds=self._seeds,
            evaluations=self.evaluations,
            backend=search.engine.name,
            maximize=problem.maximize,
            variable_names=problem.variable_names,
            objective_names=problem.objective_names,
            _candidates=archived
            and reported(Points(*(torch.cat(pair, dim=1) for pair in zip(population, archived, strict=True)))),
        )
        return result if archived is None else result.select(search.pop)


def checked_pair(problem: Any, algorithm: Any) -> Algorithm:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem is {problem!r}; pass a Problem, such as problems.ZDT1(), Problem(fn, "
            "...) or Problem.from_pymoo(...)"
        )
    if algorithm is None:
        return MOEAD.adaptive()
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm is {algorithm!r}; pass MOEAD(), NSGA3(), SMSEMOA() or algorithm(name)")
    return algorithm


def first_difference(stored: Any, current: Any, where: str = "") -> str | None:
    if isinstance(stored, dict) and isinstance(current, dict):
        found = (first_difference(value, current.get(key), f"{where} {key}") for key, value in stored.items())
        return next(filter(None, found), None)
    return None if stored == current else f"{where.strip()} is {str(stored)[:80]} there and {str(current)[:80]} here"
