"""Fast multi-objective optimisation in PyTorch, with many independent runs in one call."""

import importlib
from typing import TYPE_CHECKING, Any

from torchmoead._version import __version__

if TYPE_CHECKING:
    from torchmoead import directions, dominance, geometry, indicators, io, plot, problems, scalarization, study
    from torchmoead.algorithms.adaptive.preference import Preference
    from torchmoead.algorithms.catalog import algorithm
    from torchmoead.algorithms.nsga3 import NSGA3
    from torchmoead.algorithms.settings import MOEAD
    from torchmoead.algorithms.sms_emoa import SMSEMOA
    from torchmoead.problems.problem import Problem
    from torchmoead.problems.variables import Choice, Integer, Permutation, Real, Subset
    from torchmoead.scalarization import MTCH, PBI, TCH, PTch, Scaled, WeightedSum
    from torchmoead.search.minimize import minimize
    from torchmoead.search.optimizer import Optimizer
    from torchmoead.search.result import Result
    from torchmoead.variation import DE, SBX, compiled

__all__ = [
    "DE",
    "MOEAD",
    "MTCH",
    "NSGA3",
    "PBI",
    "SBX",
    "SMSEMOA",
    "TCH",
    "Choice",
    "Integer",
    "Optimizer",
    "PTch",
    "Permutation",
    "Preference",
    "Problem",
    "Real",
    "Result",
    "Scaled",
    "Subset",
    "WeightedSum",
    "__version__",
    "algorithm",
    "compiled",
    "directions",
    "dominance",
    "geometry",
    "indicators",
    "io",
    "minimize",
    "plot",
    "problems",
    "scalarization",
    "study",
]

# Names load on first use, so that `torchmoead --help` does not wait for torch.
_HOMES = {
    "algorithm": "algorithms.catalog",
    "MOEAD": "algorithms.settings",
    "NSGA3": "algorithms.nsga3",
    "Preference": "algorithms.adaptive.preference",
    "SMSEMOA": "algorithms.sms_emoa",
    "minimize": "search.minimize",
    "Optimizer": "search.optimizer",
    "Problem": "problems.problem",
    "Result": "search.result",
    **dict.fromkeys(("MTCH", "PBI", "TCH", "PTch", "Scaled", "WeightedSum"), "scalarization"),
    **dict.fromkeys(("Choice", "Integer", "Permutation", "Real", "Subset"), "problems.variables"),
    **dict.fromkeys(("DE", "SBX", "compiled"), "variation"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in (*__all__, "optuna"):  # that one needs an extra, so `import *` leaves it out
            raise AttributeError(f"module 'torchmoead' has no attribute {name!r}")
        module = importlib.import_module(f"torchmoead.{_HOMES.get(name, name)}")
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
