"""Read the lists and tables of a study's description."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Mapping
from typing import Any

from torchmoead.problems.loading import origin


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, FileNotFoundError, MemoryError) as error:
        if origin(error):
            raise
        kind = next(kind for kind in (ValueError, TypeError, FileNotFoundError, MemoryError) if isinstance(error, kind))
        raise kind(f"{place}: {error}") from None


def entries_of(spec: Mapping[str, Any], key: str, default: list[Any] | None = None) -> list[Any]:
    values = spec.get(key, default)
    if not isinstance(values, list | tuple) or not values:
        raise ValueError(f"{key} must be a list of at least one entry; write {key} = [...]")
    return list(values)


def as_table(entry: Any) -> dict[str, Any]:
    return dict(entry) if isinstance(entry, Mapping) else {"name": entry}


def require_distinct(kind: str, labels: list[Any], remedy: str) -> None:
    if len(set(labels)) < len(labels):
        raise ValueError(
            f"the {kind} {next(label for label in labels if labels.count(label) > 1)!r} appears twice; {remedy}"
        )


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _spelled(value: Any) -> str:
    if isinstance(value, Mapping):
        settings = ", ".join(f"{key}={_spelled(each)}" for key, each in value.items() if key != "name")
        return f"{value.get('name', '')}({settings})" if settings else str(value.get("name", ""))
    if isinstance(value, list) and not all(isinstance(each, int | float) for each in value):
        return "+".join(map(_spelled, value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        usual = {field.name: field.default for field in dataclasses.fields(value)}
        unusual = {key: each for key, each in given.items() if repr(each) != repr(usual[key])}
        return _spelled({"name": type(value).__name__} | unusual)
    return getattr(value, "__name__", None) or str(value)


def suffix(settings: Mapping[str, Any], *, former: bool = False) -> str:
    """Spell settings for a label. Earlier releases spelled them as Python does."""
    return "".join(f" {key}={value if former else _spelled(value)}" for key, value in settings.items())
