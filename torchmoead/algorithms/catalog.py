"""Algorithms by name."""

import dataclasses
from typing import Any

from torchmoead.algorithms.base import Algorithm, changed
from torchmoead.algorithms.moead import MOEAD
from torchmoead.algorithms.nsga2 import NSGA2
from torchmoead.algorithms.nsga3 import NSGA3
from torchmoead.algorithms.rvea import RVEA
from torchmoead.algorithms.sms_emoa import SMSEMOA
from torchmoead.scalarization import MTCH, TCH, PTch
from torchmoead.support import checks
from torchmoead.variation import DE

NAMED: dict[str, Algorithm] = {
    **{
        f"moead-{name}{suffix}": MOEAD(scalarization=scalarization, replacement=replacement)
        for name, scalarization in (("2tch", PTch(2)), ("mtch", MTCH()), ("tch", TCH()))
        for suffix, replacement in (("mfi", "mfi"), ("", "random"))
    },
    # Li and Zhang (2009), and Zhang, Liu and Li (2009).
    "moead-de": MOEAD(scalarization=TCH(), replacement="random", variation=DE(), allocation=False),
    "moead-dra": MOEAD(scalarization=TCH(), replacement="random", variation=DE()),
    "adaptive": MOEAD.adaptive(),
    "surrogate": MOEAD.surrogate(),
    "nsga2": NSGA2(),
    "nsga3": NSGA3(),
    "rvea": RVEA(),
    "sms-emoa": SMSEMOA(),
}


def algorithm(name: str, **settings: Any) -> Algorithm:
    """Return an algorithm by name, with any of its settings changed.

    The names are moead-2tchmfi, moead-2tch, moead-mtchmfi, moead-mtch, moead-tchmfi, moead-tch, moead-de,
    moead-dra, adaptive, surrogate, nsga2, nsga3, rvea and sms-emoa.
    """
    name = checks.one_of("algorithm", str(name).lower(), NAMED)
    usual = NAMED[name]
    for setting in settings:
        checks.one_of(f"setting of {name}", setting, [field.name for field in dataclasses.fields(usual)])
    if name == "adaptive" and settings.get("preference") is not None:
        usual = MOEAD.adaptive(preference=settings["preference"])
    return changed(usual, **settings)
