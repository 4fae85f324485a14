"""Read dates and clock times as hours, and settle the order of a date's fields or ask for it."""

import functools
import re
import warnings
from datetime import date, datetime

import numpy as np

from torchmoead.io.table import Table

GAP = 1.5  # times the usual step
YEAR_HOURS = 360 * 24
MOST_UNUSUAL_STAMPS = 20_000  # that dateutil reads, slowly
ORDERS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}
MONTHS = (
    "jan|ene feb|fev|fév mar|mär|mrz apr|avr|abr may|mai jun|juin jul|juil aug|aoû|ago sep oct|okt nov dec|dez|déc|dic"
)
CLOCK = re.compile(r"(\d{1,6}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
HHMM = re.compile(r"(?:[01]?\d|2[0-3])[0-5]\d|2400|[0-5]?\d")
COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:T?(\d\d)(\d\d)?(\d\d)?)?Z?")
_FIELD = r"(\d{1,4}|[^\W\d_]{3,10})"
_BETWEEN = r"(?:[-/., 年月]{1,3}|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d))"
DATE = re.compile(rf"{_FIELD}{_BETWEEN}{_FIELD}{_BETWEEN}(\d{{1,4}})(?!\d)[日.]?")
ZONE = re.compile(r" ?(?:Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)$", re.IGNORECASE)


def clock_hours(text: str) -> float | None:
    """Read `h:mm`, with any seconds and AM or PM, or `HHMM`."""
    if (found := CLOCK.fullmatch(text)) is None:
        return int(text) // 100 + int(text) % 100 / 60 if HHMM.fullmatch(text) else None
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if minute > 59 or second > 60 or (found[4] and hour > 12):
        return None
    return (hour % 12 + 12 * (found[4].lower() == "p") if found[4] else hour) + minute / 60 + second / 3600


def past_midnight(hours: np.ndarray) -> np.ndarray:
    """Let times of day go on past midnight, forward or, if that takes shorter steps, backward."""
    steps = np.diff(hours)
    if hours.max() > 24 or (steps >= 0).all():
        return hours
    steps = steps % 24 if np.median(steps % 24) <= 12 else -(-steps % 24)
    return np.concatenate([hours[:1], hours[0] + steps.cumsum()])


def irregularity(hours: np.ndarray) -> int:
    steps = np.diff(hours)
    steps = -steps if (steps < 0).all() else steps
    return int(((steps <= 0) | (steps > GAP * np.median(steps))).sum())


@functools.lru_cache(maxsize=1000)
def month_number(text: str) -> int:
    """Return 0 for what is no month."""
    if text.isdecimal():
        return int(text[:9])
    return next((number for number, names in enumerate(MONTHS.split(), 1) if re.match(names, text.casefold())), 0)


def stamp_hours(table: Table, stamps: list[str], order: str | None) -> tuple[np.ndarray, str]:
    """Return the hours, and how the stamps were read."""
    if (split := _split_all(stamps)) is None:
        return _by_dateutil(table, stamps, order), "time stamps"
    dates, places, clocks = split
    days = {each: np.array([_day(fields, each) for fields in dates], dtype=float) for each in ORDERS}
    wrong = {each: np.isnan(found).sum() for each, found in days.items()}
    # A flag settles what is open. It cannot turn round a date that is plain, such as 2010-07-15.
    possible = [each for each in ORDERS if not wrong[each]]
    plain = len(dates[0][0]) == 4 or not "".join(dates[0]).isdecimal()
    possible = [each for each in possible if each == order] or (possible if order is None or plain else [])
    if not possible:
        closest = days[order or min(wrong, key=lambda each: wrong[each])]
        raise _unreadable(table, stamps, int(np.isnan(closest[places]).argmax()))
    readings = {each: 24 * days[each][places] + clocks for each in possible}
    faults = {
        each: (np.abs(np.diff(hours)).max() >= YEAR_HOURS, irregularity(hours)) for each, hours in readings.items()
    }
    best, *rivals = (each for each in possible if faults[each] == min(faults.values()))
    if any(not np.array_equal(np.diff(readings[best]), np.diff(readings[each])) for each in rivals):
        ways = " or ".join(ORDERS[each] for each in (best, *rivals))
        raise table.error(
            table.rows[0], f"{stamps[0]!r} may be {ways}; pass --day-first, --no-day-first or --date-order ymd"
        )
    return readings[best] - readings[best][0], "time stamps" + f", {ORDERS[best]}" * (not rivals)


def _split_all(stamps: list[str]) -> tuple[list[tuple[str, ...]], np.ndarray, np.ndarray] | None:
    """Return the distinct dates, each stamp's place among them, and its time of day."""
    dates: dict[tuple[str, ...], int] = {}
    places, clocks = [], []
    for stamp in stamps:
        if (found := _split(stamp)) is None:
            return None
        places.append(dates.setdefault(found[0], len(dates)))
        clocks.append(found[1])
    return list(dates), np.array(places), np.array(clocks)


def _split(stamp: str) -> tuple[tuple[str, ...], float] | None:
    if found := DATE.match(stamp):
        hours = _time_of_day(stamp[found.end() : 80])
        return None if hours is None else (found.groups(), hours)
    if found := COMPACT.fullmatch(stamp):
        hour, minute, second = (int(each or 0) for each in found.groups()[3:])
        return (
            (found.groups()[:3], hour + minute / 60 + second / 3600)
            if hour <= 24 and max(minute, second) < 60
            else None
        )
    return None


@functools.lru_cache(maxsize=100_000)
def _time_of_day(text: str) -> float | None:
    zone, text = ZONE.search(text), ZONE.sub("", text).lstrip(" Tt,:_")
    hours = clock_hours(text + ":00" * (len(text) < 3)) if text else 0.0
    if hours is None or hours > 24:
        return None
    return hours - float(zone[1] + "1") * (int(zone[2]) + int(zone[3] or 0) / 60) if zone and zone[1] else hours


def _day(fields: tuple[str, ...], order: str) -> int | None:
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if not (year + day).isdecimal() or len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        return date(century + int(year), month_number(month), int(day)).toordinal()
    except ValueError:
        return None


def _unreadable(table: Table, stamps: list[str], row: int) -> ValueError:
    cause = f"{stamps[row][:40]!r} is not a time stamp like the others; write it as 2010-07-15 06:00"
    return table.error(table.rows[row], cause)


def _by_dateutil(table: Table, stamps: list[str], order: str | None) -> np.ndarray:
    """For stamps with a weekday, without a year, and the like. It guesses the order, so they must not leave it open."""
    from dateutil import parser

    moments: list[datetime] = []
    for row, stamp in enumerate(stamps):
        try:
            if row >= MOST_UNUSUAL_STAMPS or len(stamp) > 80 or bool(_split(stamp)) != bool(_split(stamps[0])):
                raise ValueError
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # dateutil only warns of a time zone that it does not know
                firsts = [order == "dmy"] if order else [False, True][: 1 + bool(re.match(r"\D*\d\d?[-/.]\d", stamp))]
                found = {parser.parse(stamp, dayfirst=first, default=datetime(2001, 1, 1)) for first in firsts}
            moments.append(min(found))
            moments[-1] - moments[0]  # fails if only one of them has a time zone
        except (ValueError, ArithmeticError, TypeError, Warning):
            raise _unreadable(table, stamps, row) from None
        if len(found) > 1:
            cause = f"{stamp!r} may have the day or the month first; pass --day-first or --no-day-first"
            raise table.error(table.rows[row], cause)
    return np.array([(moment - moments[0]).total_seconds() / 3600 for moment in moments])
