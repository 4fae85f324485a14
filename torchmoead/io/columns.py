"""Tell what the columns of a table of fronts are: objectives, labels of runs, signs of a bad row, or other things."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from torchmoead.io.cells import is_missing, is_number, without_percent
from torchmoead.io.table import Table
from torchmoead.io.words import NO_VALUE, word_of
from torchmoead.support.names import bare as bare
from torchmoead.support.text import MAXIMIZED

RUN = re.compile(r"(run|seed|set|replicate|replication|rep|repeat|trial)(id|no|number|index)?")
GROUP = re.compile(r"(algorithm|algorithmus|algo?|method|solver|optimi[sz]er|sampler|problem|instance)(name|id)?")
OBJECTIVE = re.compile(r"(?:f|obj|objfn|objective|values?)(\d{1,9})")
VIOLATION = re.compile(
    r"(total|overall)?(constraints?)?(violations?|viol)|cv|(g|con|constr|constraints?|nlnineqcon)\d+|.*attrsconstraints.*"
)
EQUALITY = re.compile(r"(h|nlneqcon)\d+")
STATE = re.compile(r"(trial)?(state|status)|feasible|isfeasible|infeasible|failed|success")
OTHER = re.compile(
    r"(x|var|variable)\d+|(params|userattrs|systemattrs|datetime).*|duration|(point|solution|row)?(index|idx|id|no|number|nr)"
    r"|point|row|schedule|unnamed\d+|level0|gen|generation|iter|iteration|evaluations?|nfe|rank|evalid|"
)
_UNIT = re.compile(r"[(\[]([^)\]]{0,100})[)\]]\s*$")


class Hints(NamedTuple):
    """What is known from elsewhere: the objectives' names, or their number."""

    names: Sequence[str] = ()
    n_obj: int | None = None


def is_maximized(name: str) -> bool:
    return name.casefold().endswith(MAXIMIZED.strip())


def key_of(name: str) -> str:
    """A name without its unit, its case and its punctuation."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", bare(name)).casefold())


def matched(names: Sequence[str], wanted: Sequence[str], source: object) -> list[int | None]:
    """Return the place of each wanted name, where there is just one."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        for key in {key_of(name), key_of(re.sub("(?i)^values_(?=\\D)", "", name))} - {""}:
            places.setdefault(key, []).append(place)
    found: list[int | None] = []
    for name in wanted:
        alike = places.get(key_of(name), [])
        alike = [place for place in alike if bare(names[place]).casefold() == bare(name).casefold()] or alike
        found.append(alike[0] if len(alike) == 1 else None)
        pair = [_UNIT.search(bare(each)) for each in (name, names[alike[0]])] if len(alike) == 1 else [None]
        if len(stated := {each[1].casefold().replace(" ", "") for each in pair if each} - {"-", ""}) > 1:
            raise ValueError(
                f"{source}: {names[alike[0]]!r} and the reference's {name!r} are in {' and '.join(sorted(stated))}; "
                "convert one of them, or choose the columns with --columns"
            )
    return found


def settle_numbered_header(table: Table, header: bool | None) -> str:
    """pandas heads columns without names 0, 1, ..., which looks like a point. Return a remark if so."""
    first = table.rows[0].cells
    numbers = [cell for cell in first if is_number(cell)]
    if any(table.names) or len(table.rows) < 2 or header is False:
        return ""
    if header is None:
        if len(numbers) < 2 or numbers != [str(number) for number in range(len(numbers))]:
            return ""
        whole = [[cell.lstrip("-").isdecimal() for cell in table.cells(column)[1:]] for column in range(len(first))]
        if len(numbers) == len(first) and any(any(column) and not all(column) for column in whole):
            return ""  # pandas writes 1.0 in a column that has fractions
        if len(numbers) == len(first) and any(map(any, whole)):
            cause = (
                f"{' '.join(first[:5])} may be a point, or the header that pandas writes; pass --header or --no-header"
            )
            raise table.error(table.rows[0], cause)
    table.promote_first_row()
    return "the first row is the header"


def framework_sizes(table: Table) -> dict[str, int]:
    """The MOEA Framework states its sizes in comments, in two spellings."""
    pattern = r"(?i)\b(?:NumberOf)?(Variables|Objectives|Constraints) ?[=:] ?(\d{1,9})\b"
    return {name.lower(): int(size) for name, size in re.findall(pattern, " ".join(table.comments[:100]))}


def objective_columns(table: Table, hints: Hints) -> tuple[list[int], str]:
    """Return the columns, and how they were chosen."""
    keys, sizes = [key_of(name) for name in table.names], framework_sizes(table)
    places = matched(table.names, hints.names, table.path)
    if len(places) > 1 and None not in places:
        return [place for place in places if place is not None], "by name"
    numbered = sorted((int(found[1]), column) for column, key in enumerate(keys) if (found := OBJECTIVE.fullmatch(key)))
    if len(numbered) > 1:
        return [column for _, column in numbered], "by their numbers"
    if len(named := [column for column, name in enumerate(table.names) if name.casefold().startswith("values_")]) > 1:
        return _in_a_safe_order(table, named, places), "as Optuna names them"
    if "objectives" in sizes and not any(keys):
        first = sizes.get("variables", len(keys) - sizes["objectives"] - sizes.get("constraints", 0))
        first = 0 if len(keys) == sizes["objectives"] else first
        if not 0 <= first <= len(keys) - sizes["objectives"]:
            raise ValueError(f"{table.path}: its comments state more columns than it has; choose them with --columns")
        return list(range(first, first + sizes["objectives"])), "by the sizes in its comments"
    patterns = (RUN, GROUP, VIOLATION, EQUALITY, STATE, OTHER)
    # A column in which most evaluations failed is still an objective.
    numeric = {
        *table.value_columns,
        *(
            column
            for column, cell in enumerate(table.rows[0].cells)
            if (is_missing(cell) or word_of(cell) in NO_VALUE) and keys[column:] and _has_numbers(table.cells(column))
        ),
    }
    numeric = {column for column in numeric if _has_numbers(table.cells(column)[:1000]) or len(numeric) <= 2}
    columns = [
        column
        for column in sorted(numeric)
        if not (any(keys) and any(each.fullmatch(keys[column]) for each in patterns))
    ]
    if keys[:2] == ["run", "seed"] and (count := _count_beside(table) or hints.n_obj):
        columns = columns[:count]  # our own files list the variables after the objectives
    if hints.n_obj == len(columns) - 1 and not any(keys) and _counts_rows(table, columns[0]):
        columns = columns[1:]
    return _in_a_safe_order(table, columns, places), "in the file's order"


def _has_numbers(cells: list[str]) -> bool:
    return any(is_number(without_percent(cell)) for cell in cells)


def _in_a_safe_order(table: Table, columns: list[int], places: list[int | None]) -> list[int]:
    if len(places) == len(columns) and any(
        place not in (None, column) for place, column in zip(places, columns, strict=True)
    ):
        raise ValueError(
            f"{table.path}: some of its columns have the reference's names, in another order, and some do not; "
            "list the objectives in the reference's order with --columns"
        )
    return columns


def is_our_solutions(table: Table) -> bool:
    """Its rows are all feasible, whatever its constraints and extra outputs are called."""
    return table.path.name == "solutions.csv" and [key_of(name) for name in table.names[:2]] == ["run", "seed"]


def _count_beside(table: Table) -> int | None:
    """`torchmoead run` writes fronts.csv, which has just the objectives, beside solutions.csv."""
    sibling = table.path.with_name("fronts.csv")
    if table.path.name != "solutions.csv" or not sibling.is_file():
        return None
    names = Table(sibling).names
    return len(names) - 2 if [*map(key_of, table.names[: len(names)])] == [*map(key_of, names)] else None


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return cells[0] in ("0", "1") and cells == [str(int(cells[0]) + row) for row in range(len(cells))]


def label_columns(table: Table, pattern: re.Pattern[str], objectives: Sequence[int]) -> list[int]:
    """A trial's number, which no two rows of an algorithm share, divides nothing."""
    keys = [key_of(name) for name in table.names]
    found = [column for column, key in enumerate(keys) if pattern.fullmatch(key) and column not in objectives]
    others = [column for column, key in enumerate(keys) if (RUN.fullmatch(key) or GROUP.fullmatch(key))]

    trials = [column for column in found if keys[column].startswith("trial")]
    distinct = bool(trials) and len(set(zip(*map(table.cells, others), strict=True))) == len(table.rows)
    return [column for column in found if not (distinct and column in trials)]
