"""What the settings in a file of formats 1 to 4 meant. Those files hold no recipe, so it is frozen here."""

import dataclasses
import functools
import json
from pathlib import Path
from typing import Any

from torchmoead.algorithms.base import Algorithm, stated
from torchmoead.algorithms.default import Row
from torchmoead.algorithms.descriptions import BEFORE_THE_SETTING, rebuild
from torchmoead.algorithms.moead import MOEAD
from torchmoead.algorithms.nsga3 import NSGA3, UsualSBX
from torchmoead.variation import SBX

PARTS_OF_FORMAT = {
    1: (),
    2: ("refine", "cloud", "probe", "scout"),
    3: ("refine", "cloud", "probe", "scout", "bridge", "descend", "converge"),
    4: ("refine", "cloud", "probe", "scout", "bridge", "descend", "converge", "mix", "trim"),
}


@functools.cache
def frozen_table() -> list[Row]:
    """Return the default's table as it was in format 4. Earlier formats used the same rows for fewer parts."""
    rows = json.loads(Path(__file__).with_name("table_of_format_4.json").read_text(encoding="utf-8"))
    return [Row(name, when, rebuild(share)) for name, when, share in rows]


def settings_as_of(algorithm: Algorithm, stored_format: int) -> Algorithm:
    """Give the settings that were left open the defaults of that format's release."""
    defaults: dict[str, Any] = {}
    if isinstance(algorithm, MOEAD):
        defaults["parts"] = [name for name in algorithm.parts if name in PARTS_OF_FORMAT[stored_format]]
        if stored_format < 4:
            defaults["max_replacements"] = algorithm.max_replacements or 2
    if isinstance(algorithm, NSGA3) and stored_format < 4:
        defaults |= BEFORE_THE_SETTING["NSGA3"]
        if algorithm.variation == UsualSBX():
            defaults["variation"] = UsualSBX(**BEFORE_THE_SETTING["UsualSBX"]) if stored_format == 3 else SBX()
    left_open = {name: value for name, value in defaults.items() if name not in stated(algorithm)}
    return dataclasses.replace(algorithm, **left_open) if left_open else algorithm
