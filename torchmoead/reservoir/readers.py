"""Read an inflow series and a level-storage curve, and say how each column was read."""

import re
from typing import NamedTuple

import numpy as np

from torchmoead.io.table import Table
from torchmoead.reservoir import times, units
from torchmoead.reservoir.stamps import GAP
from torchmoead.support import checks

# Header words for each kind of column, the more telling ones first.
KEYWORDS = {
    "time": [
        r"\b(time|date|datetime|timestamp|hours?|zeit|datum|fecha|temps)\b|时间|日期",
        r"^(t|h|hr|days?|minutes?)\b",
    ],
    "flow": [r"inflow|zufluss|\bq ?in\b|入库", r"\b(flow|discharge|streamflow|q|caudal|débit)\b|流量"],
    "level": [r"level|elev|\b(stage|pegel|wasserstand|cota|niveau)\b|水位", r"^(z|h|height)\b"],
    "storage": [r"storage|volum|capacity|inhalt|库容", r"^(v|s|vol)\b"],
}
LONGEST_STEP = 20 * 24  # hours
OUTFLOW = re.compile(r"outflow|release|spill|\bq ?out\b|出库")


class Series(NamedTuple):
    """Hours and m³/s, or levels in m and storage in m³."""

    x: np.ndarray
    y: np.ndarray
    readings: list[str]


def read_inflow(
    table: Table,
    *,
    time_column: str | None = None,
    flow_column: str | None = None,
    flow_unit: str | None = None,
    step_hours: float | None = None,
    max_gap_hours: float | None = None,
    day_first: bool | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
) -> Series:
    _require_rows(table)
    if step_hours is None and len(table.value_columns) == 1:
        raise ValueError(
            f"{table.path}: only one column holds values; add a column of times, "
            "or give their spacing with --inflow-step-hours"
        )
    flow = _find(table, "flow", flow_column, position=-1)
    flows, flow_reading = _converted(table, flow, "flow", flow_unit)
    if (flows < 0).any():
        index = int(np.argmax(flows < 0))
        raise table.error(
            table.rows[index],
            f"the inflow {table.cells(flow)[index]} is negative; correct it, or if it marks a gap, fill the gap",
        )
    if step_hours is not None:
        hours = np.arange(len(flows)) * checks.real("--inflow-step-hours", step_hours, 0, above=True)
        return Series(hours, flows, [f"{table.path.name}: one row every {step_hours:g} h, from the flag", flow_reading])
    order = date_order or {None: None, True: "dmy", False: "mdy"}[day_first]
    hours, time_reading = _hours(table, time_column, flow, time_unit, order)
    rows = table.rows
    if (np.diff(hours) < 0).all():
        hours, flows, rows, time_reading = hours[::-1], flows[::-1], rows[::-1], time_reading + ", newest first"
    steps = np.diff(hours)
    longest = GAP * np.median(steps) if max_gap_hours is None else checks.real("--max-gap-hours", max_gap_hours, 0)
    if (steps <= 0).any():
        raise table.error(
            rows[int(np.argmax(steps <= 0)) + 1],
            "the time is not later than in the row before; sort the rows and remove repeats, "
            "or pass --inflow-step-hours",
        )
    if max_gap_hours is None and np.median(steps) >= LONGEST_STEP:
        raise table.error(
            rows[1],
            f"the rows lie {np.median(steps) / 24:,.0f} days apart ({time_reading}), which is no flood's record; check "
            f"--date-order and --time-unit, or pass --max-gap-hours {np.ceil(steps.max()):.0f} if that is meant",
        )
    if (steps > longest).any():
        index = int(np.argmax(steps > longest))
        cause = f"there is a gap of {steps[index]:g} h before this row, where the usual step is {np.median(steps):g} h"
        raise table.error(
            rows[index + 1], f"{cause}; fill it, or pass --max-gap-hours {np.ceil(steps.max()):g} to interpolate"
        )
    return Series(hours - hours[0], flows, [f"{table.path.name}: {time_reading}", flow_reading])


def read_curve(
    table: Table,
    *,
    level_column: str | None = None,
    storage_column: str | None = None,
    level_unit: str | None = None,
    storage_unit: str | None = None,
) -> Series:
    _require_rows(table)
    level, storage = (
        _find(table, "level", level_column, position=0),
        _find(table, "storage", storage_column, position=-1),
    )
    if level == storage:
        raise ValueError(
            f"{table.path}: the level and the storage need a column each; "
            "name them with --level-column and --storage-column"
        )
    levels, level_reading = _converted(table, level, "level", level_unit)
    volumes, storage_reading = _converted(table, storage, "storage", storage_unit)
    direction = 1 if np.median(np.diff(levels)) > 0 else -1
    for name, values in (("level", levels), ("storage", volumes)):
        if (faults := np.diff(values) * direction <= 0).any():
            way = "rise" if direction > 0 else "fall"
            cause = f"the curve is not monotonic, as the {name} does not {way} from the row before"
            raise table.error(table.rows[int(faults.argmax()) + 1], f"{cause}; correct or delete one of the two")
    return Series(
        levels[::direction],
        volumes[::direction],
        [level_reading + ", listed top down" * (direction < 0), storage_reading],
    )


def _require_rows(table: Table) -> None:
    if len(table.rows) < 2:
        raise table.error(table.rows[0], "this is the only row of values; give at least two")


def _matching(table: Table, kind: str) -> list[int]:
    names = {column: units.words(name) for column, name in enumerate(table.names)}
    names = {column: name for column, name in names.items() if not OUTFLOW.search(name)}
    tiers = [[column for column, name in names.items() if re.search(pattern, name)] for pattern in KEYWORDS[kind]]
    if kind != "time":
        tiers.append([column for column, name in names.items() if units.is_in_header(kind, table.unit_cells[column])])
    found = next(filter(None, tiers), [])
    return [column for column in found if column in table.value_columns] or found


def _find(table: Table, kind: str, wanted: str | None, position: int) -> int:
    if wanted is not None:
        return table.column(wanted)
    found = _matching(table, kind)
    if not found and len(table.value_columns) <= 2:
        found = [table.value_columns[position]]
    if len(found) != 1:
        candidates = " or ".join(map(table.label, found or table.value_columns))
        raise ValueError(f"{table.path}: the {kind} may be in {candidates}; name its column with --{kind}-column")
    return found[0]


def _converted(table: Table, column: int, kind: str, flag: str | None) -> tuple[np.ndarray, str]:
    try:
        stated, doubt = units.in_header(kind, table.unit_cells[column]), "no header gives a known unit"
    except units.UnknownUnitError as word:
        stated, doubt = None, f"{str(word)!r} is not understood, and may change the unit"
    unit = stated if flag is None else units.named(kind, flag)
    if unit is None:
        raise ValueError(
            f"{table.path}: {doubt} for the {kind} in {table.label(column)}; "
            f"pass --{kind}-unit with {units.EXAMPLES[kind]}, or any multiple of one"
        )
    overruled = f", though the header says {stated.name}" if stated and stated.factor != unit.factor else ""
    source = "header" if flag is None else "flag" + overruled
    if not np.isfinite(values := table.numbers(column) * unit.factor).all():
        raise ValueError(f"{table.path}: the {kind} in {table.label(column)} is too large; check its unit")
    return values, f"{table.path.name}: {table.label(column)} is the {kind} in {unit.name}, from the {source}"


def _hours(table: Table, wanted: str | None, flow: int, unit: str | None, order: str | None) -> times.Reading:
    if wanted is None and unit is None:
        candidates = _matching(table, "time") or [column for column in table.value_columns if column != flow]
        if (reading := times.from_several_columns(table, candidates, order)) is not None:
            return reading
    column = _find(table, "time", wanted, position=0)
    if column == flow:
        raise ValueError(
            f"{table.path}: the time and the flow need a column each; name them with --time-column and --flow-column"
        )
    return times.from_one_column(table, column, unit, order)
