"""Keep compiled kernels on disk as object files, which load without importing numba.

numba's own cache needs its whole compiler in memory, which is most of a short run's time, and
it misses changes to helpers in other files.
"""

import contextlib
import functools
import hashlib
import os
import re
from pathlib import Path
from typing import Any

from torchmoead.kernels.numba import machine
from torchmoead.kernels.torch.engine import KernelError
from torchmoead.support.files import write_atomically

Fields = tuple[tuple[str, str], ...]

_DIGEST_BYTES = 32
_loaded: dict[tuple[str, Fields], tuple[int, Any] | str] = {}


def cache_folder() -> Path:
    if named := os.environ.get("TORCHMOEAD_CACHE_DIR"):
        return Path(named)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "torchmoead"


def entry_address(name: str, fields: Fields) -> int:
    """Return the address of the kernel `module.function`, compiled for this struct and this CPU."""
    if (name, fields) not in _loaded:
        with machine.lock:
            try:
                if (name, fields) not in _loaded:
                    _loaded[name, fields] = machine.load(_code(name, fields))
            except Exception as error:  # a broken compiler raises errors of every kind
                _loaded[name, fields] = f"cannot be compiled or loaded ({type(error).__name__}: {str(error)[:600]})"
    if isinstance(found := _loaded[name, fields], str):
        raise KernelError(found)
    return found[0]


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Return the text of a module, if there is one of this name, and the modules that it may import."""
    path = Path(__file__).parents[3].joinpath(*module.split(".")).with_suffix(".py")
    text = path.read_bytes() if path.is_file() else b""
    found = re.findall(r"^from (torchmoead\S*) import (\([^)]*|.*)", text.decode(), re.MULTILINE)
    return text, [
        each for home, names in found for each in (home, *(f"{home}.{n}" for n in re.findall(r"\b[a-z_]+", names)))
    ]


def _source_digest(module: str) -> str:
    """A kernel takes helpers and constants from all that it imports."""
    modules = [module, f"{__package__}.compiler"]
    for each in modules:
        modules += sorted(set(_source(each)[1]) - set(modules))
    return hashlib.sha256(b"".join(_source(each)[0] for each in modules)).hexdigest()


def _code(name: str, fields: Fields) -> bytes:
    # The digest covers the identity, so a file from another CPU is compiled anew even under the right name.
    identity = repr((name, fields, machine.identity(), _source_digest(f"{__package__}.{name.split('.')[0]}"))).encode()
    path = cache_folder() / f"{name}-{hashlib.sha256(identity).hexdigest()[:24]}.bin"
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(identity + content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            return content[_DIGEST_BYTES:]
    from torchmoead.kernels.numba.compiler import compile_kernel

    code = compile_kernel(name, fields)
    with contextlib.suppress(OSError):  # with nowhere to write, each process compiles for itself
        write_atomically(path, hashlib.sha256(identity + code).digest() + code)
    return code
