"""Find a problem's variables, objectives and constraints among the names of a table's columns."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from torch import Tensor

from torchmoead.problems.problem import Problem, limits_of, targets_of
from torchmoead.support.names import CONSTRAINT, OBJECTIVE, SEARCH, bare, free_names, matched_names
from torchmoead.support.targets import header_marks
from torchmoead.support.text import revived


class Places(NamedTuple):
    """The column of each name, or None."""

    variables: list[int | None]
    values: list[int | None]  # the objectives, then the constraints
    run: int | None
    seed: int | None

    def used(self) -> set[int | None]:
        return {*self.variables, *self.values, self.run, self.seed}


def variable_columns(problem: Problem, X: Tensor, *, as_text: bool) -> list[tuple[str, list[Any]]]:
    layout = problem.formulation.layout
    if layout is None:
        return list(zip(problem.variable_names, X.T.tolist(), strict=True))
    return list((layout.text_table(X) if as_text else layout.table(X)).items())


def variable_headings(problem: Problem) -> list[str]:
    return [name for name, _ in variable_columns(problem, problem.lower[None][:0], as_text=False)]


class Headings(NamedTuple):
    """The headers of a table. A variable keeps its name, and ours give way to all of the user's."""

    labels: list[str]  # of the run and the seed
    objectives: list[str]
    constraints: list[str]
    variables: list[str]

    @classmethod
    def of(cls, variables: Sequence[str], objectives: Sequence[str], constraints: Sequence[str]) -> "Headings":
        objectives = free_names(objectives, variables, OBJECTIVE)
        constraints = free_names(constraints, [*variables, *objectives], CONSTRAINT)
        labels = free_names(["run", "seed"], [*variables, *objectives, *constraints], SEARCH)
        return cls(labels, objectives, constraints, list(variables))


def headings_of(problem: Problem) -> Headings:
    return Headings.of(variable_headings(problem), problem.objective_names, problem.constraint_names)


def value_headings(problem: Problem) -> list[str]:
    headings = headings_of(problem)
    return [*headings.objectives, *headings.constraints]


def taken_names(problem: Problem) -> set[str]:
    """The columns of a frame that are no extra outputs."""
    return {name for names in headings_of(problem) for name in names}


def _in_a_log(headings: Headings, problem: Problem) -> list[str]:
    marks = header_marks(problem.maximize, targets_of(problem))
    objectives = [name + mark for name, mark in zip(headings.objectives, marks, strict=True)]
    return [*headings.labels, *objectives, *headings.constraints, *headings.variables]


def log_header(problem: Problem) -> list[str]:
    return _in_a_log(headings_of(problem), problem)


def is_our_log(names: Sequence[str], problem: Problem) -> bool:
    """Earlier releases wrote a name twice where a variable was called "seed", say."""
    ours = headings_of(problem)
    earlier = Headings(["run", "seed"], [*problem.objective_names], [*problem.constraint_names], ours.variables)
    headers = _in_a_log(ours, problem), _in_a_log(earlier, problem)
    return [revived(name) for name in names[: len(headers[0])]] in headers


def is_our_table(names: Sequence[str], problem: Problem) -> bool:
    """Say whether it is a log or a result's table."""
    ours = headings_of(problem)
    start = [*ours.labels, *ours.objectives, *ours.variables]
    return is_our_log(names, problem) or [*map(bare, names[: len(start)])] == start


def _as_dakota_numbers(problem: Problem) -> list[str]:
    kinds = ["obj_fn"] * problem.n_obj
    kinds += ["nln_eq_con" if index in problem.equalities else "nln_ineq_con" for index in range(problem.n_con)]
    counts = {kind: itertools.count(1) for kind in kinds}
    return [f"{kind}_{next(counts[kind])}" for kind in kinds]


def shared_columns(problem: Problem) -> dict[int, int]:
    """A limit on an objective needs no column of its own. Map its place among the values to the objective's."""
    pairs = enumerate(zip(problem.constraint_names, limits_of(problem), strict=True), problem.n_obj)
    names = problem.objective_names
    return {place: names.index(name) for place, (name, limit) in pairs if limit and name in names}


def places_in(names: Sequence[str], problem: Problem) -> Places:
    headings, width = headings_of(problem), problem.n_obj + problem.n_con
    variables = headings.variables
    if is_our_log(names, problem):
        return Places(list(range(2 + width, 2 + width + len(variables))), list(range(2, 2 + width)), 0, 1)
    ours = [*headings.objectives, *headings.constraints, *headings.labels]
    plain, present = [*problem.objective_names, *problem.constraint_names, "run", "seed"], set(map(bare, names))
    wanted = [heading if heading in present else name for heading, name in zip(ours, plain, strict=True)]
    *found, run, seed = matched_names(names, [*variables, *wanted])
    values = found[len(variables) :]
    numbered = [f"values_{index}" for index in range(problem.n_obj)]  # by Optuna
    numbered += [f"{'h' if index in problem.equalities else 'g'}{index + 1}" for index in range(problem.n_con)]
    for spelling in (numbered, _as_dakota_numbers(problem)):
        others = matched_names(["" if place in found else name for place, name in enumerate(names)], spelling)
        values = [other if place is None else place for place, other in zip(values, others, strict=True)]
    for place, objective in shared_columns(problem).items():
        values[place] = values[objective] if values[place] is None else values[place]
    return Places(found[: len(variables)], values, run, seed)
