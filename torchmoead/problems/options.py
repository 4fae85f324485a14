"""The options of a choice as text, and the way back from what someone typed."""

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

FLAGS = {"false", "no", "n", "off", "nein", "0.0"}, {"true", "yes", "y", "on", "ja", "1.0"}  # as `_as_typed` gives them


def label_of(option: Any) -> Any:
    """Return an option as JSON can hold it, and as it is in every process."""
    option = option.item() if isinstance(option, np.generic) else option
    if type(option) in (str, int, bool, type(None)) or (type(option) is float and math.isfinite(option)):
        return option
    name = getattr(option, "__name__", None)
    return name if isinstance(name, str) else re.sub(r" at 0x[0-9a-fA-F]+", "", str(option))


def distinct_labels(options: Sequence[Any]) -> list[Any]:
    """Options that print alike are numbered."""
    labels = [label_of(option) for option in options]
    counts = Counter(map(str, labels))
    return [f"{label} #{place}" if counts[str(label)] > 1 else label for place, label in enumerate(labels, 1)]


def _as_typed(text: str) -> Any:
    """What survives a spreadsheet: no letter case, no spacing, and a number's value."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    try:
        return repr(float(text.replace(",", ".")))
    except ValueError:
        return {"wahr": "true", "falsch": "false", "vrai": "true", "faux": "false"}.get(text, text)


def finder(options: Sequence[Any]) -> Callable[[Any], int | None]:
    """Return a function from an option, or from its label as someone typed it, to its index."""
    labels = [str(label) for label in distinct_labels(options)]
    same = {id(option): index for index, option in enumerate(options)}
    plain = (str, int, float)
    equal = {(type(each), each): index for index, each in enumerate(options) if type(each) in plain}
    exact = {label: index for index, label in enumerate(labels)}
    loose: dict[Any, int | None] = {}
    for index, label in enumerate(labels):
        loose[_as_typed(label)] = None if _as_typed(label) in loose else index
    for words in FLAGS if len(labels) == 2 and all(loose.keys() & words for words in FLAGS) else ():
        loose = dict.fromkeys(words, loose[min(loose.keys() & words)]) | loose
    for blank in ("", "nan") if "None" in exact else ():
        loose.setdefault(blank, exact["None"])

    @functools.cache
    def by_label(label: str) -> int | None:
        return exact[label] if label in exact else loose.get(_as_typed(label))

    def find(value: Any) -> int | None:
        if id(value) in same:
            return same[id(value)]
        if type(value) in plain and (type(value), value) in equal:
            return equal[type(value), value]
        return by_label(str(label_of(value)))

    return find
