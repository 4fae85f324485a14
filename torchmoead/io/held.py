"""Read the variables that `--fix NAME=VALUE` holds for a batch."""

from collections.abc import Sequence

from torchmoead.io.cells import number, without_percent
from torchmoead.io.naming import variable_headings
from torchmoead.problems.problem import Problem
from torchmoead.problems.variables import Choice, labels_of, option_finder
from torchmoead.support.names import matched_names

MOST_NAMED = 20


def held_codes(settings: Sequence[str], problem: Problem) -> dict[int, float]:
    """Map columns of X to their codes."""
    headings, held = variable_headings(problem), dict[int, float]()
    for setting in settings:
        name, cell = _name_and_value(setting, headings)
        if name not in problem.variable_names:
            raise ValueError(f"--fix cannot hold {name!r}, which is an order or a subset; list it with --candidates")
        column = problem.variable_names.index(name)
        code = _code(problem, name, column, cell)
        if held.setdefault(column, code) != code:
            raise ValueError(f"--fix gives {name!r} two values; give one, and ask once more for the other")
    return held


def _name_and_value(setting: str, headings: list[str]) -> tuple[str, str]:
    """A name is matched as a sheet's header is. Both it and the value may hold an equals sign."""
    for end in (place for place, letter in enumerate(setting) if letter == "="):
        typed = setting[:end].strip()
        names = [typed] if typed in headings else [each for each in headings if matched_names([typed], [each]) == [0]]
        if len(names) == 1:
            return names[0], setting[end + 1 :].strip()
    raise ValueError(f"--fix is {setting!r}; write NAME=VALUE, with one of {', '.join(headings[:MOST_NAMED])}")


def _code(problem: Problem, name: str, column: int, cell: str) -> float:
    readings = {number(without_percent(cell), mark) for mark in (".," if "," in cell else ".")} - {None}
    code = readings.pop() if len(readings) == 1 else None  # 1,250 has two
    remedy = "a number within its bounds and on its steps, with a decimal point and no thousands separator"
    if (layout := problem.formulation.layout) is not None:
        key, columns = next(each for each in layout.columns.items() if column < each[1].stop)
        if isinstance(kind := layout.variables[key], Choice):
            code, remedy = option_finder(kind)(cell), f"one of {', '.join(map(str, labels_of(kind)[:MOST_NAMED]))}"
        elif code is not None:
            code = float(layout.encoded(key, [[code] * (columns.stop - columns.start)])[0, column - columns.start])
    lower, upper = float(problem.lower[column]), float(problem.upper[column])
    if code is None or not lower <= code <= upper or (column in problem.integer and code % 1):
        raise ValueError(f"--fix gives {name!r} the value {cell!r}, which it cannot take; give {remedy}")
    return code
