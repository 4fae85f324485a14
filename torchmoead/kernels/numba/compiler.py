"""Compile a kernel into a C function of a struct of pointers and sizes, a run, a step and a thread."""

import functools
import importlib
import re
from types import SimpleNamespace
from typing import Any, ClassVar

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import cgutils, codegen, compiler, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.datamodel import models
from numba.core.registry import CPUDispatcher
from numba.extending import register_model

from torchmoead.kernels.numba.machine import target_machine


class TextLibrary(codegen.JITCodeLibrary):
    """Keeps a helper as text. numba would link it with its callees, optimise it and make machine code, all unused."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.texts: list[str] = []

    def add_ir_module(self, ir_module: Any) -> None:
        self.texts.append(re.sub(r" (noinline|optnone)\b", " nounwind", cgutils.normalize_ir_text(str(ir_module))))

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def linked(self) -> Any:
        """Return one module with all that it calls. numba's own functions come last, as only those in use are taken."""
        libraries: list[Any] = [self]
        for each in libraries:
            callees = each._linking_libraries if isinstance(each, TextLibrary) else ()
            libraries += [callee for callee in dict.fromkeys(callees) if callee not in libraries]
        texts = [text for each in libraries if isinstance(each, TextLibrary) for text in each.texts]
        module, *others = map(llvm.parse_assembly, texts)
        for other in others:
            module.link_in(other)
        for each in libraries:
            if not isinstance(each, TextLibrary):
                module.link_in(each._get_module_for_linking(), preserve=True)
        return module


@functools.cache
def _typed(typing: Any, operation: Any, operands: Any) -> tuple[Any, Any]:
    function = typing.resolve_value_type(operation)
    return function, function.get_call_type(typing, operands, {})


class Lower(lowering.Lower):
    """numba would type each operation again, and first try it with literal operands, which raises two exceptions."""

    def lower_binop(self, wanted: Any, expression: Any, operation: Any) -> Any:
        context, signature = self.context, self.fndesc.calltypes[expression]
        operands = [
            context.cast(self.builder, self.loadvar(each.name), self.typeof(each.name), kind)
            for each, kind in zip((expression.lhs, expression.rhs), signature.args, strict=True)
        ]
        emit = context.get_function(*_typed(context.typing_context, operation, signature.args))
        return context.cast(self.builder, emit(self.builder, operands), signature.return_type, wanted)


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.NativeLowering):
    _name = "torchmoead_lowering"
    lowering_class = Lower


class Pipeline(compiler.CompilerBase):
    """Only those of numba's passes that the kernels need."""

    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = RememberingTypes(self.state.typingctx)
        self.state.library = TextLibrary(self.state.targetctx.codegen(), "kernel")
        manager = PassManager("kernel")
        for name in ("TranslateByteCode", "FixupArgs", "IRProcessing", "ReconstructSSA"):
            manager.add_pass(getattr(untyped_passes, name))
        for name in ("NopythonTypeInference", "PreLowerStripPhis", "IRLegalization", "AnnotateTypes"):
            manager.add_pass(getattr(typed_passes, name))
        manager.add_pass(Lowering)
        manager.add_pass(typed_passes.NoPythonBackend)
        manager.finalize()
        return [manager]


class RememberingTypes:
    """numba would search every overload of an operator again, at each use and in each round of its inference."""

    known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        key = function, *args, *dict(kws).items()
        if key not in self.known:
            self.known[key] = self._context.resolve_function_type(function, args, kws)
        return self.known[key]


class Helper(CPUDispatcher):
    """A function that kernels call. It is compiled once for any whole numbers, where numba would for each literal."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = map(types.unliteral, args)
        return super().get_call_template(tuple(types.int64 if each == types.int32 else each for each in plain), kws)


def helper(function: Any) -> Any:
    """No fastmath: the kernels must round as torch does, and must see NaN and infinity.

    numba need not optimise, as `compile_kernel` does that once, after it has inlined every helper.
    """
    options = {"nopython": True, "error_model": "numpy", "_nrt": False, "_dbg_optnone": True, "no_rewrites": True}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return Helper(function, targetoptions=options, pipeline_class=Pipeline)


class Struct(types.Record):
    """A record that may hold pointers, which a NumPy dtype cannot describe."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


register_model(Struct)(models.RecordModel)


def compile_kernel(name: str, fields: tuple[tuple[str, str], ...], fixed: tuple[tuple[str, int], ...]) -> bytes:
    """Return an object file that exports `entry` and needs nothing of numba. It serves only the `fixed` values."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set; unset it")

    def field_type(kind: str) -> Any:
        return types.CPointer(getattr(types, kind[:-1])) if kind.endswith("*") else getattr(types, kind)

    members = [(field, {"type": field_type(kind), "offset": 8 * place}) for place, (field, kind) in enumerate(fields)]
    struct = Struct(members, size=8 * len(fields), aligned=True)
    home, _, function = name.rpartition(".")
    source, machine = importlib.import_module(home), target_machine()
    kernel, signature = helper(getattr(source, function)), (struct, types.int64, types.int64, types.int64)
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    module = compiled.library.linked()
    entry = llvm.parse_assembly(_entry(compiled.fndesc.mangled_name, [field for field, _ in fields], fixed))
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(entry)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != "entry":
            symbol.linkage = "internal"
            if symbol.is_function and getattr(source, "INLINE_ALL", True):
                symbol.add_function_attribute("alwaysinline")
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = False  # the kernels have their own vectors
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def _entry(kernel: str, fields: list[str], fixed: tuple[tuple[str, int], ...]) -> str:
    """Return code that tells LLVM the values of the fixed fields, and that nothing writes to the struct."""
    lines = []
    for field, value in fixed:
        lines += [
            f"%{field}.at = getelementptr i64, ptr %arguments, i64 {fields.index(field)}",
            f"%{field} = load i64, ptr %{field}.at",
            f"%{field}.fits = icmp eq i64 %{field}, {value}",
            f"br i1 %{field}.fits, label %{field}.next, label %done",
            f"{field}.next:",
        ]
    # numba's calling convention puts two slots, for the result and for an exception, before the arguments.
    lines.append(f'call i32 @"{kernel}"(ptr %out, ptr %out, ptr %arguments, i64 %run, i64 %step, i64 %thread)')
    body = "\n".join(lines)
    return f"""
    declare i32 @"{kernel}"(ptr, ptr, ptr, i64, i64, i64)
    define void @entry(ptr noalias readonly dereferenceable({8 * len(fields)}) align 8 %arguments,
                       i64 %run, i64 %step, i64 %thread) nounwind {{
      %out = alloca ptr
      {body}
      br label %done
    done:
      ret void
    }}"""
