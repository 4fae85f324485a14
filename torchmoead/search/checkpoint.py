"""Write the course of a search to a file, and take it up again if the settings agree."""

import json
from dataclasses import replace
from typing import Any, NamedTuple

from torch import Tensor

from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm
from torchmoead.problems.problem import identity_of
from torchmoead.search.course import Course
from torchmoead.support import storage
from torchmoead.support.tensors import dtype_name


class Stored(NamedTuple):
    path: storage.FilePath
    header: dict[str, Any]
    tensors: dict[str, Tensor]


def read(path: storage.FilePath) -> Stored:
    return Stored(path, *storage.load(path, "checkpoint"))


def algorithm_for(stored: Stored, wanted: Algorithm) -> Algorithm:
    """A default that has gained parts since goes on without them."""
    return catalog.without_parts(wanted) if _first_format(stored.header) == 1 else wanted


def _first_format(header: dict[str, Any]) -> int:
    return header.get("first_format", header["format"])


def write(course: Course, path: storage.FilePath, extra: dict[str, Any] | None = None) -> None:
    header = (extra or {}) | {
        "settings": _settings(course),
        "initial": course.initial_digest,
        "history_every": course.history_every,
        "snapshots": list(course.snapshots),
        "evaluations": course.evaluations,
        "step": course.search.step,
        "started": course.batch.started,
        "asked": course.asked,
        "given": course.batch.given,
        "warm": course.batch.warm,
        "first_format": course.first_format,
    }
    tensors = course.search.tensors() | course.batch.tensors()
    if course.exchange.active:
        header["exchange"], outstanding = course.exchange.stored()
        tensors |= outstanding
    storage.save(
        path, "checkpoint", header, tensors | {f"snapshot_{count}": F for count, F in course.snapshots.items()}
    )


def restore(course: Course, stored: Stored) -> None:
    path, header, tensors = stored
    theirs = header["settings"] | {"algorithm": catalog.with_defaults(header["settings"]["algorithm"])}
    ours = _settings(course)
    if course.initial_digest is not None:
        theirs["initial"], ours["initial"] = header["initial"], course.initial_digest
    if difference := _first_difference(theirs, ours):
        raise ValueError(
            f"{path} was written with other settings: {difference}; use the same settings, or another path"
        )
    course.search.restore(tensors, header["step"])
    course.batch.restore(tensors, started=header["started"], given=header.get("given", 0))
    if "exchange" in header:
        course.exchange.restore(header["exchange"], tensors)
    course.snapshots = {count: tensors[f"snapshot_{count}"] for count in header["snapshots"]}
    course.history_every = course.history_every or header["history_every"]
    course.initial_digest, course.batch.warm = header["initial"], header.get("warm", header["initial"] is not None)
    course.first_format = _first_format(header)
    course.evaluations, course.asked = header["evaluations"], header["asked"]


def _settings(course: Course) -> dict[str, Any]:
    return {
        "problem": json.loads(json.dumps(identity_of(course.problem))),
        "algorithm": catalog.describe(replace(course.algorithm, pop_size=course.search.reported)),
        "scalarization values": catalog.probe(course.algorithm, course.problem),
        "seeds": list(course.seeds),
        "dtype": dtype_name(course.dtype),
    }


def _first_difference(stored: Any, current: Any, where: str = "") -> str | None:
    if isinstance(stored, dict) and isinstance(current, dict):
        found = (_first_difference(stored.get(key), current.get(key), f"{where} {key}") for key in stored | current)
        return next(filter(None, found), None)
    return None if stored == current else f"{where.strip()} is {str(stored)[:80]} there and {str(current)[:80]} here"
