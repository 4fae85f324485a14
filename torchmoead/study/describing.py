"""Put a study's settings into words. They come from the cells' descriptions, which say what really ran."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from torchmoead.algorithms.descriptions import with_defaults
from torchmoead.algorithms.from_pymoo import FromPymoo
from torchmoead.study.cells import Cell
from torchmoead.study.planning import Plan
from torchmoead.study.rows import Row

MOST_VALUES = 12  # of a list among the settings
MOST_NAMED_OPERATORS = 3  # in a caption
SHOWN_ELSEWHERE = ("pop_size", "variation", "operators")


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


def sizes(plan: Plan, row: Row) -> dict[str, int]:
    """Return each column's population on a problem. One of pymoo's may take less than it is offered."""
    cells = {column: cell for (problem, column), cell in plan.cells.items() if problem == row.label}
    return {
        column: cell.algorithm.size(row.problem.n_obj)
        if isinstance(cell.algorithm, FromPymoo)
        else cell.settings["algorithm"]["pop_size"]
        for column, cell in cells.items()
    }


def populations(plan: Plan, row: Row) -> str:
    own = sizes(plan, row)
    usual = max(own.values(), key=list(own.values()).count)
    return "; ".join([str(usual), *(f"{size} in {column}" for column, size in own.items() if size != usual)])


def _call(name: str, settings: Mapping[str, Any]) -> str:
    shown = ", ".join(f"{key}={in_words(value)}" for key, value in settings.items())
    return f"{name}({shown})" if shown else name


def in_words(value: Any, leaving_out: Sequence[str] = ()) -> str:
    """Spell a description as a call, without the settings that have their defaults. SBX and DE show all of theirs."""
    if isinstance(value, list):
        return f"[{', '.join(map(in_words, value))}]" if len(value) <= MOST_VALUES else f"[{len(value)} values]"
    if not isinstance(value, dict):
        return f"{value:g}" if isinstance(value, float) else str(value)
    if value.get("type") == "function":
        return _call(value.get("name", "own function"), value.get("fields", {}))
    usual = {} if value["type"] in ("SBX", "DE") else with_defaults({"type": value["type"]})
    hidden = ("type", *leaving_out)
    return _call(
        value["type"], {key: each for key, each in value.items() if key not in hidden and each != usual.get(key)}
    )


def _pymoo_operators(algorithm: Any) -> list[str]:
    found = []
    for role in ("crossover", "mutation"):
        if (operator := getattr(getattr(algorithm, "mating", None), role, None)) is not None:
            values = {name: getattr(value, "value", value) for name, value in vars(operator).items()}
            shown = {
                name: values[name] for name in ("eta", "prob", "F", "CR") if isinstance(values.get(name), int | float)
            }
            found.append(_call(type(operator).__name__, shown))
    return found


def _operators(cell: Cell, row: Row) -> list[str]:
    if isinstance(cell.algorithm, FromPymoo):
        return _pymoo_operators(cell.algorithm.built(row.problem.n_obj))
    operators = (cell.resolution["recipe"] or {}).get("operators", [])
    return [in_words(each["operator"] if each["type"] == "Share" else each) for each in operators]


def _other_settings(cell: Cell, row: Row) -> str:
    if isinstance(cell.algorithm, FromPymoo):
        return f"pymoo's {type(cell.algorithm.built(row.problem.n_obj)).__name__}"
    return in_words(cell.settings["algorithm"], SHOWN_ELSEWHERE)


def _grouped(plan: Plan, describe: Callable[[Cell, Row], str]) -> dict[str, dict[str, list[str]]]:
    """For each column, the problems on which it has each description."""
    rows, groups = {row.label: row for row in plan.rows}, dict[str, dict[str, list[str]]]()
    for (problem, column), cell in plan.cells.items():
        groups.setdefault(column, {}).setdefault(describe(cell, rows[problem]), []).append(problem)
    return groups


def operators_in_short(plan: Plan) -> str:
    def names(cell: Cell, row: Row) -> str:
        found = list(
            dict.fromkeys(each.partition("(")[0] for each in _operators(cell, row) if not each.startswith("PM"))
        )
        return "a mix" if len(found) > MOST_NAMED_OPERATORS else "+".join(found) or "its own"

    users: dict[str, list[str]] = {}
    for column, groups in _grouped(plan, names).items():
        users.setdefault(" or ".join(groups) + ", by problem," * (len(groups) > 1), []).append(column)
    parts = [f"{operators} in {listed(columns) if len(users) > 1 else 'all'}" for operators, columns in users.items()]
    differing = ", with settings that differ" * (len(users) == 1 and _operators_differ(plan))
    return f"{'; '.join(parts)}{differing} (see the algorithms' settings)"


def _operators_differ(plan: Plan) -> bool:
    """Say whether two columns breed differently on some problem."""
    return any(
        len({tuple(_operators(cell, row)) for (problem, _), cell in plan.cells.items() if problem == row.label}) > 1
        for row in plan.rows
    )


def _by_problem(groups: dict[str, list[str]]) -> str:
    """The commonest description comes last, and needs no list of problems."""
    *rarer, usual = sorted(groups, key=lambda text: len(groups[text]))
    parts = [f"On {listed(groups[text], len(groups[text]))}: {text}." for text in rarer]
    return " ".join([*parts, f"Elsewhere: {usual}."]) if parts else usual


def algorithms(plan: Plan) -> list[tuple[str, str, str]]:
    """Return each column's label, operators and other settings."""
    operators = _grouped(plan, lambda cell, row: ", ".join(_operators(cell, row)) or "its own")
    others = _grouped(plan, _other_settings)
    return [(column, _by_problem(operators[column]), _by_problem(others[column])) for column in operators]
