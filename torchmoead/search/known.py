"""Evaluations that were made before the search, or beside it, and that cost it nothing."""

import functools
import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead import selection
from torchmoead.evolution.ask_tell import Search
from torchmoead.io.evaluations import Evaluated, excess_of, read_evaluations, worked
from torchmoead.io.naming import taken_names
from torchmoead.io.sheets import is_frame
from torchmoead.problems.outputs import by_name, extras_of_batch
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem, recent_extras, targets_of
from torchmoead.search import irregular
from torchmoead.search.evaluations import Evaluations
from torchmoead.search.given import checked_points, in_task, warn_of_codes
from torchmoead.search.ledger import Ledger
from torchmoead.search.paid import digest_of, rounding_slack
from torchmoead.support.targets import off_target
from torchmoead.support.tensors import host_floats


class Known(NamedTuple):
    """Each is `[runs, points, ...]`. A run with fewer points repeats its own."""

    X: Tensor
    values: Tensor
    extras: np.ndarray | None


class KnownPoints:
    """It remembers which rows a search has taken, so that a resumed one takes only those that are new."""

    def __init__(self, problem: Problem, search: Search, table: Evaluations, ledger: Ledger) -> None:
        self._problem = problem
        self._search = search
        self._table = table
        self._ledger = ledger
        self._digests: set[int] | None = set()  # None after a checkpoint that did not list them
        self.failures = search.task.full(dtype=torch.int64)  # which the search counts, and a result must not

    def take(self, rows: Evaluated, *, owned: bool, waits: bool, own_seeds: Sequence[int]) -> None:
        """Rows without values are running if someone `waits` for them, and else have failed.

        The rows of `own_seeds` are those that this search has logged itself.
        """
        problem, task = self._problem, self._search.task
        new = self._new(rows) & ~torch.isin(rows.seed, rows.seed.new_tensor(own_seeds))
        irregular.inform_models(problem, self._search, self._ledger.restating, rows.at(new), owned=owned)
        rows = irregular.as_told(problem, rows)
        running, sound = rows.running & waits, worked(problem, rows.values) & ~rows.running
        chosen = functools.partial(for_each_run, rows, owned=owned, runs=task.runs)
        good = chosen(new & sound, order=functools.partial(best_first, problem, self._search.pop))
        if (new & sound).any() and not good.X.shape[1]:
            raise ValueError("known has points for some runs and none for others; give each run at least one")
        self._tell(*good)
        failed = chosen(new & ~sound & ~running)
        if self._search.gives_up:  # its population has no use for them
            self._table.paid.add(in_task(failed.X, task), _slack(problem, failed.X))
        else:
            self._tell(failed.X, failed.values * math.nan, failed.extras)
            self.failures += failed.X.shape[1]
        if (X := chosen(new & running).X).shape[1]:
            self._table.reserve(in_task(X, task), _slack(problem, X))

    def _new(self, rows: Evaluated) -> Tensor:
        if self._digests is None:
            return torch.zeros_like(rows.running)
        held = self._search.standing().X.flatten(0, 1).tolist() if self._table.count else []
        digests, seen = [digest_of(x.tolist()) for x in rows.X.numpy()], self._digests | set(map(digest_of, held))
        self._digests.update(digests)
        return rows.running.new_tensor([each not in seen for each in digests])

    def _tell(self, X: Tensor, values: Tensor, extras: np.ndarray | None) -> None:
        problem, task = self._problem, self._search.task
        function = problem.formulation.function
        cheap = function is not None and not isinstance(function, PointwiseFunction)
        if X.shape[1]:
            slack = _slack(problem, X)
            F, G = values.to(task.lower).split([problem.n_obj, problem.n_con], dim=-1)
            F, G = F * task.tensor(task.signs), G if problem.n_con else None
            points = in_task(X, task)
            self._ledger.add(points, F, G, extras)
            if self._ledger.restating is not None:
                F, G = self._ledger.restating.restated(F, G)
            self._table.know(points, F, G, slack, in_order=cheap)

    def tensors(self) -> dict[str, Tensor]:
        listed = {} if self._digests is None else {"known_digests": self.failures.new_tensor(sorted(self._digests))}
        return listed | {"known_failures": self.failures}

    def restore(self, tensors: dict[str, Tensor]) -> None:
        self.failures.copy_(tensors.get("known_failures", self.failures))
        self._digests = set(tensors["known_digests"].tolist()) if "known_digests" in tensors else None


def _slack(problem: Problem, X: Tensor) -> Tensor:
    """The runs often share their points."""
    return rounding_slack(problem, X[:1] if X.stride(0) == 0 else X).expand_as(X)


def read_known(known: Any, problem: Problem, runs: int, *, for_models: bool = False) -> tuple[Evaluated, bool]:
    """Return the rows, and whether each belongs to just its run."""
    if isinstance(known, Evaluated):
        rows = known
    elif isinstance(known, str | os.PathLike) or is_frame(known):
        rows = read_evaluations("known", known, problem, for_models=for_models)
    else:
        return _from_arrays(known, problem, runs)
    if problem.per_run and runs > 1 and rows.run.isnan().any():
        raise ValueError("each run has its own instance, so known needs a column 'run' with a number in each row")
    return rows._replace(run=rows.run.nan_to_num(0)), problem.per_run


def for_each_run(rows: Evaluated, chosen: Tensor, owned: bool, runs: int, order: Any = None) -> Known:
    """`order` maps one run's X and values to the order of its rows."""
    masks = [chosen & (rows.run == run) for run in range(runs)] if owned else [chosen]
    sets = [mask.nonzero()[:, 0] for mask in masks]
    most = max(map(len, sets)) if all(map(len, sets)) else 0
    if order is not None:
        sets = [each[order(rows.X[each], rows.values[each])] for each in sets]
    picks = torch.stack([each[torch.arange(most, device="cpu") % max(1, len(each))] for each in sets])
    extras = None if rows.extras is None else np.broadcast_to(rows.extras[picks.numpy()], (runs, most))
    return Known(rows.X[picks].expand(runs, -1, -1), rows.values[picks].expand(runs, -1, -1), extras)


def best_first(problem: Problem, count: int, X: Tensor, values: Tensor) -> Tensor:
    """The first points become the population, so they should span the front."""
    if len(X) <= count:
        return torch.arange(len(X), device="cpu")
    F = off_target(values[:, : problem.n_obj].numpy(), targets_of(problem)) * np.where(problem.maximize, -1, 1)
    violation = excess_of(problem, values[:, problem.n_obj :].numpy()).clip(min=0).sum(axis=1)
    best = np.unique(selection.choose(F, violation, count, "spread"))
    return torch.from_numpy(np.r_[best, np.setdiff1d(np.arange(len(X)), best)])


def _from_arrays(known: Any, problem: Problem, runs: int) -> tuple[Evaluated, bool]:
    names = [problem.objective_names, problem.constraint_names][: 1 + bool(problem.n_con)]
    if not isinstance(known, tuple | list) or not len(names) < len(known) <= 3:
        raise TypeError(f"known must be {'(X, F, G)' if problem.n_con else '(X, F)'}, a DataFrame, or a table's path")
    X, parts = checked_points("known", known[0], problem, runs, measured=True), []
    warn_of_codes("known X", known[0], problem)
    named: dict[str, Any] = {}
    for letter, given, wanted in zip("FG", known[1:], names, strict=False):
        ordered, others = by_name(given, wanted, f"known {letter} holds")
        named |= {name: each for name, each in others.items() if name not in taken_names(problem)}
        values, width = host_floats(f"known {letter}", ordered), len(wanted)
        if values.numel() != X.shape[:2].numel() * width or (width > 1 and values.shape[-1:] != (width,)):
            raise ValueError(f"known {letter} has shape {list(values.shape)}; give {width} values for each point of X")
        parts.append(values.reshape(*X.shape[:2], width))
    real = X.isfinite().all(dim=-1)
    run = real.nonzero()[:, 0].double()
    values, extras = torch.cat(parts, dim=-1), extras_of_batch(named, (real.numel(),))
    if extras is None and problem.formulation.recent:
        extras = recent_extras(problem, X, values.numpy())
    extras = None if extras is None else extras[real.flatten().numpy()]
    return Evaluated(X[real], values[real], run < 0, run, run * math.nan, extras, run < 0, run < 0), len(X) > 1
