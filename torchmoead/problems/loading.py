"""Problems by name, or from a user's file as `file.py:name`."""

import functools
import hashlib
import inspect
import sys
import traceback
import types
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from torchmoead import problems
from torchmoead.problems.problem import Problem
from torchmoead.support import checks

MODULE_PREFIX = "_torchmoead_problem_"


@dataclass(frozen=True)
class Recipe:
    """How to build a problem. It holds the text of a user's file, so it can travel to another machine."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None
    source: bytes = b""

    @classmethod
    def parse(cls, text: str, options: dict[str, Any], folder: Path = Path()) -> "Recipe":
        file, _, name = text.rpartition(":")
        if text.endswith(".py"):
            file, name = text, "problem"
        if file == "pymoo":
            return cls(text, options)
        if not file:
            return cls(name, options)
        path = folder / file
        if not path.is_file():
            raise FileNotFoundError(f"{path} is not a file; write a problem of your own as path/to/file.py:name")
        return cls(name, options, path.resolve(), path.read_bytes())

    def build(self) -> Problem:
        if self.path is None:
            return problems.get(self.name, **self.options)
        found = self.member(self.path)
        if isinstance(found, Problem) and self.options:
            raise ValueError(
                f"{self.name} is a finished Problem, so {', '.join(self.options)} cannot be set; "
                "leave that out, or name a function that builds the problem"
            )
        advice = f"{self.path.name}:{self.name} must be a torchmoead.Problem, or a function that returns one"
        try:
            problem = found(**self.options) if callable(found) else found
        except TypeError as error:
            if origin(error):
                raise
            raise TypeError(f"{advice} ({error})") from None
        if not isinstance(problem, Problem):
            raise TypeError(f"{advice}, but gives {type(problem).__name__}")
        return problem

    def member(self, path: Path) -> Any:
        members = vars(self._module(path))
        names = [name for name in members if not name.startswith("__")]
        return members[checks.one_of(f"name in {path.name}", self.name, names)]

    def _module(self, path: Path) -> types.ModuleType:
        module = types.ModuleType(MODULE_PREFIX + hashlib.sha256(self.source).hexdigest()[:16])
        module.__file__ = str(path)
        sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
        sys.path.insert(0, str(path.parent))
        try:
            exec(compile(self.source, path, "exec"), vars(module))
        finally:
            sys.path.remove(str(path.parent))
        return module


@dataclass(frozen=True)
class FunctionInFile:
    """An operator or a scalarization as `file.py:name`. Like a problem, it travels to a worker as its text."""

    recipe: Recipe

    @property
    def function(self) -> Any:
        return _function(self.recipe.name, self.recipe.path, self.recipe.source)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


@functools.lru_cache(maxsize=64)
def _function(name: str, path: Path, source: bytes) -> Any:
    return Recipe(name, {}, path, source).member(path)


def origin(error: BaseException) -> str | None:
    """Return the file and line of a user's problem that an error came through, if it did."""
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(MODULE_PREFIX)
    ]
    return places[-1] if places else None
