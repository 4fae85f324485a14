"""Keep scores, tests and figures beside the cells, so that a study which runs again makes only what has changed."""

import functools
import hashlib
import importlib.metadata
import io
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from torchmoead._version import __version__
from torchmoead.support.files import write_atomically

FOLDER = "cache"  # within that of the cells
REVISION = 4  # rises when anything that is kept here is made differently
_DIGEST_BYTES = 32


@functools.cache
def _versions() -> list[str]:
    return [__version__, *map(importlib.metadata.version, ("matplotlib", "moocore", "scipy"))]


def _content(value: Any) -> bytes:
    if isinstance(value, Tensor | np.ndarray):
        array = value.numpy() if isinstance(value, Tensor) else value
        return f"{array.dtype}{array.shape}".encode() + array.tobytes()
    if is_dataclass(value):
        return _content(vars(value))
    if isinstance(value, Mapping | list | tuple):
        return b"(" + b",".join(map(_content, value.items() if isinstance(value, Mapping) else value)) + b")"
    return repr(value).encode()


def digest(*values: Any) -> str:
    return hashlib.sha256(_content(values)).hexdigest()[:32]


def kept(folder: Path, make: Callable[[], bytes], *depends_on: Any) -> bytes:
    """Return what `make` gives, from the folder if it was made before from the same things."""
    path = folder / f"{digest(REVISION, _versions(), depends_on)}.bin"
    stored = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
        return stored[_DIGEST_BYTES:]
    content = make()
    write_atomically(path, hashlib.sha256(content).digest() + content)
    return content


def kept_array(folder: Path, make: Callable[[], Any], *depends_on: Any) -> np.ndarray:
    def encoded() -> bytes:
        np.save(content := io.BytesIO(), np.asarray(make()), allow_pickle=False)
        return content.getvalue()

    return np.load(io.BytesIO(kept(folder, encoded, *depends_on)), allow_pickle=False)
