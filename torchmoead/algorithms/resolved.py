"""An algorithm as one search runs it: resolved for the problem, or as the file from which it goes on says."""

import dataclasses
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import torch

from torchmoead.algorithms import earlier, trial
from torchmoead.algorithms.base import Algorithm, Runnable, changed, population, stated
from torchmoead.algorithms.descriptions import describe, functions_in, kind_of, rebuild, with_defaults
from torchmoead.algorithms.moead import MOEAD
from torchmoead.algorithms.recipe import Recipe
from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.task import Task
from torchmoead.kernels.choice import give_up_backend, triton_is_interpreted
from torchmoead.problems.problem import Problem
from torchmoead.support import storage

Header = dict[str, Any]


@dataclass(frozen=True)
class Resolved:
    given: Algorithm  # one of our front doors; for any other algorithm, the same as `runnable`
    runnable: Runnable
    stored: Header | None = None  # the descriptions with which it goes on from a file
    first_format: int = storage.VERSIONS["checkpoint"]  # in which its search began
    budget: int | None = None

    @cached_property
    def description(self) -> Any:
        """The settings, as a file shows them."""
        if self.stored is not None:
            return self.stored["algorithm"]
        return describe(self.given) | {"pop_size": self.runnable.pop_size}

    @cached_property
    def recipe_description(self) -> Any:
        if self.stored is not None and self.stored.get("recipe"):
            return self.stored["recipe"]
        return describe(self.runnable) if isinstance(self.runnable, Recipe) else None

    @cached_property
    def request(self) -> Any:
        """What the user chose. It stays the same when a later release changes the defaults around it."""
        if self.given is self.runnable:
            return None
        ours, usual = describe(self.given) | {"pop_size": self.runnable.pop_size}, self.given._usual()
        defaults = describe(usual)
        kept = stated(self.given) | {"pop_size"}
        chosen = {name: value for name, value in ours.items() if value != defaults[name] or name in kept}
        return chosen | {"type": ours["type"], "adaptive": bool(getattr(usual, "parts", ()))}

    def header(self) -> Header:
        """What a file keeps of it besides its description."""
        return {"recipe": self.recipe_description, "request": self.request, "first_format": self.first_format}

    def first_population(self, problem: Problem) -> int:
        return self.runnable._first_size(problem.n_var, problem.n_obj)

    def bytes_for_a_run(self, problem: Problem, dtype: torch.dtype, *, in_torch: bool) -> int:
        return self.runnable._peak_bytes(problem, dtype.itemsize, in_torch=in_torch)

    def search(self, task: Task) -> Search:
        search = self.runnable._search(replace(task, budget=self.budget))
        if isinstance(search, Evolution) and search.backend == "triton" and not triton_is_interpreted():
            assert isinstance(self.runnable, Recipe)
            if (reason := trial.disagreement(self.runnable, search)) is not None:
                give_up_backend("triton", reason, automatic=task.backend == "auto")
                return self.search(replace(task, backend="torch"))
        return search

    def as_of(self, problem: Problem, stored_format: int, description: Any = None) -> "Resolved":
        """Return what these settings meant when a format without recipes was written."""
        same = description is not None and with_defaults(description) == self.description
        settings = self.given if same else earlier.settings_as_of(self.given, stored_format)
        if kind_of(settings) is MOEAD:
            assert isinstance(settings, MOEAD)
            runnable: Runnable = settings._recipe_by(earlier.frozen_table(), problem)
        else:
            runnable = resolve(settings, problem).runnable
        stored = {"algorithm": describe(settings) | {"pop_size": runnable.pop_size}}
        return replace(self, runnable=runnable, stored=stored, first_format=stored_format)

    def going_on(self, problem: Problem, header: Header) -> "Resolved":
        """Take up a file's recipe, if these settings are those that it was written with."""
        description = with_defaults(header["settings"]["algorithm"])
        if (begun := first_format_of(header)) in earlier.PARTS_OF_FORMAT:
            return self.as_of(problem, begun, description)
        if self.request is None or (header["request"] != self.request and description != self.description):
            return self
        stored = {"algorithm": description, "recipe": with_defaults(header["recipe"])}
        runnable = rebuild(stored["recipe"], functions_in(self.runnable))
        return replace(self, runnable=runnable, stored=stored, first_format=begun)


def resolve(algorithm: Algorithm, problem: Problem) -> Resolved:
    if isinstance(algorithm, Runnable) and not isinstance(algorithm, Recipe):
        sized = changed(algorithm, pop_size=population(algorithm, problem.n_obj))
        return Resolved(sized, sized)
    recipe = algorithm.recipe(problem)
    if not isinstance(recipe, Recipe):
        hint = ", as its .recipe(problem) does" if isinstance(recipe, Algorithm) else ""
        raise TypeError(f"{type(algorithm).__name__}.recipe returned {type(recipe).__name__}; return a Recipe{hint}")
    if algorithm.pop_size not in (None, recipe.pop_size):
        if recipe.pop_size is not None:
            raise ValueError(
                f"pop_size is {algorithm.pop_size}, but the recipe of {type(algorithm).__name__} has "
                f"{recipe.pop_size}; pass self.pop_size on to it"
            )
        recipe = dataclasses.replace(recipe, pop_size=algorithm.pop_size)
    recipe = Recipe.recipe(recipe, problem)
    is_front_door = kind_of(algorithm) not in (None, Recipe)
    return Resolved(algorithm if is_front_door else recipe, recipe)


def first_format_of(header: Header) -> int:
    return int(header.get("first_format") or header["format"])
