"""Keep compiled kernels on disk as object files, which load without importing numba.

numba's own cache needs its whole compiler in memory, which is most of a short run's time, and
it misses changes to helpers in other files.
"""

import contextlib
import functools
import hashlib
import os
import threading
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from torchmoead.files import write_atomically

Fields = tuple[tuple[str, str], ...]

_DIGEST_BYTES = 32
_lock = threading.Lock()
_loaded: dict[tuple[str, Fields], tuple[int, Any]] = {}


def cache_folder() -> Path:
    if named := os.environ.get("TORCHMOEAD_CACHE_DIR"):
        return Path(named)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "torchmoead"


def entry_address(name: str, fields: Fields) -> int:
    """Return the address of the kernel in module `name`, compiled for this struct and this CPU."""
    if (name, fields) not in _loaded:
        with _lock:
            if (name, fields) not in _loaded:
                _loaded[name, fields] = _load(name, fields)
    return _loaded[name, fields][0]


@functools.cache
def _source_digest() -> str:
    here = Path(__file__).parent
    constants = [here.parent / "data.py", here.parents[1] / "random.py", here.parents[1] / "scalarization.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in [*sorted(here.glob("*.py")), *constants])).hexdigest()


def _load(name: str, fields: Fields) -> tuple[int, Any]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    relocation = "static" if target.name.startswith("x86") else "default"
    machine = target.create_target_machine(cpu, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)
    identity = repr((fields, target.triple, cpu, features, llvmlite.__version__, _source_digest()))
    path = cache_folder() / f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}.bin"
    code = _read(path)
    if code is None:
        from torchmoead.kernels.numba.compiler import compile_kernel

        code = compile_kernel(name, fields, machine)
        with contextlib.suppress(OSError):  # with nowhere to write, each process compiles for itself
            write_atomically(path, hashlib.sha256(code).digest() + code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address("entry"), engine


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == content[:_DIGEST_BYTES] else None
