"""Read a study's description, and check all of it before anything runs."""

import contextlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm, changed
from torchmoead.algorithms.descriptions import own_functions, probe
from torchmoead.algorithms.resolved import resolve
from torchmoead.indicators import scoring
from torchmoead.io.columns import Hints
from torchmoead.io.fronts import joined, load_fronts
from torchmoead.problems.fingerprint import digest_of, fingerprint, fingerprint_of_file
from torchmoead.problems.loading import Recipe, origin
from torchmoead.problems.problem import Problem, identity_of, known_front
from torchmoead.search import inputs
from torchmoead.search.optimizer import Optimizer
from torchmoead.study import protocol
from torchmoead.study.cells import OPERATOR_CODE, Cell
from torchmoead.study.measures import Measure, read_measure, try_out
from torchmoead.support import checks
from torchmoead.support.storage import FilePath
from torchmoead.support.tensors import DTYPES, host_floats
from torchmoead.support.text import read_toml

FORMAT = 1
KEYS = (
    "format",
    "title",
    "problems",
    "algorithms",
    "fronts",
    "seeds",
    "evaluations",
    "indicators",
    "normalize",
    "figures",
    "baseline",
    "holm",
    "snapshots",
    "dtype",
)
FIGURES = ("fronts", "convergence", "boxes", "attainment", "ranks")
PROBLEM_KEYS = ("name", "label", "evaluations", "pop_size", "reference", "reference_point", "n_obj", "n_var", "options")


@dataclass(frozen=True)
class Row:
    label: str
    problem: Problem
    source: Recipe | Problem
    evaluations: int
    pop_size: int | None
    reference: Tensor | None
    reference_point: list[float] | None
    reference_kind: str


@dataclass(frozen=True)
class Plan:
    title: str
    rows: list[Row]
    columns: list[str]
    cells: dict[tuple[str, str], Cell]
    imported: dict[tuple[str, str], Tensor]
    seeds: tuple[int, ...]
    indicators: list[Measure]
    baseline: str
    holm: bool
    inputs: tuple[Path, ...]
    normalize: bool
    figures: tuple[str, ...]
    remarks: tuple[str, ...] = ()
    former_labels: dict[str, str] = field(default_factory=dict)  # that earlier releases gave to columns

    def uses_gradients(self, row: str, column: str) -> bool:
        cell = self.cells.get((row, column))
        recipe = cell and cell.resolution["recipe"]
        return bool(recipe) and any(each.get("operator", each)["type"] == "Descend" for each in recipe["operators"])


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, FileNotFoundError, MemoryError) as error:
        if origin(error):
            raise
        kind = next(kind for kind in (ValueError, TypeError, FileNotFoundError, MemoryError) if isinstance(error, kind))
        raise kind(f"{place}: {error}") from None


def read_plan(study: FilePath | Mapping[str, Any]) -> Plan:
    if isinstance(study, Mapping):
        return make_plan(study, Path())
    path = Path(study)
    if not path.is_file():
        raise FileNotFoundError(f"{path} is not a file; give the path of a study's TOML file, or the word paper")
    with _within(str(path)):
        return make_plan({"title": path.stem, **read_toml(path)}, path.parent)


def make_plan(spec: Mapping[str, Any], folder: Path) -> Plan:
    if checks.whole("format", spec.get("format", FORMAT), 1) > FORMAT:
        raise ValueError(f"format {spec['format']} is newer than this release's {FORMAT}; upgrade torchmoead")
    for key in spec:
        checks.one_of("key", key, KEYS)
    count = spec.get("seeds", 30)
    seeds = inputs.checked_seeds(range(checks.whole("seeds", count, 1)) if isinstance(count, int) else count)
    _require_distinct("seed", list(seeds), "give each once")
    dtype = checks.one_of("dtype", spec.get("dtype", "float64"), DTYPES)
    snapshots = checks.whole("snapshots", spec.get("snapshots", 20), 0, 1000)
    indicators = _indicators(spec, folder)
    normalize, figures = checks.flag("normalize", spec.get("normalize", False)), _figures(spec)
    rows = []
    for number, entry in enumerate(_listed(spec, "problems"), 1):
        with _within(f"problem {number}"):
            rows.append(_row(_table(entry), spec.get("evaluations"), folder))
    for row, measure in itertools.product(rows, indicators):
        with _within(f"{measure.label} cannot be computed on {row.label}"):
            try_out(measure, _trial_yardstick(row, normalize))
    methods = [method for entry in _listed(spec, "algorithms") for method in _swept(_table(entry))]
    fronts = [_table(entry) for entry in _listed(spec, "fronts")] if spec.get("fronts") else []
    imported = {key: F for entry in fronts for key, F in _imported(entry, rows, folder).items()}
    columns = [*(label for label, _, _ in methods), *(str(entry["label"]) for entry in fronts)]
    _require_distinct("problem", [row.label for row in rows], "give each its own label")
    _require_distinct("algorithm", columns, "give each its own label")
    cells = {}
    for row, (label, name, settings) in itertools.product(rows, methods):
        with _within(f"{label} on {row.label}"):
            if isinstance(name, str):
                algorithm = protocol.algorithm_for(row.problem, name, settings, folder)
            else:
                algorithm = changed(name, **settings)
            cell = _cell(row, algorithm, seeds, dtype, snapshots)
            cells[row.label, label] = replace(cell, file=protocol.algorithm_in_file(name, settings, folder))
    baseline = checks.one_of("baseline", spec.get("baseline", columns[0]), columns)
    files = [entry["reference"] for entry in map(_table, spec["problems"]) if _is_path(entry.get("reference"))]
    files += [file for entry in fronts for file in entry["files"].values()]
    holm = checks.flag("holm", spec.get("holm", False))
    return Plan(
        str(spec.get("title", "Study")),
        rows,
        columns,
        cells,
        imported,
        seeds,
        indicators,
        baseline,
        holm,
        tuple(folder / name for name in files),
        normalize,
        figures,
    )


def _indicators(spec: Mapping[str, Any], folder: Path) -> list[Measure]:
    measures = [read_measure(entry, folder) for entry in _listed(spec, "indicators", ["igd"])]
    measures = list({(each.label, each.larger, each.code): each for each in measures}.values())
    _require_distinct("indicator", [each.label for each in measures], "give each its own label")
    return measures


def _figures(spec: Mapping[str, Any]) -> tuple[str, ...]:
    kinds = spec.get("figures", FIGURES)
    if not isinstance(kinds, list | tuple):
        raise ValueError(f"figures must be a list of any of {', '.join(FIGURES)}; write figures = [] for none")
    return tuple(checks.one_of("figure", kind, FIGURES) for kind in kinds)


def _trial_yardstick(row: Row, normalize: bool) -> scoring.Yardstick:
    """Where the front is still to be found, a simplex stands in for it."""
    corners = torch.eye(row.problem.n_obj, dtype=torch.float64, device="cpu")
    front = torch.cat([corners, corners.mean(dim=0, keepdim=True)]) + 1 if row.reference is None else row.reference
    return scoring.Yardstick.around(front, row.problem.maximize, normalize=normalize)


def _listed(spec: Mapping[str, Any], key: str, default: list[Any] | None = None) -> list[Any]:
    values = spec.get(key, default)
    if not isinstance(values, list | tuple) or not values:
        raise ValueError(f"{key} must be a list of at least one entry; write {key} = [...]")
    return list(values)


def _table(entry: Any) -> dict[str, Any]:
    return dict(entry) if isinstance(entry, Mapping) else {"name": entry}


def _require_distinct(kind: str, labels: list[Any], remedy: str) -> None:
    if len(set(labels)) < len(labels):
        raise ValueError(
            f"the {kind} {next(label for label in labels if labels.count(label) > 1)!r} appears twice; {remedy}"
        )


def _row(entry: dict[str, Any], budget: Any, folder: Path) -> Row:
    for key in entry:
        checks.one_of("key", key, PROBLEM_KEYS)
    name, options = entry.get("name"), _table(entry.get("options", {}))
    options |= {key: entry[key] for key in ("n_obj", "n_var") if key in entry}
    if not isinstance(name, str | Problem) or (isinstance(name, Problem) and options):
        raise ValueError('name must be like "zdt1", "pymoo:name", "file.py:name", or a Problem without options')
    source = Recipe.parse(name, options, folder) if isinstance(name, str) else name
    problem = source.build() if isinstance(source, Recipe) else source
    label = source.name if isinstance(source, Recipe) and problem.name == "problem" else problem.name
    budget = entry.get("evaluations", protocol.budget(problem) if budget is None else budget)
    reference = _reference(entry["reference"], problem, folder) if "reference" in entry else known_front(problem)
    kind = "given front" if "reference" in entry else "joint front" if reference is None else "true front"
    if (corner := entry.get("reference_point")) is not None:
        scoring.Yardstick.around(problem.lower.new_zeros(1, problem.n_obj), problem.maximize, corner)
    label = str(entry.get("label", label + _suffix(options)))
    budget = checks.whole("evaluations", budget, 1)
    return Row(label, problem, source, budget, entry.get("pop_size"), reference, corner, kind)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _reference(given: Any, problem: Problem, folder: Path) -> Tensor:
    if _is_path(given):
        path = folder / given
        return scoring.reference_front(_fronts(path, problem, pooled=True), problem.maximize, str(path))
    if hasattr(given, "columns") and set(problem.objective_names) <= set(given.columns):
        given = given[list(problem.objective_names)].to_numpy()
    points = host_floats("reference", given).detach()
    if points.ndim not in (2, 3) or points.shape[-1] != problem.n_obj or points.isinf().any():
        raise ValueError(
            f"reference has shape {list(points.shape)}; give a file, or finite points [points, {problem.n_obj}]"
        )
    return scoring.reference_front(points if points.ndim == 3 else points[None], problem.maximize, "reference")


def _suffix(settings: Mapping[str, Any]) -> str:
    return "".join(f" {key}={value}" for key, value in settings.items())


def _fronts(path: Path, problem: Problem, *, pooled: bool = False) -> Tensor:
    fronts, *others = load_fronts(path, hints=Hints(problem.objective_names, problem.n_obj))
    if others and not pooled:
        raise ValueError(f"{path} holds several algorithms, such as {others[0].label}; give each a file of its own")
    F = joined([fronts, *others]).F
    if F.shape[-1] != problem.n_obj:
        raise ValueError(
            f"{path} has {F.shape[-1]} objectives, but the problem has {problem.n_obj}; keep just their columns"
        )
    return F


def _swept(entry: dict[str, Any]) -> list[tuple[str, Any, dict[str, Any]]]:
    """Return a label, a name and settings for each combination of the swept values."""
    name, label, sweep = entry.pop("name", None), entry.pop("label", None), entry.pop("sweep", {})
    if not isinstance(name, str | Algorithm):
        raise ValueError(
            f"an algorithm has the name {name!r}; set name to one of {', '.join(catalog.NAMED)}, or file.py:name"
        )
    if not isinstance(sweep, Mapping):
        raise ValueError("sweep must map settings to lists; write sweep = { p = [1, 2] }")
    label = str(label or (name if isinstance(name, str) else type(name).__name__) + _suffix(entry))
    choices = [
        dict(zip(sweep, values, strict=True)) for values in itertools.product(*(_listed(sweep, key) for key in sweep))
    ]
    return [(label + _suffix(choice), name, entry | choice) for choice in choices]


def _imported(entry: dict[str, Any], rows: list[Row], folder: Path) -> dict[tuple[str, str], Tensor]:
    for key in entry:
        checks.one_of("key of fronts", key, ("label", "files", "runs"))
    if "label" not in entry or not isinstance(entry.get("files"), Mapping):
        raise ValueError('fronts need a label and files; write label = "other tool" and files = { ZDT1 = "runs.csv" }')
    labels, found = {row.label.lower(): row for row in rows}, {}
    for label, file in entry["files"].items():
        row = labels[checks.one_of("problem in fronts", str(label).lower(), labels)]
        F = _fronts(folder / file, row.problem)
        with _within(f"{file} holds {len(F)} runs"):  # a run without a feasible point leaves no row in most files
            omitted = checks.whole("runs", entry.get("runs", len(F)), len(F), 10**4) - len(F)
        found[row.label, str(entry["label"])] = torch.cat([F, F.new_full((omitted, *F.shape[1:]), math.nan)])
    return found


def _cell(row: Row, algorithm: Algorithm, seeds: tuple[int, ...], dtype: str, snapshots: int) -> Cell:
    problem = row.problem
    algorithm = changed(algorithm, pop_size=algorithm.pop_size or row.pop_size)
    resolved: Any = replace(resolve(algorithm, problem), budget=row.evaluations)
    algorithm = changed(algorithm, pop_size=resolved.runnable.pop_size)
    checks.whole("evaluations", row.evaluations, resolved.first_population(problem))
    scalarization = getattr(getattr(resolved.runnable, "decomposition", None), "scalarization", None)
    per_run_p = isinstance(getattr(scalarization, "p", None), tuple)
    Optimizer(
        problem, resolved, seeds=seeds if per_run_p else seeds[:1], device="cpu", dtype=DTYPES[dtype], backend="torch"
    )
    identity = {
        "problem": identity_of(problem),
        "code": _code(row),
        "algorithm": resolved.description,
        "scalarization values": probe(resolved.given, problem),
        "evaluations": row.evaluations,
        "history": math.ceil(row.evaluations / snapshots) if snapshots else None,
        "dtype": dtype,
        "order": seeds if problem.per_run or per_run_p else None,
    }
    if functions := own_functions(resolved.given):
        identity[OPERATOR_CODE] = digest_of(functions)
    return Cell(row.source, algorithm, json.loads(json.dumps(identity)), resolved.header())


def _code(row: Row) -> str | None:
    if isinstance(row.source, Recipe) and row.source.path is not None:
        return fingerprint_of_file(row.source, row.problem)
    return fingerprint(row.problem)
