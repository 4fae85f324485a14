"""This CPU as a target of LLVM, and object files loaded into this process."""

import contextlib
import ctypes
import functools
import struct
import sys
import threading
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from torchmoead.kernels.torch.engine import KernelError

SYMBOL_TABLE = 2
LIBRARIES = {"win32": ("ucrtbase", "vcruntime140", "ntdll")}  # for libm, memcpy and __chkstk

lock = threading.RLock()


@functools.cache
def host() -> tuple[str, str, str]:
    """Return the triple, the CPU's name and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some ARM systems do not tell
        features = ""
    # LLVM's loader takes only ELF on Windows.
    triple = llvm.get_process_triple()
    return triple + "-elf" * ("windows" in triple), llvm.get_host_cpu_name(), features


def identity() -> tuple[str, ...]:
    return (*host(), llvmlite.__version__)


def has_feature(name: str) -> bool:
    return f"+{name}" in host()[2].split(",")


def target_machine(level: int = 3) -> Any:
    triple, cpu, features = host()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, opt=level, reloc=relocation, codemodel="jitdefault", jit=True)


def _needed_symbols(code: bytes) -> list[str]:
    """Name what an ELF object takes from elsewhere. On macOS, whose format is another, the system has all of that."""
    if not code.startswith(b"\x7fELF\x02\x01"):
        return []
    (start,), (count,) = struct.unpack_from("<Q", code, 0x28), struct.unpack_from("<H", code, 0x3C)
    sections = [struct.unpack_from("<4xI16xQQI", code, start + 64 * index) for index in range(count)]
    names = []
    for _, offset, size, link in (each for each in sections if each[0] == SYMBOL_TABLE):
        for name, section in struct.iter_unpack("<I2xH16x", code[offset : offset + size]):
            if name and not section:
                first = sections[link][1] + name
                names.append(code[first : code.index(0, first)].decode())
    return [name for name in names if name != "_GLOBAL_OFFSET_TABLE_"]


def _bind(name: str) -> None:
    """LLVM would call address 0 in the place of a symbol that it cannot find."""
    if llvm.address_of_symbol(name):
        return
    for library in LIBRARIES.get(sys.platform, ("libm.so.6",)):
        with contextlib.suppress(AttributeError, OSError):
            llvm.add_symbol(name, ctypes.cast(getattr(ctypes.CDLL(library), name), ctypes.c_void_p).value)
            return
    raise KernelError(f"its machine code needs {name}, which this system does not provide")


def load(code: bytes) -> tuple[int, Any]:
    """Return the address of the function `entry`, and what keeps it alive. No file is ever mapped or executed."""
    llvm.check_jit_execution()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    for name in _needed_symbols(code):
        _bind(name)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address("entry"), engine
