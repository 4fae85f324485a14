"""Read a study's description, and check all of it before anything runs."""

import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from torchmoead.algorithms.base import Algorithm, changed
from torchmoead.algorithms.descriptions import own_functions, probe
from torchmoead.algorithms.resolved import resolve
from torchmoead.indicators import scoring
from torchmoead.problems.fingerprint import digest_of, fingerprint, fingerprint_of_file
from torchmoead.problems.loading import Recipe
from torchmoead.problems.problem import identity_of
from torchmoead.search import inputs
from torchmoead.search.optimizer import Optimizer
from torchmoead.study.cells import OPERATOR_CODE, Cell
from torchmoead.study.columns import Column, read_columns
from torchmoead.study.entries import as_table, entries_of, is_path, require_distinct, within
from torchmoead.study.measures import Measure, read_measure, try_out
from torchmoead.study.rows import Row, read_imported, read_row
from torchmoead.support import checks
from torchmoead.support.storage import FilePath
from torchmoead.support.tensors import DTYPES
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
        recipe = (cell.resolution["recipe"] if cell else None) or {"operators": []}
        return any(each.get("operator", each)["type"] == "Descend" for each in recipe["operators"])


def read_plan(study: FilePath | Mapping[str, Any]) -> Plan:
    if isinstance(study, Mapping):
        return make_plan(study, Path())
    path = Path(study)
    if not path.is_file():
        raise FileNotFoundError(f"{path} is not a file; give the path of a study's TOML file, or the word paper")
    with within(str(path)):
        return make_plan({"title": path.stem, **read_toml(path)}, path.parent)


def make_plan(spec: Mapping[str, Any], folder: Path) -> Plan:
    if checks.whole("format", spec.get("format", FORMAT), 1) > FORMAT:
        raise ValueError(f"format {spec['format']} is newer than this release's {FORMAT}; upgrade torchmoead")
    for key in spec:
        checks.one_of("key", key, KEYS)
    count = spec.get("seeds", 30)
    seeds = inputs.checked_seeds(range(checks.whole("seeds", count, 1)) if isinstance(count, int) else count)
    require_distinct("seed", list(seeds), "give each once")
    dtype = checks.one_of("dtype", spec.get("dtype", "float64"), DTYPES)
    snapshots = checks.whole("snapshots", spec.get("snapshots", 20), 0, 1000)
    indicators = _indicators(spec, folder)
    normalize, figures = checks.flag("normalize", spec.get("normalize", False)), _figures(spec)
    rows = []
    for number, entry in enumerate(entries_of(spec, "problems"), 1):
        with within(f"problem {number}"):
            rows.append(read_row(as_table(entry), spec.get("evaluations"), folder))
    for row, measure in itertools.product(rows, indicators):
        with within(f"{measure.label} cannot be computed on {row.label}"):
            try_out(measure, _trial_yardstick(row, normalize))
    methods = [method for entry in entries_of(spec, "algorithms") for method in read_columns(as_table(entry))]
    fronts = [as_table(entry) for entry in entries_of(spec, "fronts")] if spec.get("fronts") else []
    imported = {key: F for entry in fronts for key, F in read_imported(entry, rows, folder).items()}
    columns = [*(method.label for method in methods), *(str(entry["label"]) for entry in fronts)]
    require_distinct("problem", [row.label for row in rows], "give each its own label")
    require_distinct("algorithm", columns, "give each its own label")
    cells = {}
    for row in rows:
        code = _code(row)
        for method in methods:
            with within(f"{method.label} on {row.label}"):
                cell = _cell(row, code, method.algorithm_for(row.problem, folder), seeds, dtype, snapshots)
                cells[row.label, method.label] = replace(cell, file=method.in_file(folder))
    former = {method.former_label: method.label for method in methods if method.former_label not in columns}
    baseline = spec.get("baseline", columns[0])
    baseline = checks.one_of("baseline", former.get(str(baseline), baseline), columns)
    files = [entry["reference"] for entry in map(as_table, spec["problems"]) if is_path(entry.get("reference"))]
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
        _remarks(rows, methods),
        former,
    )


def _remarks(rows: list[Row], methods: list[Column]) -> tuple[str, ...]:
    switched = [method.label for method in methods if any(method.gets_de(row.problem) for row in rows)]
    remark = (
        f"On the UF problems, DE is the operator of {', '.join(switched)}, as in the paper's protocol. "
        "That holds only for the paper's algorithms, given by name and without a variation."
    )
    return (remark,) if switched else ()


def _indicators(spec: Mapping[str, Any], folder: Path) -> list[Measure]:
    measures = [read_measure(entry, folder) for entry in entries_of(spec, "indicators", ["igd"])]
    measures = list({(each.label, each.larger, each.code): each for each in measures}.values())
    require_distinct("indicator", [each.label for each in measures], "give each its own label")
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


def _cell(row: Row, code: str | None, algorithm: Algorithm, seeds: tuple[int, ...], dtype: str, snapshots: int) -> Cell:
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
        "code": code,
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
