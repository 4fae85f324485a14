"""A cell is one algorithm on one problem. Its runs are stored in parts, each with the seeds of one call."""

import hashlib
import json
import re
import time
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch

from torchmoead import diagnosis
from torchmoead.algorithms.base import Algorithm, changed
from torchmoead.algorithms.descriptions import with_defaults
from torchmoead.algorithms.earlier import PARTS_OF_FORMAT
from torchmoead.algorithms.resolved import Resolved, first_format_of, resolve
from torchmoead.kernels.choice import seconds_compiling
from torchmoead.problems.loading import Recipe, origin
from torchmoead.problems.problem import Problem
from torchmoead.search.minimize import minimize
from torchmoead.search.result import Result, from_stored, to_stored
from torchmoead.study import cache, cluster
from torchmoead.study.old_cells import OldCells
from torchmoead.study.own_algorithms import AlgorithmInFile
from torchmoead.support import checks, storage
from torchmoead.support.files import write_atomically
from torchmoead.support.tensors import DTYPES

KIND = "study cell"
OPERATOR_CODE = "operator code"  # a setting from format 3 on
RESOLUTION = ("format", "first_format", "settings", "recipe", "request")


@dataclass(frozen=True)
class Cell:
    problem: Recipe | Problem
    algorithm: Algorithm
    settings: dict[str, Any]  # everything that decides a run, but for its seed
    resolution: dict[str, Any]  # the algorithm's recipe, its request and the format in which its runs began
    file: AlgorithmInFile | None = None

    @property
    def divisible(self) -> bool:
        """A per-run problem or p gives each run a meaning by its place, so its seeds stay together."""
        return self.settings["order"] is None

    @property
    def key(self) -> str:
        return key_of(self.settings)

    @property
    def request_key(self) -> str | None:
        return _request_key(self.settings, self.resolution["request"])

    def with_resolved(self, resolved: Resolved) -> "Cell":
        settings = {
            name: value for name, value in self.settings.items() if name != OPERATOR_CODE or resolved.first_format >= 3
        }
        return replace(self, settings=settings | {"algorithm": resolved.description}, resolution=resolved.header())

    def __reduce__(self) -> Any:
        """A worker cannot import the objects of a user's file, so it builds them from the text."""
        algorithm = self.algorithm if self.file is None else None
        return Cell, (self.problem, algorithm, self.settings, self.resolution, self.file)

    def resolved_for(self, problem: Problem) -> Resolved:
        algorithm = self.algorithm
        if self.file is not None:
            algorithm = self.file.build()
            algorithm = changed(algorithm, pop_size=self.settings["algorithm"]["pop_size"])
        return resolve(algorithm, problem).going_on(problem, self.resolution | {"settings": self.settings})


def key_of(settings: dict[str, Any]) -> str:
    return _digest(settings | {"algorithm": with_defaults(settings["algorithm"])})


def _request_key(settings: dict[str, Any], request: Any) -> str | None:
    return request and _digest(settings | {"algorithm": request})


def _digest(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:20]


def compute(cell: Cell, seeds: Sequence[int], name: str, device: str) -> bytes | str:
    """Return a part as the bytes of its file, or what went wrong. This is what a worker runs."""
    settings = cell.settings
    try:
        problem = cell.problem.build() if isinstance(cell.problem, Recipe) else cell.problem
        resolved: Any = cell.resolved_for(problem)
        began = time.perf_counter() - seconds_compiling()
        with checks.warnings_about(name) as warned:
            result = minimize(
                problem,
                resolved,
                evaluations=settings["evaluations"],
                seeds=seeds,
                device=cluster.take_share(device),
                dtype=DTYPES[settings["dtype"]],
                history=settings["history"],
                progress=False,
            )
    except Exception as error:
        return ": ".join(filter(None, (origin(error), type(error).__name__, str(error))))
    seconds = time.perf_counter() - seconds_compiling() - began
    header, tensors = to_stored(result)
    header |= cell.resolution
    header |= {"settings": settings, "versions": diagnosis.versions(), "device": str(result.F.device)}
    return storage.encode(KIND, header | {"seconds": seconds, "warnings": warned}, tensors)


class Store:
    """The parts in a folder. They are matched by their headers, never by their names."""

    def __init__(self, folder: Path, cells: Iterable[Cell] = ()) -> None:
        self._folder = folder
        self.cache = folder / cache.FOLDER
        old = OldCells(folder, cells)
        self._headers: dict[str, dict[str, Any]] = {}  # by key, and by the key of the request
        self._places: dict[str, dict[int, tuple[Path, int]]] = {}
        for path in sorted(folder.glob("*.safetensors")):
            try:
                header = storage.load(path, KIND)[0]
            except storage.DamagedFileError:
                warnings.warn(f"{path} is damaged, so its runs are computed again", RuntimeWarning, stacklevel=2)
            else:
                header["settings"] = old.settings_of(header)
                self._enter(key_of(header["settings"]), header["seeds"], path)
                for key in filter(
                    None, (key_of(header["settings"]), _request_key(header["settings"], header.get("request")))
                ):
                    self._headers[key] = {name: header[name] for name in RESOLUTION if name in header}

    def _enter(self, key: str, seeds: Sequence[int], path: Path) -> None:
        self._places.setdefault(key, {}).update({seed: (path, run) for run, seed in enumerate(seeds)})

    def as_stored(self, cell: Cell, problem: Problem) -> Cell | None:
        """Return the cell as its stored runs were made, perhaps with the defaults of another release."""
        wanted = resolve(cell.algorithm, problem)
        if header := self._headers.get(cell.key) or self._headers.get(cell.request_key or ""):
            return cell.with_resolved(wanted.going_on(problem, header))
        for stored_format in sorted({first_format_of(each) for each in self._headers.values()} & set(PARTS_OF_FORMAT)):
            earlier = cell.with_resolved(wanted.as_of(problem, stored_format))
            if earlier.key in self._headers and first_format_of(self._headers[earlier.key]) == stored_format:
                return earlier
        return None

    def missing(self, cell: Cell, seeds: Sequence[int]) -> list[int]:
        stored = self._places.get(cell.key, {})
        return [seed for seed in seeds if seed not in stored]

    def add(self, cell: Cell, seeds: Sequence[int], content: bytes) -> None:
        path = self._folder / f"{cell.key}-{hashlib.sha256(repr(list(seeds)).encode()).hexdigest()[:8]}.safetensors"
        write_atomically(path, content)
        self._enter(cell.key, seeds, path)

    def _headers_of_runs(self, cell: Cell, seeds: Sequence[int]) -> list[dict[str, Any]]:
        paths = [self._places[cell.key][seed][0] for seed in seeds]
        headers = {path: storage.load(path, KIND)[0] for path in set(paths)}
        return [headers[path] for path in paths]

    def seconds(self, cell: Cell, seeds: Sequence[int]) -> list[float]:
        """Return each run's share of the time of its part."""
        return [header["seconds"] / len(header["seeds"]) for header in self._headers_of_runs(cell, seeds)]

    def device_types(self, cell: Cell, seeds: Sequence[int]) -> set[str]:
        return {header["device"].partition(":")[0] for header in self._headers_of_runs(cell, seeds)}

    def warnings(self, cell: Cell, seeds: Sequence[int]) -> list[str]:
        """Return what the runs were warned of. Of the parts' warnings that differ only in figures, the first stands."""
        kinds: dict[str, str] = {}
        for header in self._headers_of_runs(cell, seeds):
            for message in header.get("warnings", ()):
                kinds.setdefault(re.sub(r"\d[\d.,e+]*", "", message), message)
        return list(kinds.values())

    def result(self, cell: Cell, seeds: Sequence[int]) -> Result:
        stored = self._places[cell.key]
        places = [stored[seed] for seed in seeds]
        parts = {path: storage.load(path, KIND) for path in dict(places)}
        header, first = parts[places[0][0]]
        header = header | {"extras": [each for part, _ in parts.values() for each in part.get("extras", [])]}
        joined = {}
        for name in set(first).intersection(*(tensors for _, tensors in parts.values())):  # older parts lack some
            dim = int(name == "history")
            joined[name] = torch.stack([parts[path][1][name].select(dim, run) for path, run in places], dim)
        return replace(from_stored(header, joined), seeds=tuple(seeds))
