"""Algorithms by name, and as JSON for stored files."""

import contextlib
import dataclasses
from typing import Any

import torch

from torchmoead.algorithms.adaptive.preference import Preference
from torchmoead.algorithms.base import Algorithm, variations_of
from torchmoead.algorithms.nsga3 import NSGA3, UsualSBX
from torchmoead.algorithms.own_variation import children_of
from torchmoead.algorithms.settings import MOEAD
from torchmoead.algorithms.sms_emoa import SMSEMOA
from torchmoead.algorithms.surrogate.search import Surrogate
from torchmoead.problems.problem import Problem
from torchmoead.scalarization import MTCH, PBI, TCH, PTch, Scalarization, Scaled, WeightedSum, as_scalarization
from torchmoead.support import checks, random
from torchmoead.variation import DE, SBX

NAMED: dict[str, Algorithm] = {
    **{
        f"moead-{name}{suffix}": MOEAD(scalarization=scalarization, replacement=replacement)
        for name, scalarization in (("2tch", PTch(2)), ("mtch", MTCH()), ("tch", TCH()))
        for suffix, replacement in (("mfi", "mfi"), ("", "random"))
    },
    "adaptive": MOEAD.adaptive(),
    "surrogate": MOEAD.surrogate(),
    "nsga3": NSGA3(),
    "sms-emoa": SMSEMOA(),
}
_TYPES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (MOEAD, NSGA3, SMSEMOA, Surrogate, Preference, TCH, MTCH, PTch, WeightedSum, PBI, Scaled, SBX, DE)
} | {"UsualSBX": UsualSBX}
PARTS_OF_FORMAT = {
    1: (),
    2: ("refine", "cloud", "probe", "scout"),
    3: ("refine", "cloud", "probe", "scout", "bridge", "descend", "converge"),
}
# What a description means by leaving out a setting that came later, where that is not today's default.
_BEFORE_THE_SETTING: dict[str, dict[str, Any]] = {
    "NSGA3": {"inner_layer": False},
    "UsualSBX": {"eta_for_very_many": 30},
}


def algorithm(name: str, **settings: Any) -> Algorithm:
    """Return an algorithm by name, with any of its settings changed.

    The names are moead-2tchmfi, moead-2tch, moead-mtchmfi, moead-mtch, moead-tchmfi, moead-tch,
    adaptive, surrogate, nsga3 and sms-emoa.
    """
    name = checks.one_of("algorithm", str(name).lower(), NAMED)
    for setting in settings:
        checks.one_of(f"setting of {name}", setting, [field.name for field in dataclasses.fields(NAMED[name])])
    if name == "adaptive" and settings.get("preference") is not None:
        settings = {
            "archive": False,
            "relocate": False,
            "parts": MOEAD.adaptive(preference=settings["preference"]).parts,
            **settings,
        }
    return dataclasses.replace(NAMED[name], **settings)


def describe(value: Any) -> Any:
    """Return settings as JSON data. A function of the user's leaves only a mark."""
    if type(value) in _TYPES.values():
        return {"type": type(value).__name__} | {
            field.name: describe(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
    if isinstance(value, tuple | list):
        return [describe(item) for item in value]
    return {"type": "function"} if callable(value) else value


def with_defaults(description: Any) -> Any:
    """Fill in the settings that the release which wrote a description did not have."""
    return describe(rebuild(description, function=print))


def as_of(algorithm: Algorithm, stored_format: int) -> Algorithm:
    """Return what these settings meant when that format was written. Stored under it, they go on as they were."""
    if stored_format not in PARTS_OF_FORMAT:
        return algorithm
    if isinstance(algorithm, MOEAD):
        parts = [name for name in algorithm.parts if name in PARTS_OF_FORMAT[stored_format]]
        replacements = algorithm.max_replacements or MOEAD.max_replacements
        return dataclasses.replace(algorithm, parts=parts, max_replacements=replacements)
    if isinstance(algorithm, NSGA3):
        usual = UsualSBX(**_BEFORE_THE_SETTING["UsualSBX"]) if stored_format >= 3 else SBX()
        variation = usual if algorithm.variation == UsualSBX() else algorithm.variation
        return dataclasses.replace(algorithm, variation=variation, **_BEFORE_THE_SETTING["NSGA3"])
    return algorithm


def rebuild(description: Any, function: Any = None) -> Any:
    """Undo `describe`. Marks become `function`, and are an error without one."""
    if isinstance(description, list):
        return [rebuild(item, function) for item in description]
    if not isinstance(description, dict):
        return description
    if description["type"] == "function":
        if function is None:
            raise ValueError(
                "the algorithm holds a function of your own, which is never stored; pass it again as algorithm="
            )
        return function
    settings = {name: rebuild(value, function) for name, value in description.items() if name != "type"}
    return _TYPES[description["type"]](**_BEFORE_THE_SETTING.get(description["type"], {}) | settings)


def own_functions(algorithm: Algorithm) -> list[Any]:
    """Return the user's operators, scalarization and c(w)."""
    given: Any = getattr(algorithm, "scalarization", TCH())
    own = [given] if type(given) not in _TYPES.values() else [given.c] if isinstance(given, Scaled) else []
    return own + [each for each in variations_of(algorithm) if callable(each)]


def probe(algorithm: Algorithm, problem: Problem) -> list[str]:
    """Return values that tell apart functions of the user's, which a stored file cannot hold."""
    n_obj, values, given = problem.n_obj, [], getattr(algorithm, "scalarization", TCH())
    if not isinstance(given, Scalarization) or hasattr(given, "c"):
        ramp = torch.arange(1, n_obj + 1, dtype=torch.float64, device="cpu")
        weights = torch.stack([ramp / ramp.sum(), ramp.flip(0) ** 2 / (ramp**2).sum()])
        values += as_scalarization(given)(ramp.sqrt(), weights).flatten().tolist()
    for vary in (each for each in variations_of(algorithm) if callable(each)):
        draws = random.Draws(random.seed_keys([0], problem.lower.device), 0)
        shares = draws.uniform(random.START, 3, 8, problem.n_var, dtype=torch.float64).transpose(0, 1)
        parents = torch.lerp(problem.lower, problem.upper, shares)
        with contextlib.suppress(RuntimeError):  # it holds tensors of another device or dtype
            values.append(children_of(vary, parents, problem.lower, problem.upper, draws).sum().item())
    return [f"{value:.5g}" for value in values]
