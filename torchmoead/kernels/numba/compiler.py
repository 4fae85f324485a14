"""Compile a kernel into a C function of a struct of pointers and sizes, a run, a step and a thread."""

import importlib
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import types
from numba.core.datamodel import models
from numba.extending import register_model

from torchmoead.kernels.numba.machine import target_machine

# numba's calling convention puts two slots, for the result and for an exception, before the arguments.
ENTRY = """
declare i32 @"KERNEL"(ptr, ptr, ptr, i64, i64, i64)
define void @entry(ptr %arguments, i64 %run, i64 %step, i64 %thread) {
  %result = alloca ptr
  %exception = alloca ptr
  %status = call i32 @"KERNEL"(ptr %result, ptr %exception, ptr %arguments, i64 %run, i64 %step, i64 %thread)
  ret void
}
"""

# No fastmath: the twins must round as torch does, and must see NaN and infinity.
helper = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
inlined = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True)


class Struct(types.Record):
    """A record that may hold pointers, which a NumPy dtype cannot describe."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


register_model(Struct)(models.RecordModel)


def compile_kernel(name: str, fields: tuple[tuple[str, str], ...]) -> bytes:
    """Return an object file that exports `entry` and needs nothing of numba."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set; unset it")

    def field_type(kind: str) -> Any:
        return types.CPointer(getattr(types, kind[:-1])) if kind.endswith("*") else getattr(types, kind)

    members = [(field, {"type": field_type(kind), "offset": 8 * place}) for place, (field, kind) in enumerate(fields)]
    struct = Struct(members, size=8 * len(fields), aligned=True)
    file, function = name.split(".")
    kernel, machine = helper(getattr(importlib.import_module(f"{__package__}.{file}"), function)), target_machine()
    signature = (struct, types.int64, types.int64, types.int64)
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    module = llvm.parse_assembly(compiled.library.get_llvm_str())
    entry = llvm.parse_assembly(ENTRY.replace("KERNEL", compiled.fndesc.mangled_name))
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(entry)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != "entry":
            symbol.linkage = "internal"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, builder)
    return bytes(machine.emit_object(module))
