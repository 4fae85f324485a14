"""Find a problem's variables, objectives and constraints among the names of a table's columns."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from torch import Tensor

from torchmoead.io.columns import bare
from torchmoead.problems.problem import Problem
from torchmoead.support.text import MAXIMIZED, revived

_OPTUNAS_PREFIX = re.compile(r"(?i)^(params|values|constraints|user_attrs)_(?=\D)")
_UNIT = re.compile(r"\s*[(\[](?!\d+\])[^)\]]{0,100}[)\]]$")  # but not the [0] of a vector


class Places(NamedTuple):
    """The column of each name, or None."""

    variables: list[int | None]
    values: list[int | None]  # the objectives, then the constraints
    run: int | None
    seed: int | None

    def used(self) -> set[int | None]:
        return {*self.variables, *self.values, self.run, self.seed}


def variable_columns(problem: Problem, X: Tensor, *, as_text: bool) -> list[tuple[str, list[Any]]]:
    layout = problem.formulation.layout
    if layout is None:
        return list(zip(problem.variable_names, X.T.tolist(), strict=True))
    return list((layout.text_table(X) if as_text else layout.table(X)).items())


def variable_headings(problem: Problem) -> list[str]:
    return [name for name, _ in variable_columns(problem, problem.lower[None][:0], as_text=False)]


def value_headings(problem: Problem) -> list[str]:
    return [*problem.objective_names, *problem.constraint_names]


def log_header(problem: Problem) -> list[str]:
    objectives = [name + MAXIMIZED * flag for name, flag in zip(problem.objective_names, problem.maximize, strict=True)]
    return ["run", "seed", *objectives, *problem.constraint_names, *variable_headings(problem)]


def places_in(names: Sequence[str], problem: Problem) -> Places:
    header, width = log_header(problem), problem.n_obj + problem.n_con
    if [revived(name) for name in names[: len(header)]] == header:  # where a variable may be called "seed"
        return Places(list(range(2 + width, len(header))), list(range(2, 2 + width)), 0, 1)
    variables = variable_headings(problem)
    *found, run, seed = matched_names(names, [*variables, *value_headings(problem), "run", "seed"])
    values = found[len(variables) :]
    numbered = [f"values_{index}" for index in range(problem.n_obj)]  # by Optuna
    numbered += [f"{'h' if index in problem.equalities else 'g'}{index + 1}" for index in range(problem.n_con)]
    others = matched_names(["" if place in found else name for place, name in enumerate(names)], numbered)
    values = [other if place is None else place for place, other in zip(values, others, strict=True)]
    return Places(found[: len(variables)], values, run, seed)


def _folded(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    return re.sub(r"[\s_]", "", _OPTUNAS_PREFIX.sub("", bare(name.strip().removeprefix("# "))).casefold())


def _alike_but_for_a_unit(name: str, wanted: str) -> bool:
    """If both state one, they must agree, or millimetres would be read as metres."""
    ours, theirs = (_folded(each).replace("[", "(").replace("]", ")") for each in (wanted, name))
    bare_ours, bare_theirs = (_folded(_UNIT.sub("", bare(each))) for each in (wanted, name))
    return ours == theirs or bare_ours == _folded(name) or bare_theirs == _folded(wanted)


def matched_names(names: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Exact matches come first, then those in another letter case, then those with or without a unit."""
    found: list[int | None] = [None] * len(wanted)
    free = dict(enumerate(names))

    def claim(index: int, alike: list[int]) -> None:
        if len(alike) > 1 and list(wanted).count(wanted[index]) < len(alike):
            listed = " and ".join(f"column {place + 1} ({names[place]!r})" for place in alike[:2])
            raise ValueError(f"{listed} may both hold {wanted[index]!r}; rename or remove one")
        if alike:
            found[index] = alike[0]
            del free[alike[0]]

    spellings: tuple[Callable[[str], str], ...] = revived, _folded
    for spelling in spellings:
        places: dict[str, list[int]] = {}
        for place, name in free.items():
            places.setdefault(spelling(name), []).append(place)
        for index, name in enumerate(wanted):
            if found[index] is None:
                claim(index, [place for place in places.get(spelling(name), []) if place in free])
    with_units = [name for name in (*free.values(), *wanted) if _UNIT.search(bare(name))]
    for index, name in enumerate(wanted) if with_units else ():
        if found[index] is None:
            claim(index, [place for place, each in free.items() if each and _alike_but_for_a_unit(each, name)])
    return found
