"""This CPU as a target of LLVM, and object files loaded into this process."""

import functools
import threading
from typing import Any

import llvmlite
import llvmlite.binding as llvm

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


def load(code: bytes) -> tuple[int, Any]:
    """Return the address of the function `entry`, and what keeps it alive. No file is ever mapped or executed."""
    llvm.check_jit_execution()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address("entry"), engine
