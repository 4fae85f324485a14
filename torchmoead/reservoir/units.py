"""Find a column's unit in its header or in a flag."""

import re
import unicodedata
from typing import NamedTuple

from torchmoead.support import checks

FOOT = 0.3048
_CUBIC_METRE = r"(?:m3|cubic met(?:er|re)s?|cu m|立方米)"
_PER_SECOND = r" ?(?:per )?(?:s|sec|seconds?|秒)(?: ?1)?"


class Unit(NamedTuple):
    name: str
    factor: float  # to m³/s, m³, m or hours
    pattern: str


# The first match counts, so longer spellings come first.
UNITS = {
    "flow": [
        Unit("m3/s", 1, rf"{_CUBIC_METRE}{_PER_SECOND}|cms|cumecs?"),
        Unit("cfs", FOOT**3, rf"cfs|cusecs?|(?:ft3|cubic feet){_PER_SECOND}"),
    ],
    "storage": [
        Unit("1e8m3", 1e8, rf"(?:1e\+?0?8|10 ?8|亿) ?{_CUBIC_METRE}"),
        Unit("1e6m3", 1e6, rf"(?:1e\+?0?6|10 ?6|10e6|millions?|mio|mill?) ?{_CUBIC_METRE}|hm3|mcm|mm3"),
        Unit("1e4m3", 1e4, rf"(?:1e\+?0?4|10 ?4|(?<![百千])万) ?{_CUBIC_METRE}"),
        Unit("m3", 1, _CUBIC_METRE),
        Unit("acre-ft", 43560 * FOOT**3, r"ac(?:re)? ?(?:ft|feet|foot)|af"),
    ],
    "level": [Unit("m", 1, r"m|met(?:er|re)s?|masl|米"), Unit("ft", FOOT, r"ft|feet|foot")],
    "time": [
        Unit("h", 1, r"h|hrs?|hours?|stunden?|小时"),
        Unit("min", 1 / 60, r"mins?|minutes?"),
        Unit("s", 1 / 3600, r"s|secs?|seconds?"),
        Unit("d", 24, r"d|days?"),
    ],
}
_MULTIPLIER = re.compile(
    r"\b(?:x ?)?(?:1e\+?\d+|10 ?\d|1? ?000s?)\b|thousand|million|billion|\b(?:k|mio|mln|bn)\b|[千万亿]"
)


def words(header: str) -> str:
    """Lower-case a header, and put single spaces between its words: 'Inflow_(m³/s)' is 'inflow m3 s'."""
    text = unicodedata.normalize("NFKC", header).replace("^", "").replace("**", "").replace("×", " ")
    return " ".join(re.findall(r"(?:[^\W_]|\+)+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()))


def in_header(kind: str, header: str) -> Unit | None:
    """Return the header's unit, unless it comes with a multiplier that we do not know."""
    text = words(header)
    for unit in UNITS[kind]:
        if found := re.search(rf"(?<![a-z0-9])(?:x ?)?(?:{unit.pattern})(?![a-z0-9])", text):
            return None if _MULTIPLIER.search(text[: found.start()] + " " + text[found.end() :]) else unit
    return None


def named(kind: str, name: str) -> Unit:
    known = {unit.name: unit for unit in UNITS[kind]}
    return in_header(kind, name) or known[checks.one_of(f"{kind} unit", name, known)]
