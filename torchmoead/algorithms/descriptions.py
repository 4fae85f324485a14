"""Algorithms and recipes as JSON, for stored files. Nothing in a description is ever imported or run."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import torch

from torchmoead import components
from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.from_pymoo import FromPymoo
from torchmoead.algorithms.moead import MOEAD
from torchmoead.algorithms.nsga2 import NSGA2
from torchmoead.algorithms.nsga3 import NSGA3, UsualSBX
from torchmoead.algorithms.recipe import Recipe
from torchmoead.algorithms.rvea import RVEA
from torchmoead.algorithms.sms_emoa import SMSEMOA
from torchmoead.algorithms.surrogate.search import Surrogate
from torchmoead.components.own.operator import children_of, takes_state
from torchmoead.components.own.update import Every
from torchmoead.components.preference import Preference
from torchmoead.problems.loading import FunctionInFile
from torchmoead.problems.problem import Problem
from torchmoead.scalarization import MTCH, PBI, TCH, Own, PTch, Scalarization, Scaled, WeightedSum, as_scalarization
from torchmoead.support import random
from torchmoead.variation import DE, SBX

TYPES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(MOEAD, NSGA2, NSGA3, RVEA, SMSEMOA, Surrogate, FromPymoo, Recipe),
        *(TCH, MTCH, PTch, WeightedSum, PBI, Scaled, SBX, UsualSBX, DE, Preference, Every),
        *(getattr(components, name) for name in components.__all__),
    )
}
# What a description means by leaving out a setting that came later, where that is not today's default.
BEFORE_THE_SETTING: dict[str, dict[str, Any]] = {
    "NSGA3": {"inner_layer": False},
    "UsualSBX": {"eta_for_very_many": 30},
}
# Formats 1 to 4 stored no name for a function in these settings. `probe` tells such functions apart.
NAMELESS = ("variation", "scalarization")


def kind_of(value: Any) -> Any:
    """Return the type of ours by which a value is stored, or None. A subclass counts as its base, if it acts so."""
    kind = next((each for each in type(value).__mro__ if TYPES.get(each.__name__) is each), None)
    if kind is None or kind is type(value):
        return kind
    acts_otherwise = isinstance(value, Algorithm) and type(value).recipe is not kind.recipe
    return None if acts_otherwise or callable(value) else kind


def describe(value: Any, *, named: bool = True) -> Any:
    """Return settings as JSON data. A function of the user's leaves only a mark, with its name and any fields."""
    if kind := kind_of(value):
        nameless = NAMELESS if isinstance(value, Algorithm) else ()
        return {"type": kind.__name__} | {
            field.name: describe(getattr(value, field.name), named=named and field.name not in nameless)
            for field in dataclasses.fields(kind)
        }
    if isinstance(value, tuple | list):
        return [describe(item, named=named) for item in value]
    if not callable(value):
        return value
    return {"type": "function"} | (_name_and_fields(value) if named else {})


def _name_and_fields(function: Any) -> dict[str, Any]:
    function = function.function if isinstance(function, FunctionInFile) else function
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    values = {field.name: _plain(getattr(function, field.name)) for field in fields}
    return {"name": getattr(function, "__name__", type(function).__name__), "fields": values}


def _plain(value: Any) -> Any:
    """Any other object is stored as the name of its type; the fingerprint covers what it holds."""
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    return value if isinstance(value, int | str | None) else f"a {type(value).__name__}"


def with_defaults(description: Any) -> Any:
    """Fill in the settings that the release which wrote a description did not have."""
    if isinstance(description, list):
        return [with_defaults(each) for each in description]
    if not isinstance(description, dict) or description.get("type") not in TYPES:
        return description
    return _defaults(description["type"]) | {name: with_defaults(value) for name, value in description.items()}


@functools.cache
def _defaults(name: str) -> dict[str, Any]:
    fields = [field for field in dataclasses.fields(TYPES[name]) if field.default is not dataclasses.MISSING]
    return {"type": name} | {field.name: describe(field.default) for field in fields} | BEFORE_THE_SETTING.get(name, {})


def rebuild(description: Any, functions: Iterator[Any] = iter(())) -> Any:
    """Undo `describe`. The marks become these functions, in order."""
    if isinstance(description, list):
        return [rebuild(item, functions) for item in description]
    if not isinstance(description, dict):
        return description
    if description["type"] not in TYPES:
        if (function := next(functions, None)) is None:
            name = description.get("name", description["type"].replace("function", "a function"))
            raise ValueError(
                f"the algorithm holds code of your own ({name}), which is never stored; pass it again as algorithm="
            )
        return function
    kind, settings = TYPES[description["type"]], with_defaults(description)
    return kind(**{field.name: rebuild(settings[field.name], functions) for field in dataclasses.fields(kind)})


def functions_in(value: Any) -> Iterator[Any]:
    """Yield the user's functions, in the order in which `rebuild` takes them."""
    if kind := kind_of(value):
        for field in dataclasses.fields(kind):
            if field.name != "directions":
                yield from functions_in(getattr(value, field.name))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from functions_in(item)
    elif callable(value):
        yield value


def own_functions(algorithm: Algorithm) -> list[Any]:
    """Return the functions whose fingerprint a file keeps. Of a front door's `Scaled`, that has always been c(w)."""
    given = getattr(algorithm, "scalarization", None)
    left_out = list(functions_in(given.base)) if type(given) is Scaled else []
    return [each for each in functions_in(algorithm) if not any(each is other for other in left_out)]


def probe(algorithm: Algorithm, problem: Problem) -> list[str]:
    """Return values that tell apart the functions that are stored without a name."""
    n_obj, values = problem.n_obj, []
    given: Scalarization = as_scalarization(getattr(algorithm, "scalarization", TCH()))
    if isinstance(given, Own | Scaled):
        ramp = torch.arange(1, n_obj + 1, dtype=torch.float64, device="cpu")
        weights = torch.stack([ramp / ramp.sum(), ramp.flip(0) ** 2 / (ramp**2).sum()])
        values += given(ramp.sqrt(), weights).flatten().tolist()
    for vary in (each for each in functions_in(getattr(algorithm, "variation", ())) if not takes_state(each)):
        draws = random.Draws(random.seed_keys([0], problem.lower.device), 0)
        shares = draws.uniform(random.START, 3, 8, problem.n_var, dtype=torch.float64).transpose(0, 1)
        parents = torch.lerp(problem.lower, problem.upper, shares)
        with contextlib.suppress(RuntimeError):  # it holds tensors of another device or dtype
            values.append(children_of(vary, parents, problem.lower, problem.upper, draws).sum().item())
    return [f"{value:.5g}" for value in values]
