"""A cell is one algorithm on one problem. Its runs are stored in parts, each with the seeds of one call."""

import hashlib
import json
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch

from torchmoead import diagnosis
from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm
from torchmoead.problems.loading import Recipe, origin
from torchmoead.problems.problem import Problem
from torchmoead.search.minimize import minimize
from torchmoead.search.result import Result, from_stored, to_stored
from torchmoead.study import cluster
from torchmoead.support import storage
from torchmoead.support.files import write_atomically
from torchmoead.support.tensors import DTYPES

KIND = "study cell"
OPERATOR_CODE = "operator code"  # a setting from format 3 on


@dataclass(frozen=True)
class Cell:
    problem: Recipe | Problem
    algorithm: Algorithm
    settings: dict[str, Any]  # everything that decides a run, but for its seed

    @property
    def divisible(self) -> bool:
        """A per-run problem or p gives each run a meaning by its place, so its seeds stay together."""
        return self.settings["order"] is None

    @property
    def key(self) -> str:
        return key_of(self.settings)

    def as_of(self, stored_format: int) -> "Cell":
        algorithm = catalog.as_of(self.algorithm, stored_format)
        settings = {name: value for name, value in self.settings.items() if name != OPERATOR_CODE or stored_format >= 3}
        return Cell(self.problem, algorithm, settings | {"algorithm": catalog.describe(algorithm)})


def key_of(settings: dict[str, Any]) -> str:
    algorithm = catalog.with_defaults(settings["algorithm"])
    return hashlib.sha256(json.dumps(settings | {"algorithm": algorithm}, sort_keys=True).encode()).hexdigest()[:20]


def compute(cell: Cell, seeds: Sequence[int], device: str) -> bytes | str:
    """Return a part as the bytes of its file, or what went wrong. This is what a worker runs."""
    settings, began = cell.settings, time.perf_counter()
    try:
        result = minimize(
            cell.problem.build() if isinstance(cell.problem, Recipe) else cell.problem,
            cell.algorithm,
            evaluations=settings["evaluations"],
            seeds=seeds,
            device=cluster.take_share(device),
            dtype=DTYPES[settings["dtype"]],
            history=settings["history"],
            progress=False,
        )
    except Exception as error:
        return ": ".join(filter(None, (origin(error), type(error).__name__, str(error))))
    header, tensors = to_stored(result)
    header |= {"settings": settings, "versions": diagnosis.versions(), "device": str(result.F.device)}
    return storage.encode(KIND, header | {"seconds": time.perf_counter() - began}, tensors)


class Store:
    """The parts in a folder. They are matched by their headers, never by their names."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._formats: set[tuple[str, int]] = set()  # the keys, with the formats of their parts
        self._places: dict[str, dict[int, tuple[Path, int]]] = {}
        for path in sorted(folder.glob("*.safetensors")):
            try:
                header = storage.load(path, KIND)[0]
            except storage.DamagedFileError:
                warnings.warn(f"{path} is damaged, so its runs are computed again", RuntimeWarning, stacklevel=2)
            else:
                self._enter(key_of(header["settings"]), header["seeds"], path)
                self._formats.add((key_of(header["settings"]), header["format"]))

    def _enter(self, key: str, seeds: Sequence[int], path: Path) -> None:
        self._places.setdefault(key, {}).update({seed: (path, run) for run, seed in enumerate(seeds)})

    def earlier_format(self, cell: Cell) -> int | None:
        """The format whose defaults the cell's stored runs have, if they differ from today's."""
        formats = () if cell.key in self._places else sorted(catalog.PARTS_OF_FORMAT, reverse=True)
        return next((each for each in formats if (cell.as_of(each).key, each) in self._formats), None)

    def missing(self, cell: Cell, seeds: Sequence[int]) -> list[int]:
        stored = self._places.get(cell.key, {})
        return [seed for seed in seeds if seed not in stored]

    def add(self, cell: Cell, seeds: Sequence[int], content: bytes) -> None:
        path = self._folder / f"{cell.key}-{hashlib.sha256(repr(list(seeds)).encode()).hexdigest()[:8]}.safetensors"
        write_atomically(path, content)
        self._enter(cell.key, seeds, path)

    def result(self, cell: Cell, seeds: Sequence[int]) -> Result:
        stored = self._places[cell.key]
        places = [stored[seed] for seed in seeds]
        parts = {path: storage.load(path, KIND) for path in dict(places)}
        header, first = parts[places[0][0]]
        header = header | {"extras": [each for part, _ in parts.values() for each in part.get("extras", [])]}
        joined = {}
        for name in first:
            dim = int(name == "history")
            joined[name] = torch.stack([parts[path][1][name].select(dim, run) for path, run in places], dim)
        return replace(from_stored(header, joined), seeds=tuple(seeds))
