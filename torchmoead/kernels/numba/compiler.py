"""Compile a kernel into a C function of one argument, a struct of pointers and sizes."""

import importlib
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import types
from numba.core.datamodel import models
from numba.extending import register_model

from torchmoead.kernels.numba.simd import call_address

# numba's calling convention puts two slots, for the result and for an exception, before the arguments.
ENTRY = """
declare i32 @"KERNEL"(ptr, ptr, ptr)
define void @entry(ptr %arguments) {
  %result = alloca ptr
  %exception = alloca ptr
  %status = call i32 @"KERNEL"(ptr %result, ptr %exception, ptr %arguments)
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


@inlined
def share(s: Any, total: int) -> tuple[int, int, int]:
    """Return this thread's number, and the start and end of its share of the work."""
    if s.thread_number == 0:
        return 0, 0, total
    thread, threads = numba.int64(call_address(s.thread_number)), numba.int64(call_address(s.thread_count))
    return thread, total * thread // threads, total * (thread + 1) // threads


def compile_kernel(name: str, fields: tuple[tuple[str, str], ...], machine: Any) -> bytes:
    """Return an object file that exports `void entry(struct *)` and needs nothing of numba."""

    def field_type(kind: str) -> Any:
        return types.CPointer(getattr(types, kind[:-1])) if kind.endswith("*") else getattr(types, kind)

    members = [(field, {"type": field_type(kind), "offset": 8 * place}) for place, (field, kind) in enumerate(fields)]
    struct = Struct(members, size=8 * len(fields), aligned=True)
    kernel = helper(importlib.import_module(f"{__package__}.{name}").kernel)
    kernel.compile((struct,))
    compiled = kernel.overloads[(struct,)]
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
