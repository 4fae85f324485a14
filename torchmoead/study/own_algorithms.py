"""An algorithm that a study names as `file.py:name`."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from torchmoead.algorithms.base import Algorithm
from torchmoead.problems import loading
from torchmoead.study.nesting import configured, split_nested
from torchmoead.support import checks


def hint_for(value: Any) -> str:
    return "; wrap it in Algorithm.from_pymoo" * type(value).__module__.startswith("pymoo.")


def _arguments_for(build: Callable[..., Any], name: str, settings: dict[str, Any], pop_size: Any) -> dict[str, Any]:
    """A builder gets the entry's `pop_size` if it has that parameter, as other settings may follow from it."""
    try:
        parameters = inspect.signature(build.__init__ if isinstance(build, type) else build).parameters  # type: ignore[misc]
    except (TypeError, ValueError):
        return settings
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        known = dict.fromkeys([*(each for each in parameters if each != "self"), "pop_size"])
        for setting in settings:
            checks.one_of(f"setting of {name}", setting, known)
    return settings | {"pop_size": pop_size} if pop_size and "pop_size" in parameters else settings


@dataclass(frozen=True)
class AlgorithmInFile:
    """Like a problem, it travels to a worker as the text of its file."""

    file: loading.Recipe
    settings: dict[str, Any]

    def build(self) -> Algorithm:
        """The name is an algorithm, whose settings are changed, or a class or a function, which is called with them."""
        assert self.file.path is not None
        found, (settings, nested) = self.file.member(self.file.path), split_nested(self.settings)
        advice = f"{self.file.path.name}:{self.file.name} must be an algorithm, or a function that returns one"
        if callable(found):
            size = {"pop_size": settings.pop("pop_size")} if "pop_size" in settings else {}
            arguments = _arguments_for(found, self.file.name, settings, size.get("pop_size"))
            try:
                found, settings = found(**arguments), size
            except TypeError as error:
                if loading.origin(error):
                    raise
                raise TypeError(f"{advice}, such as Recipe(survival=...) ({error})") from None
        if not isinstance(found, Algorithm):
            raise TypeError(f"{advice}, but gives {type(found).__name__}{hint_for(found)}")
        settings = {name: value for name, value in settings.items() if name != "pop_size" or value}
        return configured(found, settings | nested)
