"""Put a study's settings into words."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from torchmoead.algorithms.base import Algorithm
from torchmoead.problems.loading import FunctionInFile
from torchmoead.problems.problem import Problem
from torchmoead.study.planning import Plan

MOST_VALUES = 12  # of a list among the settings


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 8) -> str:
    *others, last = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return f"{', '.join(others)} and {last}" if others else last


def extent(numbers: Sequence[int]) -> str:
    return " to ".join(f"{number:,}" for number in sorted({min(numbers), max(numbers)}))


def point(values: Sequence[float]) -> str:
    texts = [f"{value:.5g}" for value in values]
    return f"{texts[0]} in each" if len(set(texts)) == 1 else f"({', '.join(texts)})"


def populations(plan: Plan, problem: str) -> str:
    return extent([cell.algorithm.pop_size or 0 for (row, _), cell in plan.cells.items() if row == problem])


def _name(value: Any) -> str:
    return value.recipe.name if isinstance(value, FunctionInFile) else getattr(value, "__name__", type(value).__name__)


def _settings(value: Any, *, leaving_out: Sequence[str] = ()) -> str:
    given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    shown = {name: each for name, each in given.items() if name not in leaving_out and not name.startswith("_")}
    return ", ".join(f"{name}={in_words(each)}" for name, each in shown.items() if each is not None and each != ())


def in_words(value: Any) -> str:
    """Like `repr`, but short, and without addresses."""
    if isinstance(value, str | bool | int | None):
        return str(value)
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(in_words, value))}]" if len(value) <= MOST_VALUES else f"[{len(value)} values]"
    if dataclasses.is_dataclass(value) and not isinstance(value, FunctionInFile) and (settings := _settings(value)):
        return f"{_name(value)}({settings})"
    return _name(value)


def _operators(algorithm: Algorithm, problem: Problem) -> list[Any]:
    variations: Any = getattr(algorithm, "variation", getattr(algorithm, "operators", ()))
    given = [
        each.for_objectives(problem.n_obj) if hasattr(each, "for_objectives") else each
        for each in (variations if isinstance(variations, tuple) else [variations])
    ]
    return [*given, *getattr(algorithm, "parts", ())]


def _grouped(plan: Plan, describe: Any) -> dict[str, dict[Any, list[str]]]:
    """For each column, the problems on which it has each description."""
    problems, groups = {row.label: row.problem for row in plan.rows}, dict[str, dict[Any, list[str]]]()
    for (row, column), cell in plan.cells.items():
        groups.setdefault(column, {}).setdefault(describe(cell.algorithm, problems[row]), []).append(row)
    return groups


def operators_in_short(plan: Plan) -> str:
    def names(algorithm: Algorithm, problem: Problem) -> str:
        found = list(dict.fromkeys(in_words(each).partition("(")[0] for each in _operators(algorithm, problem)))
        return "several" if len(found) > 3 else "+".join(found) or "its own"

    users: dict[str, list[str]] = {}
    for column, groups in _grouped(plan, names).items():
        users.setdefault(" or ".join(groups) + ", by problem," * (len(groups) > 1), []).append(column)
    parts = [f"{operators} in {listed(columns) if len(users) > 1 else 'all'}" for operators, columns in users.items()]
    return "; ".join(parts) + " (see the algorithms' settings)"


def algorithms(plan: Plan) -> list[tuple[str, str, str, str]]:
    """Return a label, problems, operators and other settings. A column has several lines if these differ."""

    def description(algorithm: Algorithm, problem: Problem) -> tuple[str, str]:
        others = _settings(algorithm, leaving_out=("pop_size", "variation", "operators", "parts"))
        return ", ".join(map(in_words, _operators(algorithm, problem))), f"{_name(algorithm)}({others})"

    return [
        (column, "all" if len(groups) == 1 else listed(problems, len(problems)), *found)
        for column, groups in _grouped(plan, description).items()
        for found, problems in groups.items()
    ]
