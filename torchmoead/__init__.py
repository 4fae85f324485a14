"""Fast multi-objective optimisation in PyTorch, with many independent runs in one call."""

import importlib
from typing import TYPE_CHECKING, Any

from torchmoead._version import __version__

if TYPE_CHECKING:
    from torchmoead import (
        components,
        directions,
        dominance,
        geometry,
        indicators,
        io,
        plot,
        problems,
        scalarization,
        study,
    )
    from torchmoead.algorithms.base import Algorithm
    from torchmoead.algorithms.catalog import algorithm
    from torchmoead.algorithms.moead import MOEAD
    from torchmoead.algorithms.nsga2 import NSGA2
    from torchmoead.algorithms.nsga3 import NSGA3
    from torchmoead.algorithms.recipe import Recipe
    from torchmoead.algorithms.rvea import RVEA
    from torchmoead.algorithms.sms_emoa import SMSEMOA
    from torchmoead.components.own.update import every
    from torchmoead.components.preference import Preference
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
    "NSGA2",
    "NSGA3",
    "PBI",
    "RVEA",
    "SBX",
    "SMSEMOA",
    "TCH",
    "Algorithm",
    "Choice",
    "Integer",
    "Optimizer",
    "PTch",
    "Permutation",
    "Preference",
    "Problem",
    "Real",
    "Recipe",
    "Result",
    "Scaled",
    "Subset",
    "WeightedSum",
    "__version__",
    "algorithm",
    "compiled",
    "components",
    "directions",
    "dominance",
    "every",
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
    "MOEAD": "algorithms.moead",
    "Algorithm": "algorithms.base",
    "Recipe": "algorithms.recipe",
    "every": "components.own.update",
    "NSGA2": "algorithms.nsga2",
    "RVEA": "algorithms.rvea",
    "NSGA3": "algorithms.nsga3",
    "Preference": "components.preference",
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
