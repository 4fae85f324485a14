"""Change settings at any depth of an algorithm, such as `variation.scale`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from torchmoead.algorithms.base import Algorithm, changed
from torchmoead.algorithms.nsga2 import NSGA2, usual_sbx
from torchmoead.algorithms.nsga3 import UsualSBX
from torchmoead.components import Share
from torchmoead.problems.problem import Problem
from torchmoead.support import checks


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads `a.b = 1` as a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def split_nested(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    nested = {key: value for key, value in settings.items() if "." in key}
    return {key: value for key, value in settings.items() if key not in nested}, nested


def configured(algorithm: Algorithm, settings: Mapping[str, Any], problem: Problem | None = None) -> Algorithm:
    """The algorithm's own settings change together, as one may need another."""
    own, nested = split_nested(settings)
    for name, value in list(own.items()):
        checks.one_of(f"setting of {type(algorithm).__name__}", name, _names(algorithm))
        if isinstance(value, Mapping) and _names(getattr(algorithm, name)):
            nested |= flattened({name: own.pop(name)})
    algorithm = changed(algorithm, **own) if own else algorithm
    if any(key.startswith("variation.") for key in nested):
        algorithm = _with_stated_operator(algorithm, problem)
    for key, value in nested.items():
        algorithm = _with(algorithm, key.split("."), value)
    return algorithm


def _with_stated_operator(algorithm: Algorithm, problem: Problem | None) -> Algorithm:
    """A dotted setting changes one setting of the operator that would have run on this problem, and no other."""
    variation = getattr(algorithm, "variation", None)
    if not isinstance(variation, UsualSBX) and not (isinstance(algorithm, NSGA2) and variation is None):
        return algorithm
    if problem is None:
        raise ValueError(
            'its operator depends on the problem; to change a setting of it, set variation = "sbx" or "de"'
        )
    usual = usual_sbx(problem.n_var) if variation is None else variation.for_objectives(problem.n_obj)
    return changed(algorithm, variation=usual)


def _names(holder: Any) -> list[str]:
    """A list has its places and its members' settings, and a share has its operator's too."""
    if isinstance(holder, tuple):
        return [*map(str, range(len(holder))), *(name for member in holder for name in _names(member))]
    if not dataclasses.is_dataclass(holder):
        return []
    own = [field.name for field in dataclasses.fields(holder)]
    return own + _names(holder.operator) if isinstance(holder, Share) else own


def _with(holder: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    if not _names(holder):
        raise ValueError(f"{holder!r} has no setting {path[0]}; only the fields of a dataclass can be set")
    owner = "any of the list" if isinstance(holder, tuple) else type(holder).__name__
    name, rest = checks.one_of(f"setting of {owner}", path[0], dict.fromkeys(_names(holder))), path[1:]
    if isinstance(holder, tuple) and name.isdigit():
        return tuple(_with(each, rest, value) if place == int(name) else each for place, each in enumerate(holder))
    if isinstance(holder, tuple):
        return tuple(_with(each, path, value) if name in _names(each) else each for each in holder)
    if isinstance(holder, Share) and not hasattr(holder, name):
        name, rest = "operator", path
    replace: Any = changed if isinstance(holder, Algorithm) else dataclasses.replace
    return replace(holder, **{name: _with(getattr(holder, name), rest, value)})
