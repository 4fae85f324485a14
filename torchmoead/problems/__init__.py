"""The built-in problems, at the paper's sizes by default."""

import importlib
import inspect
import re
from typing import TYPE_CHECKING, Any

from torchmoead.problems.benchmarks.constrained_dtlz import C1DTLZ1, C1DTLZ3, C2DTLZ2, C3DTLZ1, C3DTLZ4
from torchmoead.problems.benchmarks.dtlz import (
    DTLZ1,
    DTLZ2,
    DTLZ3,
    DTLZ4,
    DTLZ5,
    DTLZ6,
    DTLZ7,
    ConvexDTLZ2,
    InvertedDTLZ1,
    ScaledDTLZ1,
    ScaledDTLZ2,
)
from torchmoead.problems.benchmarks.lircmop import (
    LIRCMOP1,
    LIRCMOP2,
    LIRCMOP3,
    LIRCMOP4,
    LIRCMOP5,
    LIRCMOP6,
    LIRCMOP7,
    LIRCMOP8,
    LIRCMOP9,
    LIRCMOP10,
    LIRCMOP11,
    LIRCMOP12,
    LIRCMOP13,
    LIRCMOP14,
)
from torchmoead.problems.benchmarks.maf import (
    MaF1,
    MaF2,
    MaF3,
    MaF4,
    MaF5,
    MaF6,
    MaF7,
    MaF8,
    MaF9,
    MaF10,
    MaF11,
    MaF12,
    MaF13,
)
from torchmoead.problems.benchmarks.mw import MW1, MW2, MW3, MW4, MW5, MW6, MW7, MW8, MW9, MW10, MW11, MW12, MW13, MW14
from torchmoead.problems.benchmarks.pymoo_suite import from_pymoo
from torchmoead.problems.benchmarks.rotated import UF11, UF12
from torchmoead.problems.benchmarks.uf import UF1, UF2, UF3, UF4, UF5, UF6, UF7, UF8, UF9, UF10
from torchmoead.problems.benchmarks.wfg import UF13, WFG1, WFG2, WFG3, WFG4, WFG5, WFG6, WFG7, WFG8, WFG9
from torchmoead.problems.benchmarks.zdt import ZDT1, ZDT2, ZDT3, ZDT4, ZDT6
from torchmoead.problems.problem import Problem
from torchmoead.support import checks

if TYPE_CHECKING:
    from torchmoead.reservoir.model import Reservoir

__all__ = [
    "C1DTLZ1",
    "C1DTLZ3",
    "C2DTLZ2",
    "C3DTLZ1",
    "C3DTLZ4",
    "DTLZ1",
    "DTLZ2",
    "DTLZ3",
    "DTLZ4",
    "DTLZ5",
    "DTLZ6",
    "DTLZ7",
    "LIRCMOP1",
    "LIRCMOP2",
    "LIRCMOP3",
    "LIRCMOP4",
    "LIRCMOP5",
    "LIRCMOP6",
    "LIRCMOP7",
    "LIRCMOP8",
    "LIRCMOP9",
    "LIRCMOP10",
    "LIRCMOP11",
    "LIRCMOP12",
    "LIRCMOP13",
    "LIRCMOP14",
    "MW1",
    "MW2",
    "MW3",
    "MW4",
    "MW5",
    "MW6",
    "MW7",
    "MW8",
    "MW9",
    "MW10",
    "MW11",
    "MW12",
    "MW13",
    "MW14",
    "UF1",
    "UF2",
    "UF3",
    "UF4",
    "UF5",
    "UF6",
    "UF7",
    "UF8",
    "UF9",
    "UF10",
    "UF11",
    "UF12",
    "UF13",
    "WFG1",
    "WFG2",
    "WFG3",
    "WFG4",
    "WFG5",
    "WFG6",
    "WFG7",
    "WFG8",
    "WFG9",
    "ZDT1",
    "ZDT2",
    "ZDT3",
    "ZDT4",
    "ZDT6",
    "ConvexDTLZ2",
    "InvertedDTLZ1",
    "MaF1",
    "MaF2",
    "MaF3",
    "MaF4",
    "MaF5",
    "MaF6",
    "MaF7",
    "MaF8",
    "MaF9",
    "MaF10",
    "MaF11",
    "MaF12",
    "MaF13",
    "Reservoir",
    "ScaledDTLZ1",
    "ScaledDTLZ2",
    "get",
    "names",
]

_BY_NAME: dict[str, Any] = {
    **{name.lower(): globals()[name] for name in __all__ if name.isupper() or name.startswith("MaF")},
    "convex-dtlz2": ConvexDTLZ2,
    "inverted-dtlz1": InvertedDTLZ1,
    "scaled-dtlz1": ScaledDTLZ1,
    "scaled-dtlz2": ScaledDTLZ2,
}


def __getattr__(name: str) -> Any:
    if name != "Reservoir":  # it lives with the flood application, which builds on this package
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module("torchmoead.reservoir.model").Reservoir


def names() -> list[str]:
    """Return the names that `get` knows."""
    return list(_BY_NAME)


def get(name: str, **options: Any) -> Problem:
    """Return a test problem by name, in any letter case, as in `get("dtlz2", n_obj=5)`.

    "pymoo:name" is that problem of pymoo's, with pymoo's options.
    """
    if str(name).startswith("pymoo:"):
        return from_pymoo(name.removeprefix("pymoo:"), options)
    name = checks.one_of("problem", re.sub(r"^(c\d|lir)-", r"\1", str(name).lower().replace("_", "-")), _BY_NAME)
    accepted = inspect.signature(_BY_NAME[name]).parameters
    n_obj = None if "n_obj" in accepted else options.pop("n_obj", None)
    for option in options:
        checks.one_of(f"option of {name}", option, accepted)
    problem: Problem = _BY_NAME[name](**options)
    if n_obj not in (None, problem.n_obj):
        raise ValueError(f"n_obj is {n_obj}, but {name} always has {problem.n_obj} objectives; leave n_obj out")
    return problem
