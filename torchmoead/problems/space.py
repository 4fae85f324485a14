"""A problem without a function, from a TOML file: its variables, its objectives, and any constraints and rules."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from torchmoead.problems.layout import Layout
from torchmoead.problems.linear import Rule
from torchmoead.problems.problem import Problem
from torchmoead.problems.variables import Choice, Integer, Real, Variable
from torchmoead.support import checks
from torchmoead.support.text import read_toml

FORMAT = 2  # it added rules, targets, limits other than 0, and when
DIRECTIONS = {"min": False, "minimize": False, "minimise": False, "max": True, "maximize": True, "maximise": True}
_RELATION = re.compile(r"\s*(<=|≤|>=|≥|==?)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*", re.ASCII)
EQUALITY = 0, 0


def read_space(path: Path) -> Problem:
    try:
        return _problem(read_toml(path), path.stem)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {with_numbered_rules(str(error))}") from None


def with_numbered_rules(message: str) -> str:
    """A space's rules count from 1, where a message of the library counts the rows of a matrix from 0."""
    rows = re.compile(r"(row \d+( and )?)+ of the linear rules")
    return rows.sub(lambda found: " and ".join(f"rule {int(n) + 1}" for n in re.findall(r"\d+", found[0])), message)


def _problem(space: dict[str, Any], name: str) -> Problem:
    if checks.whole("format", space.get("format", FORMAT), 1) > FORMAT:
        raise ValueError(f"format {space['format']} is newer than this release's {FORMAT}; upgrade torchmoead")
    for key in space:
        checks.one_of("key", key, ("format", "noisy", "variables", "objectives", "constraints", "rules"))
    variables, objectives, constraints = (_section(space, key) for key in ("variables", "objectives", "constraints"))
    if not variables or len(objectives) < 2:
        raise ValueError('it needs [variables], and at least two [objectives] such as cost = "min"')
    if twice := [name for name in (*objectives, *constraints) if name in variables]:
        raise ValueError(f"{twice[0]!r} is a variable and an output; give each column its own name")
    targets = {name: _target(name, each) for name, each in objectives.items() if not _is_direction(each)}
    limits = {name: _limits(name, each) for name, each in constraints.items()}
    kinds = {name: _variable(name, entry) for name, entry in variables.items()}
    return Problem.from_variables(
        None,
        kinds,
        n_obj=len(objectives),
        n_con=len(constraints),
        maximize=[name not in targets and DIRECTIONS[each.lower()] for name, each in objectives.items()],
        equalities=[index for index, each in enumerate(limits.values()) if each is EQUALITY],
        objective_names=list(objectives),
        constraint_names=list(constraints),
        limits={name: each for name, each in limits.items() if each is not EQUALITY and each != (None, 0)},
        targets=targets,
        linear=_rules(space.get("rules", []), Layout(kinds)),
        name=name,
        noisy=space.get("noisy", False),
    )


def _is_direction(entry: Any) -> bool:
    return isinstance(entry, str) and entry.lower() in DIRECTIONS


def _target(name: str, entry: Any) -> Any:
    """The messages list the forms and guess at none, as the nearest spelling may mean the opposite."""
    if not isinstance(entry, dict) or set(entry) != {"target"}:
        raise ValueError(
            f'the objective {name!r} is {entry!r}; give the direction "min" or "max", or {{ target = NUMBER }}. '
            "Limits belong under [constraints]"
        )
    return entry["target"]


def _limits(name: str, entry: Any) -> tuple[Any, Any]:
    if isinstance(entry, dict) and entry and set(entry) <= {"lower", "upper"}:
        return entry.get("lower"), entry.get("upper")
    if not isinstance(entry, str) or not (found := _RELATION.fullmatch(entry.replace("\u2212", "-"))):
        raise ValueError(
            f'the constraint {name!r} is {entry!r}; write "<= NUMBER", ">= NUMBER" or '
            "{ lower = NUMBER, upper = NUMBER }, with a decimal point and no unit. A limit itself is allowed"
        )
    relation, value = found[1], float(found[2])
    if relation[0] == "=" and value:
        raise ValueError(
            f"no measurement of {name!r} will be just {found[2]}; give it a window, "
            f"{{ lower = NUMBER, upper = NUMBER }}, or list it under [objectives] with {{ target = {found[2]} }}"
        )
    return EQUALITY if relation[0] == "=" else (None, value) if relation[0] in "<≤" else (value, None)


def _rules(entries: Any, layout: Layout) -> Rule | None:
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError("begin each rule with [[rules]], in two pairs of brackets, on a line of its own")
    rows = []
    for number, entry in enumerate(entries, 1):
        try:
            rows.append((_coefficients(entry.get("sum"), layout), *_ends(entry)))
        except (TypeError, ValueError) as error:
            raise ValueError(f"rule {number}: {error}") from None
    return Rule(*map(np.array, zip(*rows, strict=True))) if rows else None


def _coefficients(terms: Any, layout: Layout) -> np.ndarray:
    if isinstance(terms, list) and all(isinstance(name, str) for name in terms):
        if len(set(terms)) < len(terms):
            raise ValueError("its sum names a variable twice; name each once, or write sum = { a = 2, b = 1 }")
        terms = dict.fromkeys(terms, 1)
    if not isinstance(terms, dict) or not terms:
        raise ValueError('write sum = ["a", "b"], or with coefficients sum = { a = 2, b = -1 }')
    row = np.zeros(layout.n_var)
    for name, factor in terms.items():
        if name not in layout.columns:
            raise ValueError(f"{name!r} is no variable; a sum takes those of {', '.join(layout.columns)}")
        row[layout.columns[name]] = checks.real(f"the coefficient of {name!r}", factor, -math.inf)
    return row


def _ends(entry: dict[str, Any]) -> tuple[float, float]:
    keys = set(entry) - {"sum"}
    if keys not in ({"equals"}, {"lower"}, {"upper"}, {"lower", "upper"}):
        raise ValueError(f"beside sum it has {sorted(keys)}; give either equals, or one or both of lower and upper")
    ends = {key: checks.real(key, entry[key], -math.inf) for key in keys}
    return ends.get("equals", ends.get("lower", -math.inf)), ends.get("equals", ends.get("upper", math.inf))


def _section(space: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(section := space.get(key, {}), dict):
        raise ValueError(f"{key} must be a section; write [{key}] on a line of its own")
    return section


def _variable(name: str, entry: Any) -> Variable:
    if not isinstance(entry, dict) or not ("options" in entry or {"lower", "upper"} <= set(entry)):
        raise ValueError(f'write {name} = {{ lower = 0, upper = 1 }}, or {name} = {{ options = ["a", "b"] }}')
    whole = all(type(entry.get(key)) is int for key in ("lower", "upper", "step")) and "log" not in entry
    kind: Any = Choice if "options" in entry else Integer if whole else Real
    try:
        return kind(**{checks.one_of("key", key, kind.__dataclass_fields__): value for key, value in entry.items()})
    except (TypeError, ValueError) as error:
        raise ValueError(f"variable {name!r}: {error}") from None
