"""Find a table's times, in one column or spread over several, and read them as hours."""

import re
from datetime import date

import numpy as np

from torchmoead.io.cells import is_number
from torchmoead.io.table import Table
from torchmoead.reservoir import units
from torchmoead.reservoir.stamps import COMPACT, clock_hours, irregularity, month_number, past_midnight, stamp_hours

PARTS = {
    "year": r"years?|yr|yyyy|yy|jahr|ann[ée]e|an|año|ano|年份?",
    "month": r"months?|mo|mon|mth|mm|monat|mois|mes|mês|月份?",
    "day": r"days?|dd|dy|tag|jour|d[ií]a|日|doy|jday|julian day|day of (?:the )?(?:year|month)",
    "hour": r"hours?|hr|hh|h|stunde|heure|hora|时|小时|hour of (?:the )?day|time|zeit|uhrzeit|hhmm|时间",
    "minute": r"minutes?|minuto|min|mi|mn|mm|分",
    "second": r"seconds?|sec|ss|秒",
}
SHORTEST_RECORD = 2.0  # hours; less is more likely a spreadsheet's days

Reading = tuple[np.ndarray, str]


def from_several_columns(table: Table, candidates: list[int], order: str | None) -> Reading | None:
    """Read a date beside a time, or a date whose parts each have a column."""
    parts: dict[str, int] = {}
    for column, name in enumerate(table.names):
        plain = units.words(re.sub(r"[(\[].*", "", name))
        part = next(
            (part for part, pattern in PARTS.items() if part not in parts and re.fullmatch(pattern, plain)), None
        )
        if part is not None and table.cells(column)[0] and not _is_date(table.cells(column)[0]):
            parts[part] = column
    dates = [
        column for column in dict.fromkeys([*candidates, *table.value_columns]) if _is_date(table.cells(column)[0])
    ]
    if len(dates) == 1 and "hour" not in parts and len(candidates) == 2 and dates[0] in candidates:
        parts["hour"] = next(column for column in candidates if column != dates[0])
    if (
        len(dates) == 1
        and "hour" in parts
        and not any(re.search(r"[1-9]\d?:|:[1-9]|:0[1-9]", cell) for cell in set(table.cells(dates[0])))
    ):
        within = _within_the_day(table, parts)
        if within.max() > 24:
            return None
        # Only the whole stamp shows which order of the date's fields gives even steps.
        hours, how = stamp_hours(table, _stamps(table.cells(dates[0]), within), order)
        return hours, f"{table.label(dates[0])} and {table.label(parts['hour'])} are {how}"
    if dates or len(parts) < 2 or not {"day", "year"} & set(parts):
        return None
    within = _within_the_day(table, parts)
    if within.max() > 24:
        return None
    return 24 * _days(
        table, parts
    ) + within, f"{', '.join(map(table.label, parts.values()))} are the {', '.join(parts)}"


def _stamps(dates: list[str], within: np.ndarray) -> list[str]:
    days = {cell: re.sub(r"[ T]0?0:00(:00)?$", "", cell) for cell in set(dates)}
    days |= {cell: "-".join(found.groups()[:3]) for cell, day in days.items() if (found := COMPACT.fullmatch(day))}
    seconds, places = np.unique(np.round(within * 3600).astype(int), return_inverse=True)
    clocks = [f" {each // 3600}:{each // 60 % 60:02}:{each % 60:02}" for each in seconds.tolist()]
    return [days[cell] + clocks[place] for cell, place in zip(dates, places.tolist(), strict=True)]


def _is_date(cell: str) -> bool:
    return bool(COMPACT.fullmatch(cell)) or not (
        is_number(cell) or clock_hours(cell) is not None or not re.search(r"\d", cell)
    )


def _days(table: Table, parts: dict[str, int]) -> np.ndarray:
    count = len(table.rows)
    days = table.numbers(parts["day"]) if "day" in parts else np.ones(count)
    months = table.cells(parts["month"]) if "month" in parts else ["1"] * count
    leap = "month" in parts and any(
        day == 29 and month_number(month) == 2 for month, day in set(zip(months, days.tolist(), strict=True))
    )
    years = table.numbers(parts["year"]) if "year" in parts else np.full(count, 2001 - leap)
    rows, found = list(zip(np.where(years < 100, years + 2000, years).tolist(), months, days.tolist(), strict=True)), {}
    for year, month, day in set(rows):
        try:
            counted = date(int(year), month_number(month), int(day) if "month" in parts else 1).toordinal()
        except (ValueError, OverflowError):
            row = table.rows[rows.index((year, month, day))]
            raise table.error(row, "its year, month and day make no date; correct them") from None
        found[year, month, day] = counted + (day % 1 if "month" in parts else day - 1)
    return np.array([found[row] for row in rows], dtype=float)


def _within_the_day(table: Table, parts: dict[str, int]) -> np.ndarray:
    hours = np.zeros(len(table.rows))
    if "hour" in parts:
        cells = table.cells(parts["hour"])
        plain = is_number(cells[0]) and not all(cell.isdecimal() and len(cell) == 4 for cell in cells)
        if plain:
            hours = table.numbers(parts["hour"])
        if not plain or (
            hours.max() >= 100 and _are_hhmm(cells) and (np.diff(hours) < 0).any() | (hours.max() <= 2400)
        ):
            hours = _clocks(table, parts["hour"])
    for part, share in (("minute", 60), ("second", 3600)):
        hours = hours + table.numbers(parts[part]) / share if part in parts else hours
    return hours


def _are_hhmm(cells: list[str]) -> bool:
    return all(cell.isdecimal() and clock_hours(cell) is not None for cell in set(cells))


def _clocks(table: Table, column: int) -> np.ndarray:
    cells = table.cells(column)
    hours = {cell: clock_hours(cell.lstrip("0") or "0" if cell.isdecimal() else cell) for cell in set(cells)}
    for row, cell in zip(table.rows, cells, strict=True) if None in hours.values() else ():
        if hours[cell] is None:
            raise table.error(row, f"{cell[:40]!r} in {table.label(column)} is no time of day; write it as 06:00")
    return np.array([hours[cell] for cell in cells])


def from_one_column(table: Table, column: int, flag: str | None, order: str | None) -> Reading:
    cells, label = table.cells(column), table.label(column)
    if ":" in cells[0] and clock_hours(cells[0]) is not None:
        return past_midnight(_clocks(table, column)), f"{label} holds hours:minutes"
    if not is_number(cells[0]) or (COMPACT.fullmatch(cells[0]) and flag is None):
        hours, how = stamp_hours(table, cells, order)
        return hours, f"{label} holds {how}"
    stated = "hhmm" in units.words(flag or table.unit_cells[column]).replace(" ", "").replace("hmm", "hhmm")
    unit = None if stated else units.named("time", flag) if flag else _unit_in_header(table, column)
    in_hours = flag is None and (unit is None or unit.factor == 1)
    clocks = past_midnight(_clocks(table, column)) if stated or (in_hours and _are_hhmm(cells)) else None
    values, padded = table.numbers(column), any(len(cell) == 4 and cell[0] == "0" for cell in cells)
    # 0006, 0012, 0018 may as well be padded hours, but 0600 is six o'clock.
    if clocks is not None and (stated or (padded and values.max() >= 100 and not irregularity(clocks))):
        return clocks, f"{label} holds times of day as HHMM"
    doubt, step = None, np.median(np.abs(np.diff(values)))
    if clocks is not None and not irregularity(clocks) and (padded or (values.max() >= 100 and step >= 15)):
        doubt = "hours, or times of day as HHMM"
    elif unit is None and re.search(r"\b(year|month|week|yr|jahr|monat)", units.words(table.names[column])):
        doubt = "in steps of years, months or weeks, which no flood has"
    elif unit is None and (values[0] > 20_000 or np.ptp(values) < SHORTEST_RECORD):
        doubt = "hours, seconds or a spreadsheet's days"
    if doubt:
        cause = f"the times in {label} may be {doubt}; pass --time-unit with {units.EXAMPLES['time']}"
        raise table.error(table.rows[0], cause)
    hours = values * (unit.factor if unit else 1)
    if in_hours and hours.min() >= 0 and irregularity(hours) and not irregularity(past_midnight(hours)):
        return past_midnight(hours), f"{label} holds hours of the day"
    reading = (
        f"in {unit.name}, from the {'flag' if flag else 'header'}"
        if unit
        else "taken as hours, since no header gives a unit"
    )
    return hours, f"{label} is the time {reading}"


def _unit_in_header(table: Table, column: int) -> units.Unit | None:
    try:
        return units.in_header("time", table.unit_cells[column])
    except units.UnknownUnitError as word:
        raise ValueError(
            f"{table.path}: {str(word)!r} in {table.label(column)} is not understood; "
            f"pass --time-unit with {units.EXAMPLES['time']}"
        ) from None
