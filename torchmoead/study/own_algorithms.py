"""An algorithm that a study names as `file.py:name`."""

from dataclasses import dataclass
from typing import Any

from torchmoead.algorithms.base import Algorithm
from torchmoead.problems import loading
from torchmoead.study.nesting import configured, split_nested


def hint_for(value: Any) -> str:
    return "; wrap it in Algorithm.from_pymoo" * type(value).__module__.startswith("pymoo.")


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
            try:
                found, settings = found(**settings), size
            except TypeError as error:
                if loading.origin(error):
                    raise
                raise TypeError(f"{advice}, such as Recipe(survival=...) ({error})") from None
        if not isinstance(found, Algorithm):
            raise TypeError(f"{advice}, but gives {type(found).__name__}{hint_for(found)}")
        settings = {name: value for name, value in settings.items() if name != "pop_size" or value}
        return configured(found, settings | nested)
