"""A problem without a function, from a TOML file: its variables, its objectives and any constraints."""

from pathlib import Path
from typing import Any

from torchmoead.problems.problem import Problem
from torchmoead.problems.variables import Choice, Integer, Real, Variable
from torchmoead.support import checks
from torchmoead.support.text import read_toml

FORMAT = 1
DIRECTIONS = {"min": False, "minimize": False, "minimise": False, "max": True, "maximize": True, "maximise": True}
RELATIONS = {"<=0": False, "==0": True, "=0": True}


def read_space(path: Path) -> Problem:
    try:
        return _problem(read_toml(path), path.stem)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _problem(space: dict[str, Any], name: str) -> Problem:
    if checks.whole("format", space.get("format", FORMAT), 1) > FORMAT:
        raise ValueError(f"format {space['format']} is newer than this release's {FORMAT}; upgrade torchmoead")
    for key in space:
        checks.one_of("key", key, ("format", "noisy", "variables", "objectives", "constraints"))
    variables, objectives, constraints = (_section(space, key) for key in ("variables", "objectives", "constraints"))
    if not variables or len(objectives) < 2:
        raise ValueError('it needs [variables], and at least two [objectives] such as cost = "min"')
    if twice := [name for name in (*objectives, *constraints) if name in variables]:
        raise ValueError(f"{twice[0]!r} is a variable and an output; give each column its own name")
    maximize = [DIRECTIONS[checks.one_of("direction", str(each).lower(), DIRECTIONS)] for each in objectives.values()]
    relations = [checks.one_of("constraint", str(each).replace(" ", ""), RELATIONS) for each in constraints.values()]
    return Problem.from_variables(
        None,
        {name: _variable(name, entry) for name, entry in variables.items()},
        n_obj=len(objectives),
        n_con=len(constraints),
        maximize=maximize,
        equalities=[index for index, each in enumerate(relations) if RELATIONS[each]],
        objective_names=list(objectives),
        constraint_names=list(constraints),
        name=name,
        noisy=space.get("noisy", False),
    )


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
