"""Find the rows of a table of fronts that hold no solution: the failed and the infeasible."""

import re
from collections.abc import Sequence

import numpy as np

from torchmoead.io import columns
from torchmoead.io.table import Table
from torchmoead.io.words import FAILED_STATES, STATUS_KEYS, WAITING_STATES, word_of

EQUALITY_TOLERANCE = 1e-4
YES = {
    "true",
    "1",
    "1.0",
    "yes",
    "y",
    "t",
    "wahr",
    "ok",
    "complete",
    "completed",
    "success",
    "done",
    "finished",
    "feasible",
    "optimal",
}
NO = {
    "false",
    "0",
    "0.0",
    "no",
    "n",
    "f",
    "falsch",
    *FAILED_STATES,
    *WAITING_STATES,
    "infeasible",
    "",
}


def bad_rows(
    table: Table, objectives: Sequence[int], violation_column: str | None
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Return the rows that are marked as failed, those marked as infeasible, and the columns that say so."""
    failed, infeasible, used = np.zeros(len(table.rows), bool), np.zeros(len(table.rows), bool), []
    chosen = None if violation_column is None else table.column(violation_column)
    sizes, last = columns.framework_sizes(table), max(objectives)
    unnamed = range(last + 1, last + 1 + sizes.get("constraints", 0)) if not any(table.names) else range(0)
    for column, name in enumerate(table.names):
        key = columns.key_of(name)
        if column in objectives or (column != chosen and columns.is_our_solutions(table) and _is_written(key)):
            continue
        if column == chosen or (chosen is None and columns.VIOLATION.fullmatch(key)):
            infeasible |= ~(_largest(table, column) <= 0)
        elif chosen is None and (column in unnamed or columns.EQUALITY.fullmatch(key)):
            infeasible |= ~(np.abs(table.measurements(column)) <= EQUALITY_TOLERANCE * (column not in unnamed))
        elif columns.STATE.fullmatch(key) and (marks := _marks(table, column, key)) is not None:
            infeasible |= marks if "feasible" in key else np.char.lower(table.cells(column)) == "infeasible"
            failed |= marks & ~infeasible
        else:
            continue
        used.append(column)
    return failed, infeasible, used


def _is_written(key: str) -> bool:
    """Say whether `torchmoead run` may have written a column that would mark rows in another table."""
    return bool(re.fullmatch(r"h\d+|state|status", key))


def _largest(table: Table, column: int) -> np.ndarray:
    cells = table.cells(column)
    if not any(cell.startswith(("[", "(")) for cell in cells):
        return table.measurements(column)
    lists = (
        re.findall(r"-?(?:\d+\.?\d*(?:e[+-]?\d+)?|inf)", re.sub(r"np\.float\d+", "", cell)) for cell in cells
    )  # Optuna's
    return np.array([max(map(float, values), default=np.nan) for values in lists])


def _marks(table: Table, column: int, key: str) -> np.ndarray | None:
    """Return the rows that the column calls bad, or None if it is about something else."""
    cells = [word_of(cell) for cell in table.cells(column)]
    known = YES | NO
    if key in STATUS_KEYS and not (set(cells) & known) - {"", "0", "1", "0.0", "1.0"}:
        return None
    for row, cell in zip(table.rows, cells, strict=True) if set(cells) - known else ():
        if cell not in known:
            raise table.error(
                row,
                f"{cell[:40]!r} in {table.label(column)} may or may not mark a solution; "
                "pass --all-rows, or delete such rows",
            )
    bad = YES if key in ("infeasible", "failed") else NO
    return np.array([cell in bad for cell in cells])
