"""A study's problems, with their references and the fronts that other tools found on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from torchmoead.indicators import scoring
from torchmoead.io.columns import Hints
from torchmoead.io.fronts import joined, load_fronts
from torchmoead.problems.loading import Recipe
from torchmoead.problems.problem import Problem, known_front
from torchmoead.study import protocol
from torchmoead.study.entries import as_table, is_path, suffix, within
from torchmoead.support import checks
from torchmoead.support.tensors import host_floats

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


def read_row(entry: dict[str, Any], budget: Any, folder: Path) -> Row:
    for key in entry:
        checks.one_of("key", key, PROBLEM_KEYS)
    name, options = entry.get("name"), as_table(entry.get("options", {}))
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
    label = str(entry.get("label", label + suffix(options, former=True)))
    budget = checks.whole("evaluations", budget, 1)
    return Row(label, problem, source, budget, entry.get("pop_size"), reference, corner, kind)


def _reference(given: Any, problem: Problem, folder: Path) -> Tensor:
    if is_path(given):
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


def read_imported(entry: dict[str, Any], rows: list[Row], folder: Path) -> dict[tuple[str, str], Tensor]:
    for key in entry:
        checks.one_of("key of fronts", key, ("label", "files", "runs"))
    if "label" not in entry or not isinstance(entry.get("files"), Mapping):
        raise ValueError('fronts need a label and files; write label = "other tool" and files = { ZDT1 = "runs.csv" }')
    labels, found = {row.label.lower(): row for row in rows}, {}
    for label, file in entry["files"].items():
        row = labels[checks.one_of("problem in fronts", str(label).lower(), labels)]
        F = _fronts(folder / file, row.problem)
        with within(f"{file} holds {len(F)} runs"):  # a run without a feasible point leaves no row in most files
            omitted = checks.whole("runs", entry.get("runs", len(F)), len(F), 10**4) - len(F)
        found[row.label, str(entry["label"])] = torch.cat([F, F.new_full((omitted, *F.shape[1:]), math.nan)])
    return found
