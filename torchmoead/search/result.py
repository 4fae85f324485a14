"""What a search found."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead import selection
from torchmoead.explorer import designs
from torchmoead.indicators.volume import hypervolume
from torchmoead.io.naming import Headings
from torchmoead.io.results import ERROR_PREFIX, data_frame, front_columns
from torchmoead.kernels.data import Points
from torchmoead.problems.layout import Layout
from torchmoead.problems.records import Extras
from torchmoead.problems.specification import Limit
from torchmoead.search import doubts
from torchmoead.support import checks, storage
from torchmoead.support.names import SEARCH, free_names, renamed_outputs
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.targets import off_target
from torchmoead.support.tensors import host_floats, rows_at

_TENSORS = ("X", "F", "violation", "failures")
_OPTIONAL = ("last_improved", "standard_error", "_candidate_errors", "_improving")
_CONSTRAINTS = ("G", "_candidate_G")
_SEQUENCES = ("seeds", "maximize", "variable_names", "objective_names")
_SCALARS = ("evaluations", "stopped_by", "backend", "compiled")
FOUND_BY = "found by seed"
SHORT_LIST = 1000  # so many points can be selected from any result, as nobody knows a merged front's size in advance

ExtrasKey = tuple[int, bytes, bytes | None]  # the seed, x and f. Up to format 4, files have no f.


class History(NamedTuple):
    """The result's objectives along the way: `F` is `[snapshots, runs, pop, n_obj]`, with NaN for infeasible points.

    Each snapshot is a selection of its own, so a later one may score a little worse. See `Result.best_so_far`.
    An objective with a target is its distance from that, as it is for every indicator.
    """

    evaluations: tuple[int, ...]
    F: Tensor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The final points of every run, in your signs and units.

    Attributes:
        X: The variables, `[runs, pop, n_var]`.
        F: The objectives, `[runs, pop, n_obj]`; NaN where the evaluation failed.
        G: The constraints, `[runs, pop, n_con]`, from the same evaluations as F, and estimates where F holds those.
            It is None in a result of format 4 or earlier, and NaN for the points of such a checkpoint.
        violation: `[runs, pop]`; 0 where feasible, infinite where the evaluation failed.
        failures: The number of failed evaluations in each run.
        seeds: Each run's seed.
        evaluations: The evaluations that each run has used.
        stopped_by: "evaluations", "time_limit", "stagnation", "callback", "error", or None for ask/tell.
        backend: The back end that ran.
        compiled: Whether the objective ran inside the kernel.
        history: Snapshots, if they were asked for.
        last_improved: The evaluations at which each run was last seen to improve, `[runs]`. A result that an
            earlier release stored without `stagnation` gives None.
        standard_error: For a noisy problem, that of each estimate in F; NaN before the noise is known.
        maximize: Which objectives were maximised.
        targets: Each objective's target, or None. F holds the measured value, and the nearer one is the better.
        variable_names: The names of the columns of X.
        objective_names: The names of the columns of F.
        constraint_names: The names of the columns of G.
    """

    X: Tensor
    F: Tensor
    G: Tensor | None = None
    violation: Tensor
    failures: Tensor
    seeds: tuple[int, ...]
    evaluations: int
    stopped_by: str | None = None
    backend: str
    compiled: bool = False
    history: History | None = None
    last_improved: Tensor | None = None
    standard_error: Tensor | None = None
    maximize: tuple[bool, ...]
    targets: tuple[float | None, ...] = ()
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    constraint_names: tuple[str, ...] = ()
    _candidates: Points | None = field(default=None)  # the archive and the population
    _candidate_errors: Tensor | None = field(default=None)
    _candidate_G: Tensor | None = field(default=None)
    _layout: Layout | None = field(default=None)
    _limits: tuple[Limit | None, ...] = ()
    _tolerances: tuple[float | None, ...] = ()  # None for a constraint that is no equality
    _improving: Tensor | None = field(default=None)  # whether each run still was, at its end
    _per_run: bool = False  # whether each run may have a problem of its own
    _extras: dict[ExtrasKey, Extras] = field(default_factory=dict)  # so that they survive choosing and joining

    def __repr__(self) -> str:
        runs, pop, n_obj = self.F.shape
        sizes = f"{pop} point{'s' * (pop != 1)}, {n_obj} objectives, {self.evaluations:,} evaluations"
        counted = f"{runs} run{'s' * (runs != 1)} ({int(self.feasible.sum())} feasible)"
        return "\n".join([f"<Result: {counted}, {sizes}{' each' * (runs != 1)}>", *doubts_of(self)])

    @property
    def feasible(self) -> Tensor:
        """Whether each run found a feasible point, `[runs]`."""
        return (self.violation == 0).any(dim=-1)

    def front(self, run: int = 0) -> tuple[Tensor, Tensor]:
        """Return `(X, F)` of a run's feasible, distinct, non-dominated points; empty if none is feasible."""
        rows = front_rows(self, run)
        return self.X[int(run), rows], self.F[int(run), rows]

    def select(self, k: int, by: str = "spread") -> "Result":
        """Return the best `k` points of each run, from the archive if there is one.

        `by` is "spread", "r2" or "hypervolume". A front of fewer points is repeated, and a run with
        no feasible point gives its least violating ones.
        """
        pool = self._candidates or Points(self.X, self.F, self.violation)
        most = max(pool.X.shape[1], SHORT_LIST)
        k, by = checks.whole("k", k, 1, most), checks.one_of("selection", by, selection.METHODS)
        return self._chosen(pool, functools.partial(selection.choose, count=k, by=by))

    def _chosen(self, pool: Points, choose: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> "Result":
        runs = map(choose, self._minimized(pool.F), pool.violation.cpu().numpy())
        rows = torch.from_numpy(np.stack(list(runs))).to(self.X.device)
        errors = self.standard_error if self._candidates is None else self._candidate_errors
        chosen = Points(rows_at(pool.X, rows), rows_at(pool.F, rows), pool.violation.gather(1, rows))
        G = self.G if self._candidates is None else self._candidate_G
        G = None if G is None else G.gather(1, rows[..., None].expand(-1, -1, G.shape[-1]))
        return replace(self, **chosen._asdict(), G=G, standard_error=None if errors is None else rows_at(errors, rows))

    def _extras_at(self, seed: int, x: np.ndarray, f: np.ndarray) -> Extras:
        return self._extras.get(extras_key(seed, x, f)) or self._extras.get(extras_key(seed, x, None), {})

    def knee(self, run: int = 0) -> tuple[Tensor, Tensor]:
        """Return `(x, f)` where the front bulges most toward the ideal point, whatever the units.

        A flat or concave front has no knee, and gives the even compromise.
        """
        X, F = self._filled_front(run)
        index = selection.knee(self._minimized(F))
        return X[index], F[index]

    def compromise(self, weights: ArrayLike | None = None, run: int = 0) -> tuple[Tensor, Tensor]:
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
        """Return every run's front as a DataFrame: run, seed, objectives, variables, extra outputs, constraints."""
        return data_frame(front_columns(self, variables=True, as_text=False))

    def merged(self) -> "Result":
        """Return a result of one run that holds the non-dominated points of all runs.

        It has the first seed and the evaluations of all runs. The extra output "found by seed" gives each point's own.
        """
        if len(self.seeds) == 1 and not self.feasible.any():
            return self
        X, F, violation = (each.flatten(0, 1) for each in (self.X, self.F, self.violation))
        found = selection.front_indices(self._minimized(F), violation.cpu().numpy())
        rows = torch.from_numpy(found).to(X.device) if len(found) else violation.argmin()[None]
        seeds = [self.seeds[row // self.X.shape[1]] for row in rows.tolist()]
        extras = {}
        for seed, x, f in zip(seeds, X[rows].cpu().numpy(), F[rows].cpu().numpy(), strict=True):
            outputs = self._extras_at(seed, x, f)
            if len(self.seeds) > 1:
                outputs = {**renamed_outputs(outputs, [FOUND_BY]), FOUND_BY: seed}
            extras[extras_key(self.seeds[0], x, f)] = outputs
        improving = self.feasible.new_tensor([doubts.is_beyond_chance(_runs_improving(self), len(self.seeds))])
        return replace(
            self,
            **Points(X[None, rows], F[None, rows], violation[None, rows])._asdict(),
            G=None if self.G is None else self.G.flatten(0, 1)[None, rows],
            standard_error=None if self.standard_error is None else self.standard_error.flatten(0, 1)[None, rows],
            failures=self.failures.sum(dim=0, keepdim=True),
            seeds=self.seeds[:1],
            evaluations=self.evaluations * len(self.seeds),
            history=None,
            last_improved=None if self.last_improved is None else self.last_improved.sum(dim=0, keepdim=True),
            _improving=None if self._improving is None else improving,
            _candidates=None,
            _candidate_errors=None,
            _candidate_G=None,
            _extras=extras,
        )

    def drivers(self) -> Any:
        """Return a DataFrame, variables by objectives: each one's share of the objective's variance along the front.

        A variable at 0 may still matter, as it may have one best value everywhere. A column is NaN where the model
        cannot tell.
        """
        from torchmoead.explorer.drivers import driver_shares

        found = self._designs()
        frame = data_frame(list(zip(self.objective_names, driver_shares(found).T.tolist(), strict=True)))
        return frame.set_axis([name for name, _ in found.variables])

    def explore(self, path: storage.FilePath | None = None, *, title: str = "Pareto front") -> str:
        """Return an interactive page of all runs' front, as HTML that a notebook shows, and write it to `path`."""
        from torchmoead.explorer.page import explore

        return explore(self._designs(), title, None if path is None else Path(path), doubts_of(self))

    def _designs(self) -> designs.Designs:
        count = self.X.shape[-1] if self._layout is None else len(self._layout.table(self.X[0, :0]))
        return designs.of_result(self, count, designs.axes_of(self._layout, self.constraint_names, self._limits))

    def _repr_html_(self) -> str:
        from torchmoead.explorer.summary import summary_html

        return summary_html(self)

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
        return off_target(F, self.targets).cpu().double().numpy() * np.where(self.maximize, -1, 1)

    def _filled_front(self, run: int) -> tuple[Tensor, Tensor]:
        X, F = self.front(run)
        if len(X) == 0:
            remedy = "see result.violation, and relax the constraints or raise the budget"
            remedy = "other runs did, so choose from result.merged()" if self.feasible.any() else remedy
            raise ValueError(f"run {run} found no feasible point to choose; {remedy}")
        return X, F


def doubts_of(result: Result) -> list[str]:
    """Return what speaks against trusting the result, each with its remedy."""
    behind = 0
    if not result._per_run:
        signs = result.F.new_tensor([-1 if each else 1 for each in result.maximize])
        own = Points(result.X, result.F, result.violation)
        found, pool = (
            each._replace(F=off_target(each.F, result.targets) * signs) for each in (own, result._candidates or own)
        )
        behind = doubts.runs_behind(found, pool, result.standard_error)
    counts = doubts.Counts(len(result.seeds), int((~result.feasible).sum()), _runs_improving(result), behind)
    return doubts.in_words(counts, result.stopped_by, _what_is_broken(result))


def _runs_improving(result: Result) -> int:
    return 0 if result._improving is None else int((result._improving & result.feasible).sum())


def _what_is_broken(result: Result) -> str:
    """Describe the least violating point of the first infeasible run."""
    if result.G is None or result.feasible.all():
        return ""
    run = int(result.feasible.byte().argmin())
    values = result.G[run, result.violation[run].argmin()].tolist()
    excess = doubts.excess_of(values, result._limits, result._tolerances)
    point = "Its nearest point" if len(result.seeds) == 1 else f"The nearest point of run {run}"
    return doubts.broken_in_words(point, result.constraint_names, excess)


def front_rows(result: Result, run: int) -> Tensor:
    run = checks.whole("run", run, -len(result.seeds), len(result.seeds) - 1)
    indices = selection.front_indices(result._minimized(result.F[run]), result.violation[run].cpu().numpy())
    return torch.from_numpy(indices).to(result.X.device)


def to_stored(result: Result) -> tuple[dict[str, Any], dict[str, Tensor]]:
    header = {name: getattr(result, name) for name in _SEQUENCES + _SCALARS}
    tensors = {name: getattr(result, name) for name in _TENSORS}
    if result._layout is not None:
        header["variables"] = result._layout.described()
    if any(target is not None for target in result.targets):
        header["targets"] = result.targets
    if any(result._limits):
        header["limits"] = result._limits
    if any(tolerance is not None for tolerance in result._tolerances):
        header["tolerances"] = result._tolerances
    if result._per_run:
        header["per_run"] = True
    if result._extras:
        header["extras"] = _listed(result._extras)
    if result.G is not None:
        header["constraint_names"] = result.constraint_names
    if result.constraint_names:
        tensors |= {name.lstrip("_"): each for name in _CONSTRAINTS if (each := getattr(result, name)) is not None}
    tensors |= {name.lstrip("_"): each for name in _OPTIONAL if (each := getattr(result, name)) is not None}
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
    members |= {name: tensors.get(name.lstrip("_")) for name in _OPTIONAL + _CONSTRAINTS}
    if header.get("constraint_names") in ([], ()):
        members["G"] = tensors["F"][..., :0]
        members["_candidate_G"] = tensors["candidate_F"][..., :0] if "candidate_F" in tensors else None
    return Result(
        **members,
        _layout=Layout.from_description(header["variables"]) if "variables" in header else None,
        targets=tuple(header.get("targets", [None] * len(header["maximize"]))),
        _limits=tuple(pair and Limit(*pair) for pair in header.get("limits", ())),
        _tolerances=tuple(header.get("tolerances", ())),
        _per_run=header.get("per_run", False),
        constraint_names=tuple(header.get("constraint_names", ())),
        _extras={extras_key(seed, x, f[0] if f else None): each for seed, x, each, *f in header.get("extras", [])},
        history=History(tuple(header["history"]), tensors["history"]) if "history" in tensors else None,
        _candidates=Points(*(tensors[f"candidate_{name}"] for name in Points._fields))
        if "candidate_X" in tensors
        else None,
    )


def feasible_F(result: Result) -> Tensor:
    """Return what an indicator scores."""
    return torch.where(result.violation[..., None] == 0, off_target(result.F, result.targets), math.nan)


def extras_key(seed: int, x: Any, f: Any) -> ExtrasKey:
    x, f = (None if each is None else (np.asarray(each, dtype=np.float64) + 0.0).tobytes() for each in (x, f))
    return seed, x, f


def _listed(extras: dict[ExtrasKey, Extras]) -> list[Any]:
    return [
        [seed, np.frombuffer(x).tolist(), outputs, None if f is None else np.frombuffer(f).tolist()]
        for (seed, x, f), outputs in extras.items()
    ]


@front_columns.register
def _front_columns(result: Result, *, variables: bool, as_text: bool) -> list[tuple[str, list[Any]]]:
    rows = [front_rows(result, run) for run in range(len(result.seeds))]

    def on_fronts(values: Tensor) -> Tensor:
        return torch.cat([each[front] for each, front in zip(values, rows, strict=True)]).cpu()

    X, F, layout = on_fronts(result.X), on_fronts(result.F), result._layout
    runs = [run for run, front in enumerate(rows) for _ in range(len(front))]
    seeds = [result.seeds[run] for run in runs]
    own: list[tuple[str, list[Any]]] = []
    if variables and layout is None:
        own += zip(result.variable_names, X.T.tolist(), strict=True)
    elif variables and layout is not None:
        own += (layout.text_table(X) if as_text else layout.table(X)).items()
    G = on_fronts(result.G) if variables and result.G is not None else F[:, :0]
    G = G[:, :0] if len(G) and G.isnan().all() else G  # as from a checkpoint that did not keep them
    headings = Headings.of([name for name, _ in own], result.objective_names, result.constraint_names[: G.shape[1]])
    columns = [*zip([*headings.labels, *headings.objectives], [runs, seeds, *F.T.tolist()], strict=True), *own]
    if not variables:
        return columns
    taken = {name for names in headings for name in names}
    if result.standard_error is not None:
        names = free_names([ERROR_PREFIX + name for name in result.objective_names], taken, SEARCH)
        columns += zip(names, on_fronts(result.standard_error).T.tolist(), strict=True)
        taken.update(names)
    if result._extras:
        outputs = [renamed_outputs(each, taken) for each in map(result._extras_at, seeds, X.numpy(), F.numpy())]
        for name in dict.fromkeys(name for each in outputs for name in each):
            columns.append((name, [each.get(name) for each in outputs]))
    return [*columns, *zip(headings.constraints, G.T.tolist(), strict=True)]
