"""What a search found."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead import selection
from torchmoead.algorithms.evolution import Evolution
from torchmoead.algorithms.search import Search
from torchmoead.indicators.volume import hypervolume
from torchmoead.io.results import front_columns
from torchmoead.kernels.data import Points
from torchmoead.problems.layout import Layout
from torchmoead.problems.problem import Problem
from torchmoead.support import checks, storage
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import host_floats, rows_at

_TENSORS = ("X", "F", "violation", "failures")
_SEQUENCES = ("seeds", "maximize", "variable_names", "objective_names")
_SCALARS = ("evaluations", "stopped_by", "backend", "compiled")


class History(NamedTuple):
    """The result's objectives along the way: `F` is `[snapshots, runs, pop, n_obj]`, with NaN for infeasible points.

    Each snapshot is a selection of its own, so a later one may score a little worse. See `Result.best_so_far`.
    """

    evaluations: tuple[int, ...]
    F: Tensor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The final points of every run, in your signs and units.

    Attributes:
        X: The variables, `[runs, pop, n_var]`.
        F: The objectives, `[runs, pop, n_obj]`; NaN where the evaluation failed.
        violation: `[runs, pop]`; 0 where feasible, infinite where the evaluation failed.
        failures: The number of failed evaluations in each run.
        seeds: Each run's seed.
        evaluations: The evaluations that each run has used.
        stopped_by: "evaluations", "time_limit", "stagnation", "callback", "error", or None for ask/tell.
        backend: The back end that ran.
        compiled: Whether the objective ran inside the kernel.
        history: Snapshots, if they were asked for.
        last_improved: With `stagnation`, the evaluations at which each run was last seen to improve.
        maximize: Which objectives were maximised.
        variable_names: The names of the columns of X.
        objective_names: The names of the columns of F.
    """

    X: Tensor
    F: Tensor
    violation: Tensor
    failures: Tensor
    seeds: tuple[int, ...]
    evaluations: int
    stopped_by: str | None = None
    backend: str
    compiled: bool = False
    history: History | None = None
    last_improved: Tensor | None = None
    maximize: tuple[bool, ...]
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    _candidates: Points | None = field(default=None)  # the archive and the population
    _layout: Layout | None = field(default=None)

    def __repr__(self) -> str:
        runs, pop, n_obj = self.F.shape
        sizes = f"{pop} points, {n_obj} objectives, {self.evaluations:,} evaluations each"
        return f"<Result: {runs} runs ({int(self.feasible.sum())} feasible), {sizes}>"

    @property
    def feasible(self) -> Tensor:
        """Whether each run found a feasible point, `[runs]`."""
        return (self.violation == 0).any(dim=-1)

    def front(self, run: int = 0) -> tuple[Tensor, Tensor]:
        """Return `(X, F)` of a run's feasible, distinct, non-dominated points; empty if none is feasible."""
        run = checks.whole("run", run, -len(self.seeds), len(self.seeds) - 1)
        indices = selection.front_indices(self._minimized(self.F[run]), self.violation[run].cpu().numpy())
        rows = torch.from_numpy(indices).to(self.X.device)
        return self.X[run, rows], self.F[run, rows]

    def select(self, k: int, by: str = "spread") -> "Result":
        """Return the best `k` points of each run, from the archive if there is one.

        `by` is "spread", "r2" or "hypervolume". A front of fewer points is repeated, and a run with
        no feasible point gives its least violating ones.
        """
        pool = self._candidates or Points(self.X, self.F, self.violation)
        k, by = checks.whole("k", k, 1, pool.X.shape[1]), checks.one_of("selection", by, selection.METHODS)
        return self._chosen(pool, functools.partial(selection.choose, count=k, by=by))

    def _chosen(self, pool: Points, choose: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> "Result":
        runs = map(choose, self._minimized(pool.F), pool.violation.cpu().numpy())
        rows = torch.from_numpy(np.stack(list(runs))).to(self.X.device)
        return replace(self, X=rows_at(pool.X, rows), F=rows_at(pool.F, rows), violation=pool.violation.gather(1, rows))

    def knee(self, run: int = 0) -> tuple[Tensor, Tensor]:
        """Return `(x, f)` where the front bulges most toward the ideal point, whatever the units.

        A flat or concave front has no knee, and gives the even compromise.
        """
        X, F = self._filled_front(run)
        index = selection.knee(self._minimized(F))
        return X[index], F[index]

    def compromise(self, weights: ArrayLike = None, run: int = 0) -> tuple[Tensor, Tensor]:
        """Return `(x, f)` whose worst weighted shortfall, as a share of the front's range, is least.

        A larger weight makes an objective matter more. They are equal by default.
        """
        n_obj = self.F.shape[-1]
        importance = host_floats("weights", [1] * n_obj if weights is None else weights).numpy()
        if importance.shape != (n_obj,) or not (
            np.isfinite(importance).all() and importance.min() >= 0 and importance.max() > 0
        ):
            raise ValueError(f"weights is {weights!r}; give {n_obj} finite values, none negative and not all zero")
        X, F = self._filled_front(run)
        index = selection.compromise(self._minimized(F), importance)
        return X[index], F[index]

    def to_pandas(self) -> Any:
        """Return every run's front as a DataFrame: run, seed, the objectives, and the variables as you named them."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas; run `pip install pandas`") from None
        names, columns = zip(*front_columns(self, variables=True, as_text=False), strict=True)
        return pandas.DataFrame(dict(enumerate(columns))).set_axis(names, axis="columns")

    def best_so_far(self, reference_point: ArrayLike) -> Tensor:
        """Return the largest hypervolume of the history up to each snapshot, `[snapshots, runs]`. It never falls."""
        if self.history is None:
            raise ValueError("this result has no history; search with history=1000, say")
        return hypervolume(self.history.F, reference_point, self.maximize).cummax(dim=0).values

    def save(self, path: storage.FilePath) -> None:
        """Write the result atomically, as safetensors."""
        storage.save(path, "result", *to_stored(self))

    @classmethod
    def load(cls, path: storage.FilePath) -> "Result":
        """Read a result onto the CPU."""
        return from_stored(*storage.load(path, "result"))

    def _minimized(self, F: Tensor) -> np.ndarray:
        return F.cpu().double().numpy() * np.where(self.maximize, -1, 1)

    def _filled_front(self, run: int) -> tuple[Tensor, Tensor]:
        X, F = self.front(run)
        if len(X) == 0:
            raise ValueError(
                f"run {run} found no feasible point to choose; see result.violation, "
                "and relax the constraints or raise the budget"
            )
        return X, F


def to_stored(result: Result) -> tuple[dict[str, Any], dict[str, Tensor]]:
    header = {name: getattr(result, name) for name in _SEQUENCES + _SCALARS}
    tensors = {name: getattr(result, name) for name in _TENSORS}
    if result._layout is not None:
        header["variables"] = result._layout.described()
    if result.last_improved is not None:
        tensors["last_improved"] = result.last_improved
    if result.history is not None:
        header["history"], tensors["history"] = result.history
    if result._candidates is not None:
        tensors |= {f"candidate_{name}": value for name, value in result._candidates._asdict().items()}
    return header, tensors


def from_stored(header: dict[str, Any], tensors: dict[str, Tensor]) -> Result:
    members: dict[str, Any] = {name: tensors[name] for name in _TENSORS}
    members |= {name: tuple(header[name]) for name in _SEQUENCES} | {
        name: header[name] for name in _SCALARS if name in header
    }
    return Result(
        **members,
        _layout=Layout.from_description(header["variables"]) if "variables" in header else None,
        last_improved=tensors.get("last_improved"),
        history=History(tuple(header["history"]), tensors["history"]) if "history" in tensors else None,
        _candidates=Points(*(tensors[f"candidate_{name}"] for name in Points._fields))
        if "candidate_X" in tensors
        else None,
    )


def feasible_F(result: Result) -> Tensor:
    return torch.where(result.violation[..., None] == 0, result.F, math.nan)


def result_of(search: Search, problem: Problem, seeds: tuple[int, ...], evaluations: int) -> Result:
    signs = search.setting.tensor(search.setting.signs)

    def in_users_signs(points: Points) -> Points:
        F = torch.where(points.violation[..., None] < math.inf, points.F * signs, math.nan)
        return Points(points.X.clone(memory_format=torch.contiguous_format), F.contiguous(), points.violation.clone())

    population, archived = search.population(), search.archived()
    result = Result(
        **in_users_signs(population)._asdict(),
        failures=search.failures.clone(),
        seeds=seeds,
        evaluations=evaluations,
        backend=search.backend,
        maximize=problem.maximize,
        variable_names=problem.variable_names,
        objective_names=problem.objective_names,
        _layout=problem.formulation.layout,
    )
    if archived is None:
        return result
    candidates = Points(*(torch.cat(pair, dim=1) for pair in zip(population, archived, strict=True)))
    result = replace(result, _candidates=(pool := in_users_signs(candidates)))
    if not isinstance(search, Evolution):
        return result.select(search.reported)
    return result._chosen(pool, functools.partial(selection.choose_result, count=search.pop))


@front_columns.register
def _front_columns(result: Result, *, variables: bool, as_text: bool) -> list[tuple[str, list[Any]]]:
    fronts = [result.front(run) for run in range(len(result.seeds))]
    X, F = (torch.cat(parts).cpu() for parts in zip(*fronts, strict=True))
    runs = [run for run, (points, _) in enumerate(fronts) for _ in range(len(points))]
    columns = [("run", runs), ("seed", [result.seeds[run] for run in runs])]
    columns += zip(result.objective_names, F.T.tolist(), strict=True)
    if variables and result._layout is not None:
        return [*columns, *(result._layout.text_table(X) if as_text else result._layout.table(X)).items()]
    return [*columns, *zip(result.variable_names, X.T.tolist(), strict=True)] if variables else columns
