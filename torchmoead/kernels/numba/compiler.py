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
    source, machine = importlib.import_module(f"{__package__}.{file}"), target_machine()
    kernel, signature = helper(getattr(source, function)), (struct, types.int64, types.int64, types.int64)
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    module = llvm.parse_assembly(compiled.library.get_llvm_str())
    variants: list[dict[str, int]] = [*getattr(source, "VARIANTS", ()), {}]
    entry = llvm.parse_assembly(_entry(compiled.fndesc.mangled_name, [field for field, _ in fields], variants))
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(entry)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != "entry":
            symbol.linkage = "internal"
            if symbol.is_function:
                symbol.add_function_attribute("alwaysinline")
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = False  # the kernels have their own vectors
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def _entry(kernel: str, fields: list[str], variants: list[dict[str, int]]) -> str:
    """Return code that takes the first variant whose fields have these values, and tells LLVM that they do.

    It also says that nothing writes to the struct, so its fields stay in registers.
    """
    lines = []
    for number, variant in enumerate(variants):
        lines.append(f"try{number}:")
        for field, value in variant.items():
            name = f"{field}{number}"
            lines += [
                f"%{name}.at = getelementptr i64, ptr %arguments, i64 {fields.index(field)}",
                f"%{name} = load i64, ptr %{name}.at",
                f"%{name}.fits = icmp eq i64 %{name}, {value}",
                f"br i1 %{name}.fits, label %{name}.next, label %try{number + 1}",
                f"{name}.next:",
            ]
        # numba's calling convention puts two slots, for the result and for an exception, before the arguments.
        lines += [
            f'call i32 @"{kernel}"(ptr %out, ptr %out, ptr %arguments, i64 %run, i64 %step, i64 %thread)',
            "ret void",
        ]
    body = "\n".join(lines)
    return f"""
    declare i32 @"{kernel}"(ptr, ptr, ptr, i64, i64, i64)
    define void @entry(ptr noalias readonly dereferenceable({8 * len(fields)}) align 8 %arguments,
                       i64 %run, i64 %step, i64 %thread) nounwind {{
      %out = alloca ptr
      br label %try0
      {body}
    }}"""
