"""Keep drawn figures beside the cells, so that a study which runs again draws only what has changed."""

import hashlib
import importlib.metadata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from torch import Tensor

from torchmoead._version import __version__
from torchmoead.support.files import write_atomically

STYLE = 2  # rises when the figures are drawn differently
_DIGEST_BYTES = 32


def _content(value: Any) -> bytes:
    if isinstance(value, Tensor):
        return repr(value.shape).encode() + value.numpy().tobytes()
    if isinstance(value, Mapping | list | tuple):
        return b"(" + b",".join(map(_content, value.items() if isinstance(value, Mapping) else value)) + b")"
    return repr(value).encode()


def kept(folder: Path, make: Callable[[], bytes], *depends_on: Any) -> bytes:
    """Return what `make` gives, from the folder if it was made before from the same things."""
    key = hashlib.sha256(
        _content((__version__, STYLE, importlib.metadata.version("matplotlib"), depends_on))
    ).hexdigest()
    path = folder / f"{key[:32]}.bin"
    stored = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
        return stored[_DIGEST_BYTES:]
    content = make()
    write_atomically(path, hashlib.sha256(content).digest() + content)
    return content
