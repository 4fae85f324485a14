"""A checkpoint's file, and whether its settings are those of the search that would take it up."""

import json
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoead.algorithms.descriptions import probe, with_defaults
from torchmoead.algorithms.resolved import Resolved
from torchmoead.problems.problem import Problem, identity_of
from torchmoead.support import storage
from torchmoead.support.tensors import dtype_name


class Stored(NamedTuple):
    path: storage.FilePath
    header: dict[str, Any]
    tensors: dict[str, Tensor]

    def require_settings(self, ours: dict[str, Any], recipe: Any, initial_digest: str | None) -> None:
        """Two algorithms count as the same if their settings are, or their recipes."""
        theirs = self.header["settings"] | {"algorithm": with_defaults(self.header["settings"]["algorithm"])}
        if recipe is not None and recipe == with_defaults(self.header.get("recipe")):
            theirs["algorithm"] = ours["algorithm"]
        if initial_digest is not None:
            theirs["initial"], ours["initial"] = self.header["initial"], initial_digest
        if difference := _first_difference(theirs, ours):
            raise ValueError(
                f"{self.path} was written with other settings: {difference}; use the same settings, or another path"
            )


def read(path: storage.FilePath) -> Stored:
    return Stored(path, *storage.load(path, "checkpoint"))


def write(path: storage.FilePath, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
    storage.save(path, "checkpoint", header, tensors)


def settings_of(problem: Problem, algorithm: Resolved, seeds: tuple[int, ...], dtype: torch.dtype) -> dict[str, Any]:
    return {
        "problem": json.loads(json.dumps(identity_of(problem))),
        "algorithm": algorithm.description,
        "scalarization values": probe(algorithm.given, problem),
        "seeds": list(seeds),
        "dtype": dtype_name(dtype),
    }


def _first_difference(stored: Any, current: Any, where: str = "") -> str | None:
    if isinstance(stored, list) and isinstance(current, list) and any(isinstance(each, dict) for each in stored):
        stored, current = (dict(enumerate(each, 1)) for each in (stored, current))
    if isinstance(stored, dict) and isinstance(current, dict):
        found = (_first_difference(stored.get(key), current.get(key), f"{where} {key}") for key in stored | current)
        return next(filter(None, found), None)
    return None if stored == current else f"{where.strip()} is {str(stored)[:80]} there and {str(current)[:80]} here"
