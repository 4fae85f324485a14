"""Match the names that a problem wants to those that a table or a function's output has."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from torchmoead.support.targets import TARGET_MARK
from torchmoead.support.text import revived

OUTPUT = " (output)"  # ends the header of an extra output whose name is taken
SEARCH = " (search)"  # ends the header of a column of ours whose name the user has taken
OBJECTIVE, CONSTRAINT = " (objective)", " (constraint)"  # such as the default names f1 and h1 beside a variable h1

_OPTUNAS_PREFIX = re.compile(r"(?i)^(params|values|constraints|user_attrs)_(?=\D)")
_UNIT = re.compile(r"\s*[(\[](?!\d+\])[^)\]]{0,100}[)\]]$")  # but not the [0] of a vector


def bare(name: str) -> str:
    return re.sub(rf"(?i) ?\(max\)$|{TARGET_MARK}", "", revived(name[:500]))


def free_names(names: Sequence[str], taken: Collection[str], suffix: str) -> list[str]:
    """Add the suffix to each name that is taken, until it is free."""
    used, free = {*taken, *names}, []
    for name in names:
        if name in taken:
            while name in used:
                name += suffix
            used.add(name)
        free.append(name)
    return free


def renamed_outputs(extras: Mapping[str, Any], taken: Collection[str]) -> Mapping[str, Any]:
    """Return extra outputs under the headers that they get beside the taken ones."""
    if not any(name in taken for name in extras):
        return extras
    return dict(zip(free_names(list(extras), taken, OUTPUT), extras.values(), strict=True))


def _folded(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    return re.sub(r"[\s_]", "", _OPTUNAS_PREFIX.sub("", bare(name.strip().removeprefix("# "))).casefold())


def _alike_but_for_a_unit(name: str, wanted: str) -> bool:
    """If both state one, they must agree, or millimetres would be read as metres."""
    if name.endswith((OUTPUT, SEARCH, OBJECTIVE, CONSTRAINT)):
        return False
    ours, theirs = (_folded(each).replace("[", "(").replace("]", ")") for each in (wanted, name))
    bare_ours, bare_theirs = (_folded(_UNIT.sub("", bare(each))) for each in (wanted, name))
    return ours == theirs or bare_ours == _folded(name) or bare_theirs == _folded(wanted)


def matched_names(names: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Exact matches come first, then those in another letter case, then those with or without a unit."""
    found: list[int | None] = [None] * len(wanted)
    free = dict(enumerate(names))

    def claim(index: int, alike: list[int]) -> None:
        if len(alike) > 1 and list(wanted).count(wanted[index]) < len(alike):
            listed = " and ".join(f"column {place + 1} ({names[place]!r})" for place in alike[:2])
            raise ValueError(f"{listed} may both hold {wanted[index]!r}; rename or remove one")
        if alike:
            found[index] = alike[0]
            del free[alike[0]]

    spellings: tuple[Callable[[str], str], ...] = revived, _folded
    for spelling in spellings:
        places: dict[str, list[int]] = {}
        for place, name in free.items():
            places.setdefault(spelling(name), []).append(place)
        for index, name in enumerate(wanted):
            if found[index] is None:
                claim(index, [place for place in places.get(spelling(name), []) if place in free])
    with_units = [name for name in (*free.values(), *wanted) if _UNIT.search(bare(name))]
    for index, name in enumerate(wanted) if with_units else ():
        if found[index] is None:
            claim(index, [place for place, each in free.items() if each and _alike_but_for_a_unit(each, name)])
    return found
