"""Keep compiled kernels on disk as object files, which load without importing numba.

numba's own cache needs its whole compiler in memory, which is most of a short run's time, and
it misses changes to helpers in other files.
"""

import contextlib
import functools
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from torchmoead.kernels.numba import machine
from torchmoead.kernels.torch.engine import KernelError
from torchmoead.support.files import write_atomically
from torchmoead.support.process import is_watched, without_garbage_collection

Fields = tuple[tuple[str, str], ...]
Fixed = tuple[tuple[str, int], ...]

_DIGEST_BYTES = 32
FEWEST_SHARED = 3  # kernels; for fewer, another process takes longer to start than it saves
MOST_HELPERS = 3
HELPER = f"import gc, sys; gc.disable(); sys.path[:0] = sys.argv[1:2]; from {__name__} import help_out; help_out()"


class KernelSpec(NamedTuple):
    name: str  # the function's whole dotted name
    fields: Fields
    fixed: Fixed


_loaded: dict[KernelSpec, tuple[int, Any] | str] = {}
seconds_compiling = 0.0  # in this process, so far


def cache_folder() -> Path:
    if named := os.environ.get("TORCHMOEAD_CACHE_DIR"):
        return Path(named)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "torchmoead"


def entry_address(spec: KernelSpec) -> int:
    """Return the address of a kernel, compiled for its struct and for this CPU."""
    if spec not in _loaded:
        prepare([spec])
    if isinstance(found := _loaded[spec], str):
        raise KernelError(found)
    return found[0]


def prepare(specs: Iterable[KernelSpec]) -> None:
    """Load these kernels, and first compile those that are not in the cache."""
    wanted = [spec for spec in dict.fromkeys(specs) if spec not in _loaded]
    if not wanted:
        return
    with machine.lock:
        wanted = [spec for spec in wanted if spec not in _loaded]
        try:
            codes = {spec: _stored(spec) for spec in wanted}
            codes |= _compiled([spec for spec, code in codes.items() if code is None])
            _loaded.update({spec: machine.load(code) for spec, code in codes.items() if code})
        except Exception as error:  # a broken compiler raises errors of every kind
            cause = f"cannot be compiled or loaded ({type(error).__name__}: {str(error)[:600]})"
            _loaded.update(dict.fromkeys(wanted, cause))


def _compiled(specs: list[KernelSpec]) -> dict[KernelSpec, bytes]:
    """Other processes help, as numba holds the GIL. Each claims the largest kernel that is left."""
    global seconds_compiling
    if not specs:
        return {}
    _announce()
    began, specs = time.perf_counter(), sorted(specs, key=lambda spec: -len(_source(_module(spec))[0]))
    with contextlib.ExitStack() as stack:
        claims = _start_helpers(specs, stack)
        codes = {each: _compile(each) for place, each in enumerate(specs) if claims is None or _claim(claims, place)}
    codes |= {spec: _stored(spec) or _compile(spec) for spec in specs if spec not in codes}
    seconds_compiling += time.perf_counter() - began
    return codes


@functools.cache
def _announce() -> None:
    if is_watched():
        print("torchmoead is compiling its kernels for this computer. That happens once.", file=sys.stderr, flush=True)


def _start_helpers(specs: list[KernelSpec], stack: contextlib.ExitStack) -> str | None:
    """Return the folder in which kernels are claimed. Leaving the stack waits for the helpers."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(MOST_HELPERS, cores - 1, len(specs) // FEWEST_SHARED)
    if not count or getattr(sys, "frozen", False):
        return None
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        claims = stack.enter_context(tempfile.TemporaryDirectory(dir=cache_folder(), ignore_cleanup_errors=True))
        Path(claims, "specs").write_text(json.dumps(specs))
        command = [sys.executable, "-P", "-c", HELPER, str(Path(__file__).parents[3]), claims]
        for _ in range(count):
            quiet = subprocess.DEVNULL
            stack.enter_context(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
    except OSError:
        return None
    stack.callback(lambda: [_claim(claims, place) for place in range(len(specs))])  # after an error, they stop soon
    return claims


def _claim(folder: str, place: int) -> bool:
    try:
        Path(folder, str(place)).touch(exist_ok=False)
    except OSError:
        return False
    return True


def help_out() -> None:
    """This is what a helper runs."""
    claims = sys.argv[2]
    for place, (name, *pairs) in enumerate(json.loads(Path(claims, "specs").read_text())):
        if _claim(claims, place):
            _compile(KernelSpec(name, *(tuple(map(tuple, each)) for each in pairs)))
    os._exit(0)  # unloading torch takes half a second


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Return the text of a module, if there is one of this name, and the modules that it may import."""
    path = Path(__file__).parents[3].joinpath(*module.split(".")).with_suffix(".py")
    text = path.read_bytes() if path.is_file() else b""
    found = re.findall(r"^from (torchmoead\S*) import (\([^)]*|.*)", text.decode(), re.MULTILINE)
    return text, [
        each for home, names in found for each in (home, *(f"{home}.{n}" for n in re.findall(r"\b[a-z_]+", names)))
    ]


@functools.cache
def _sources(module: str) -> list[bytes]:
    """A kernel takes helpers and constants from all that it imports."""
    modules = [module, f"{__package__}.compiler"]
    for each in modules:
        modules += sorted(set(_source(each)[1]) - set(modules))
    return [_source(each)[0] for each in modules]


@functools.cache
def _source_digest(module: str) -> str:
    return hashlib.sha256(b"".join(_sources(module))).hexdigest()


@functools.cache
def fields_read_by(module: str) -> tuple[str, ...]:
    """Kernels and their helpers call their struct `s`. It holds only what they name, which is quick to fill."""
    texts = (text for text in _sources(module) if b"torchmoead.kernels.numba" in text)
    return "work_stride", *sorted({name.decode() for text in texts for name in re.findall(rb"\bs\.(\w+)", text)})


def _module(spec: KernelSpec) -> str:
    return spec.name.rpartition(".")[0]


def _file_for(spec: KernelSpec) -> tuple[Path, bytes]:
    """A file's digest covers this identity, so one from another CPU is compiled anew even under the right name."""
    identity = repr((spec, machine.identity(), _source_digest(_module(spec)))).encode()
    return cache_folder() / f"{spec.name.rpartition('.')[2]}-{hashlib.sha256(identity).hexdigest()[:24]}.bin", identity


def _stored(spec: KernelSpec) -> bytes | None:
    path, identity = _file_for(spec)
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(identity + content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            return content[_DIGEST_BYTES:]
    return None


def _compile(spec: KernelSpec) -> bytes:
    with without_garbage_collection():
        from torchmoead.kernels.numba.compiler import compile_kernel

        code = compile_kernel(*spec)
    path, identity = _file_for(spec)
    with contextlib.suppress(OSError):  # with nowhere to write, each process compiles for itself
        write_atomically(path, hashlib.sha256(identity + code).digest() + code)
    return code
