"""Read time stamps in the usual spellings as hours from the first."""

import re
import warnings
from datetime import datetime, timedelta

import numpy as np
from dateutil import parser

from torchmoead.io.table import Table

GAP = 1.5  # times the usual step
CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}")


def stamp_hours(table: Table, stamps: list[str], day_first: bool | None) -> tuple[np.ndarray, str]:
    """Return the hours, and how the stamps were read."""
    clocks = [CLOCK.fullmatch(stamp) for stamp in stamps]
    if all(clocks):
        return np.array(
            [int(clock[1]) + int(clock[2]) / 60 + float(clock[3] or 0) / 3600 for clock in clocks if clock]
        ), "hours:minutes"
    if not re.match(r"\D*\d\d?[-/.]\d\d?\b", stamps[0]):
        return _parse(table, stamps, False), "time stamps"
    readings = {order: _parse(table, stamps, order) for order in ([True, False] if day_first is None else [day_first])}
    faults = {order: _irregularity(hours) for order, hours in readings.items()}
    best = min(faults, key=lambda order: faults[order])
    if (
        len(readings) == 2
        and faults[True] == faults[False] == 0
        and not np.array_equal(readings[True], readings[False])
    ):
        raise table.error(
            table.rows[0], f"{stamps[0]!r} may have the day or the month first; pass --day-first or --no-day-first"
        )
    return readings[best], f"time stamps, {'day' if best else 'month'} first"


def _irregularity(hours: np.ndarray) -> int:
    steps = np.diff(hours)
    return int(((steps <= 0) | (steps > GAP * np.median(steps))).sum())


def _parse(table: Table, stamps: list[str], day_first: bool) -> np.ndarray:
    moments: list[datetime] = []
    for row, stamp in zip(table.rows, stamps, strict=True):
        text, midnights = re.subn(r"(?<=[ T])24:00", "00:00", re.sub("[年月]", "-", stamp).replace("日", " "))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # dateutil only warns of a time zone that it does not know
                moment = parser.parse(
                    text.ljust(14, "0") if COMPACT.fullmatch(text) else text,
                    dayfirst=day_first,
                    default=datetime(2000, 1, 1),
                )
            moments.append(moment + timedelta(days=midnights))
            moments[-1] - moments[0]  # fails if only one of them has a time zone
        except (ValueError, OverflowError, TypeError, Warning):
            raise table.error(
                row, f"{stamp[:40]!r} is not a time stamp like the others; write it as 2010-07-15 06:00"
            ) from None
    return np.array([(moment - moments[0]).total_seconds() / 3600 for moment in moments])
