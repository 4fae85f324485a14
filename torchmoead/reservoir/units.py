"""Find a column's unit in its header or in a flag. Every word of a unit must be accounted for."""

import math
import re
import unicodedata
from typing import NamedTuple

FOOT = 0.3048
ACRE_FOOT = 43560 * FOOT**3
LONGEST_HEADER = 300


class Unit(NamedTuple):
    name: str
    factor: float  # to m³/s, m³, m or hours


class UnknownUnitError(ValueError):
    """Its message is the part that is not understood."""


_METRE = r"met(?:er|re)s?"
# Each table maps a pattern of whole words to a unit. The first match counts.
VOLUMES = {
    rf"m3|cu(?:bic)? ?(?:m|{_METRE})|cbm|kubikmeter|立方米": Unit("m3", 1),
    r"dam3": Unit("1e3m3", 1e3),
    r"hm3|mcm|mm3": Unit("1e6m3", 1e6),
    rf"km3|bcm|cubic kilo{_METRE}": Unit("km3", 1e9),
    r"l|lit(?:er|re)s?": Unit("L", 1e-3),
    r"ml|megalit(?:er|re)s?": Unit("ML", 1e3),
    r"gl|gigalit(?:er|re)s?": Unit("GL", 1e6),
    r"ac(?:re)? ?(?:ft|feet|foot)|af": Unit("acre-ft", ACRE_FOOT),
    r"[kt]af|k ?ac(?:re)? ?(?:ft|feet)": Unit("1e3acre-ft", 1e3 * ACRE_FOOT),
    r"maf": Unit("1e6acre-ft", 1e6 * ACRE_FOOT),
    r"ft3|cu(?:bic)? ?(?:ft|feet|foot)": Unit("ft3", FOOT**3),
}
SPANS = {
    r"h|hrs?|hours?|std|stunden?|heures?|horas?|小时": Unit("h", 1),
    r"mins?|minute[ns]?|分钟": Unit("min", 1 / 60),
    r"s|secs?|seconds?|sekunden?|秒": Unit("s", 1 / 3600),
    r"d|days?|tage?|jours?|天": Unit("d", 24),
}
UNITS = {
    "storage": VOLUMES,
    "flow": {
        **{
            rf"(?:{volume}) ?(?:per )?(?:{span})(?: ?1)?": Unit(
                f"{size.name}/{time.name}", size.factor / time.factor / 3600
            )
            for volume, size in VOLUMES.items()
            for span, time in SPANS.items()
        },
        r"cms|cumecs?": Unit("m3/s", 1),
        r"cfs|cusecs?": Unit("cfs", FOOT**3),
        r"kcfs": Unit("kcfs", 1e3 * FOOT**3),
        r"lps": Unit("L/s", 1e-3),
    },
    "level": {
        rf"m|{_METRE}|m(?:asl|amsl|ahd|aod|od|nn|snm)|米": Unit("m", 1),
        rf"cm|centi{_METRE}": Unit("cm", 0.01),
        r"ft|feet|foot|fasl": Unit("ft", FOOT),
    },
    "time": SPANS,
}
EXAMPLES = {
    "flow": "m3/s, L/s, ML/d, cfs or kcfs",
    "storage": "m3, 1e6m3, ML, GL, km3 or acre-ft",
    "level": "m, cm or ft",
    "time": "h, min, s, d or hhmm",
}
MULTIPLIERS = {
    r"thousands?|tsd|tausend|k|000s?|1000s|千": 1e3,
    r"万": 1e4,
    r"millions?|millionen|millones|mio|mln|mill|10e6|百万": 1e6,
    r"千万": 1e7,
    r"亿": 1e8,
    r"billions?|bn|mrd": 1e9,
}
# Words that may stand beside a unit without changing it.
HARMLESS = re.compile(
    r"in|of|x|units?|mean|average|avg|daily|hourly|observed|measured|forecast|total|gross|live|active|rate|reservoir|"
    r"water|surface|a?m?sl|above|sea|level|datum|n[ag]vd\d*|19(?:29|88)|29|88|ahd|a?od|nh?n|ü|über|snm|ngf|"
    r"since|after|from|start|elapsed|utc|gmt|local|end|period"
)
NAMES = re.compile(
    r"(?:in|out|stream)?flows?|discharge|q(?:in)?|zufluss|abfluss|caudal|débit|storage|volum\w*|vol|capacity|\w*inhalt|"
    r"level|elev\w*|stage|pegel|wasserstand|cota|niveau|height|time|zeit|temps|tiempo|\w*(?:流量|库容|水位|时间)"
)
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]?")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def words(header: str) -> str:
    """Lower-case a header, and put single spaces between its words: 'Inflow_(m³/s)' is 'inflow m3 s'."""
    text = unicodedata.normalize(
        "NFKC", re.sub(r"10([⁻⁰¹²³⁴-⁹]+)", r"10^\1", header[:LONGEST_HEADER]).translate(_SUPERSCRIPTS)
    )
    text = re.sub(r"(?<![\d.,])1((?:[ ,.']000)+)(?!\d)", lambda found: "1" + "000" * found[1].count("000"), text)
    text = re.sub(r"(?i)(?<![\d.])(?:10 ?(?:\^|\*\*) ?|1e\+?)0?(\d{1,2})", r"1e\1 ", text)
    text = re.sub(r"(?i)(?:10 ?(?:\^|\*\*) ?|1e)-|/ ?(?=1[0e])", " inverse ", text).replace("^", "").replace("**", "")
    text = re.sub(
        r"(?<![^\W\d_])(?:[^\W\d_]\.){2,}(?:[^\W\d_](?![^\W_]))?", lambda found: found[0].replace(".", "") + " ", text
    )
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold().replace("×", " ")
    text = re.sub(r"(流量|库容|水位|时间|[百千]?万|亿)", r"\1 ", re.sub(r"(?<![a-z])x(?=\d)", "", text))
    return " ".join(re.findall(r"\d+\.\d+(?:e\d+)?|\d+(?:e\d+)?s\b|\d+(?:e\d+)?|[^\W\d_][^\W_]*", text))


def _multiplier(word: str, *, any_number: bool) -> float | None:
    if known := [factor for pattern, factor in MULTIPLIERS.items() if re.fullmatch(pattern, word)]:
        return known[0]
    if re.fullmatch(r"10[34689]", word) and not any_number:  # a power that has lost its raised digit
        return 10.0 ** int(word[2])
    if re.fullmatch(r"\d+(?:\.\d+)?(?:e\d+)?" if any_number else r"10{2,12}|1e\d\d?", word):
        return float(word) if 0 < float(word) < math.inf else None
    return None


def _parsed(kind: str, text: str, *, any_number: bool = False) -> Unit | None:
    """Return None if the words hold no unit of this kind."""
    matches = ((re.search(rf"(?<!\S)(?:{pattern})(?!\S)", text), unit) for pattern, unit in UNITS[kind].items())
    found, unit = max(
        ((each, unit) for each, unit in matches if each), key=lambda pair: len(pair[0][0]), default=(None, None)
    )
    if found is None or unit is None:
        return None
    factor = 1.0
    for word in (text[: found.start()] + " " + text[found.end() :]).split():
        if (multiple := _multiplier(word, any_number=any_number)) is None and not HARMLESS.fullmatch(word):
            raise UnknownUnitError(word)
        factor *= multiple or 1
    prefix = "" if factor == 1 else f"1e{math.log10(factor):.0f}" if math.log10(factor) % 1 == 0 else f"{factor:g}"
    return Unit(prefix + " " * (bool(prefix) and unit.name[0].isdigit()) + unit.name, factor * unit.factor)


def in_header(kind: str, header: str) -> Unit | None:
    """A word beside the unit that we do not know may be a multiplier in any language, and raises."""
    header = unicodedata.normalize("NFC", header[:LONGEST_HEADER]).replace("（", "(").replace("）", ")")
    inside, outside = words(" ".join(_BRACKETS.findall(header))), words(_BRACKETS.sub(" ", header)).split()
    if (unit := _parsed(kind, inside)) is not None:
        beside = outside
    else:
        named = [place for place, word in enumerate(outside) if NAMES.fullmatch(word)]
        start = named[0] + 1 if named else int(len(outside) > 1 and len(outside[0]) == 1 and outside[0] in "hqtvsz")
        rest = [word for word in outside[start:] if not NAMES.fullmatch(word)]
        unit, beside = _parsed(kind, " ".join([*rest, inside])), outside[:start]
        if unit is None and (unknown := [word for word in inside.split() if not HARMLESS.fullmatch(word)]):
            raise UnknownUnitError(unknown[0])
    if doubtful := [word for word in beside if word == "inverse" or _multiplier(word, any_number=False)]:
        raise UnknownUnitError(doubtful[0])
    return unit


def is_in_header(kind: str, header: str) -> bool:
    try:
        return in_header(kind, header) is not None
    except UnknownUnitError:
        return False


def named(kind: str, name: str) -> Unit:
    """A flag may hold any multiple, such as 1000m3."""
    try:
        if (unit := _parsed(kind, words(name), any_number=True)) is not None and not re.search(
            r"\d,\d(?!\d\d\b)|^\W*-", name
        ):
            return unit
    except UnknownUnitError:
        pass
    raise ValueError(f"unknown {kind} unit {name!r}; choose {EXAMPLES[kind]}, with any multiple in front, as in 1000m3")
