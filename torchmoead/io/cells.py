"""Read a cell as a number, under either decimal mark."""

import re

import numpy as np

LONGEST_NUMBER, LONGEST_STAMP = 400, 80
_DIGIT = re.compile(r"\d")
_MISSING = {"", "nan", "-nan", "inf", "+inf", "-inf", "infinity", "-infinity", "na", "n/a", "#n/a", "null", "none"}
_MISSING |= {"failed"}
_SPACERS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*(?<![,]))?|\{mark}\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_COLUMN = {mark: re.compile(rf"(?:{pattern.pattern}\n)*+", re.ASCII) for mark, pattern in _NUMBER.items()}
_STAMP = re.compile(
    r"\d+:\d\d|\d+[-/.年]\d+[-/.月]\d+|\d[- ./]*[A-Za-z]{3,9}[-. /,]+\d|[A-Za-z]{3,9}\.? \d+,? \d{4}|^\d{8}T\d+"
    r"|^\d\d?[A-Za-z]{3}\d\d"
)


def number(cell: str, mark: str) -> float | None:
    """Return the cell's value if `mark` is the decimal mark, or None if it is then no number."""
    if len(cell) > LONGEST_NUMBER:
        return None
    text = _tidied(cell.removeprefix("'"))
    return float(_for_python(text, mark)) if _NUMBER[mark].fullmatch(text) else None


def all_numbers(cells: list[str], mark: str) -> np.ndarray | None:
    """Read a whole column at once, or return None unless each cell is a finite number."""
    text = _tidied(("\n" + "\n".join(cells) + "\n").replace("\n'", "\n")[1:])
    if text.count("\n") != len(cells) or max(map(len, cells), default=0) > LONGEST_NUMBER:
        return None
    if not _COLUMN[mark].fullmatch(text):
        return None
    values = np.array(_for_python(text, mark).split(), dtype=float)
    return values if np.isfinite(values).all() else None


def _tidied(text: str) -> str:
    return _SPACERS.sub("", text.replace("\u2212", "-"))


def _for_python(text: str, mark: str) -> str:
    return text.replace(",", "") if mark == "." else text.replace(".", "").replace(",", ".")


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def without_percent(cell: str) -> str:
    """71.5% is read as 71.5, the number that people see."""
    return cell[:-1].rstrip() if cell.endswith("%") and is_number(cell[:-1].rstrip()) else cell


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_value(cell: str) -> bool:
    """Say whether a cell looks like a number or a time stamp."""
    if not _DIGIT.search(cell):
        return False
    return is_number(without_percent(cell)) or (
        len(cell) <= LONGEST_STAMP
        and bool(_STAMP.search(cell))
        and len(re.findall(r"[^\W\d]", cell)) <= 14
        and not re.search(r"[(\[]|\d\^", cell)
    )
