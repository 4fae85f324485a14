"""A study's algorithms, with a column for each combination of the swept values."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.from_pymoo import Copies, FromPymoo
from torchmoead.problems.problem import Problem
from torchmoead.study import protocol
from torchmoead.study.entries import entries_of, suffix
from torchmoead.study.nesting import configured, flattened
from torchmoead.study.own_algorithms import AlgorithmInFile, hint_for


class Column(NamedTuple):
    label: str
    former_label: str
    name: str | Algorithm
    settings: dict[str, Any]

    def algorithm_for(self, problem: Problem, folder: Path) -> Algorithm:
        if isinstance(self.name, str):
            return protocol.algorithm_for(problem, self.name, self.settings, folder)
        return configured(self.name, self.settings, problem)

    def in_file(self, folder: Path) -> AlgorithmInFile | None:
        return protocol.algorithm_in_file(self.name, self.settings, folder)

    def gets_de(self, problem: Problem) -> bool:
        return isinstance(self.name, str) and protocol.gets_de(problem, self.name, self.settings)


def _stem(name: str | Algorithm) -> str:
    if isinstance(name, FromPymoo):
        known_as = type(name.build.algorithm) if isinstance(name.build, Copies) else name.build
        return f"pymoo {getattr(known_as, '__name__', type(known_as).__name__)}"
    return name if isinstance(name, str) else type(name).__name__


def read_columns(entry: dict[str, Any]) -> list[Column]:
    name, label, sweep = entry.pop("name", None), entry.pop("label", None), entry.pop("sweep", {})
    if not isinstance(name, str | Algorithm):
        remedy = hint_for(name) or f"; set name to one of {', '.join(catalog.NAMED)}, or file.py:name"
        raise ValueError(f"an algorithm has the name {name!r}{remedy}")
    if not isinstance(sweep, Mapping):
        raise ValueError("sweep must map settings to lists; write sweep = { p = [1, 2] }")
    for key in ("variation", "scalarization"):  # a table without a name changes the part that is there
        if isinstance(entry.get(key), Mapping) and "name" not in entry[key]:
            entry |= flattened({key: entry.pop(key)})
    sweep, columns = flattened(sweep), []
    for values in itertools.product(*(entries_of(sweep, key) for key in sweep)):
        choice = dict(zip(sweep, values, strict=True))
        today, earlier = (
            str(label or _stem(name) + suffix(entry, former=former)) + suffix(choice, former=former)
            for former in (False, True)
        )
        columns.append(Column(today, earlier, name, entry | choice))
    return columns
