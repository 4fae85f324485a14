"""Passes over numba's form of a function, which need no source text.

They turn generators into lists and dicts into tuples, and they put in the checks and functions of `overloads.py`.
"""

import collections
import contextlib
import functools
import inspect
import operator
import types
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.core import ir, ir_utils, untyped_passes
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.inline_closurecall import InlineClosureCallPass, inline_closure_call

from torchmoead.compiling.points import overloads

DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)
DIVISIONS += (operator.itruediv, operator.ifloordiv, operator.imod)  # type: ignore[assignment]
LOOPING = (sum, min, max, zip, enumerate, sorted, list)
TAKING = (np.take, np.take_along_axis, np.put_along_axis)
JOINING = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)
_ON_ARRAYS = """sum prod mean std var median min max amin amax argmin argmax argsort sort cumsum cumprod diff ptp any
all dot outer cross percentile quantile average interp searchsorted trapezoid where roll"""
ON_ARRAYS = (*(getattr(np, name) for name in _ON_ARRAYS.split()), np.linalg.norm, np.linalg.solve, np.linalg.det)


def _statements(function: Any) -> Iterator[Any]:
    return (statement for block in function.blocks.values() for statement in block.body)


def _is(value: Any, operation: str) -> bool:
    return isinstance(value, ir.Expr) and value.op == operation


def _among(value: Any, functions: tuple[Any, ...]) -> bool:
    return any(value is each for each in functions)


class Rewriter:
    """Each method may emit statements, which come before the one that it looks at."""

    def __init__(self, function: Any) -> None:
        self._function = function
        function._definitions = ir_utils.build_definitions(function.blocks)
        read = (each.value if isinstance(each, ir.Assign) else each for each in _statements(function))
        used = (each.list_vars() if isinstance(each, ir.Inst) else [each] for each in read)
        self._uses = collections.Counter(each.name for part in used for each in part if isinstance(each, ir.Var))
        self._body: list[Any] = []
        self._scope: Any = None
        self._place: Any = None

    def _each_statement(self, blocks: Any) -> Iterator[Any]:
        for block in blocks:
            self._body, self._scope = [], block.scope
            for statement in block.body:
                self._place = statement.loc
                yield statement
                self._body.append(statement)
            block.body = self._body

    def _emit(self, value: Any) -> Any:
        variable = self._scope.redefine("$rewritten", self._place)
        self._body.append(ir.Assign(value, variable, self._place))
        return variable

    def _constant(self, value: Any) -> Any:
        return self._emit(ir.Global("rewritten", value, self._place))

    def _call(self, function: Any, *arguments: Any) -> Any:
        return self._emit(ir.Expr.call(self._constant(function), list(arguments), (), self._place))

    def _definition(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self._function, variable)

    def _value(self, variable: Any) -> Any:
        """Return what a variable holds, if that is known before the run."""
        found = self._definition(variable)
        if _is(found, "getattr") and isinstance(owner := self._value(found.value), types.ModuleType):
            return getattr(owner, found.attr, None)
        return found.value if isinstance(found, ir.Global | ir.FreeVar | ir.Const) else None

    def inline_a_closure(self) -> bool:
        """numba does this too, but not for a generator, which here fills a list."""
        for block in self._function.blocks.values():
            for index, statement in enumerate(block.body):
                call: Any = getattr(statement, "value", None)
                made: Any = self._definition(call.func) if _is(call, "call") else None
                if not _is(made, "make_function"):
                    continue
                names = self._function.func_id.func.__globals__
                inlined, _ = inline_closure_call(self._function, names, block, index, made)
                if made.code.co_flags & inspect.CO_GENERATOR:
                    self._collect(block, inlined.values(), statement.target)
                return True
        return False

    def _collect(self, before: Any, blocks: Any, result: Any) -> None:
        items = before.scope.redefine("$items", result.loc)
        before.body.insert(-1, ir.Assign(ir.Expr.build_list([], result.loc), items, result.loc))
        for statement in self._each_statement(blocks):
            if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Yield):
                append = self._emit(ir.Expr.getattr(items, "append", self._place))
                statement.value = ir.Expr.call(append, [statement.value.value], (), self._place)
            elif isinstance(statement, ir.Assign) and statement.target is result:
                statement.value = items

    def rewrite(self) -> None:
        for statement in self._each_statement(self._function.blocks.values()):
            value: Any = statement.value if isinstance(statement, ir.Assign) else None
            if _is(value, "static_getitem") and value.index_var is not None:  # as an inlined closure has it
                value = statement.value = ir.Expr.getitem(value.value, value.index_var, self._place)
            if isinstance(statement, ir.StaticSetItem):
                self._call(overloads.require_index, statement.target, statement.index_var)
            elif isinstance(statement, ir.SetItem | ir.DelItem):
                self._call(overloads.require_index, statement.target, statement.index)
            elif _is(value, "getitem"):
                self._call(overloads.require_index, value.value, value.index)
                if self._value(value.index) is None:
                    value.value = self._call(overloads.indexable, value.value, value.index)
            elif _is(value, "getiter"):
                source = self._definition(value.value)
                if not (_is(source, "call") and self._value(source.func) is numba.literal_unroll):
                    value.value = self._call(overloads.iterable, value.value)
            elif (_is(value, "binop") or _is(value, "inplace_binop")) and value.fn in DIVISIONS:
                self._call(overloads.note_divisor, value.rhs)
            elif _is(value, "build_map"):
                self._rewrite_dict(statement, {self._value(key): each for key, each in value.items})
            elif _is(value, "call") and self._value(value.func) is dict and not value.args:
                self._rewrite_dict(statement, dict(value.kws))
            elif _is(value, "call"):
                self._check_indices(value)
                self._rewrite_call(value, self._value(value.func))
        self._function._definitions = ir_utils.build_definitions(self._function.blocks)

    def unify_returns(self, convert: Any) -> None:
        """The objective may return a list of whole numbers in one place, and an array in another."""
        returned = [self._definition(each.value) for each in _statements(self._function) if isinstance(each, ir.Return)]
        for statement in self._each_statement(self._function.blocks.values() if len(returned) > 1 else ()):
            if (
                isinstance(statement, ir.Assign)
                and _is(statement.value, "cast")
                and _among(statement.value, (*returned,))
            ):
                statement.value.value = self._call(convert, statement.value.value)

    def _rewrite_dict(self, statement: Any, items: dict[Any, Any]) -> None:
        statements = list(_statements(self._function))
        changed = (each.target for each in statements if isinstance(each, ir.SetItem | ir.StaticSetItem | ir.DelItem))
        is_changed = any(self._definition(each) is statement.value for each in changed)
        if is_changed or not items or not all(isinstance(key, str) for key in items):
            return
        returned = [self._definition(each.value) for each in statements if isinstance(each, ir.Return)]
        returned = [self._definition(each.value) if _is(each, "cast") else each for each in returned]
        if len(returned) > 1 and any(each is statement.value for each in returned):  # they must all have one type
            items = {key: self._call(overloads.floated, items[key]) for key in sorted(items)}
        statement.value = self._call(overloads.named(tuple(items)), *items.values())

    def _check_indices(self, call: Any) -> None:
        function, method, given = self._value(call.func), self._definition(call.func), list(call.args)
        if function is None and _is(method, "getattr") and method.attr == "take":
            function, given = np.take, [method.value, *given]
        if function is np.bincount and given:
            self._call(overloads.require_natural, given[0])
        elif _among(function, TAKING):
            arguments = inspect.signature(function).bind(*given, **dict(call.kws)).arguments
            array, indices = list(arguments.values())[:2]
            last = -1 if function is np.take_along_axis else None
            self._call(overloads.require_along, array, indices, arguments.get("axis") or self._constant(last))

    def _rewrite_call(self, call: Any, function: Any) -> None:
        if isinstance(function, types.ModuleType):  # it stands for an object
            call.func = self._constant(function.__call__)
        elif callable(function) and call.vararg is None and (function, len(call.args)) in overloads.REPLACEMENTS:
            if function is np.clip or not call.kws:
                self._replace_callee(call, overloads.REPLACEMENTS[function, len(call.args)])
        elif _among(function, LOOPING):
            call.args = [self._call(overloads.iterable, each) for each in call.args]
            call.kws = [(name, each) for name, each in call.kws if name != "strict"]
        elif _among(function, JOINING) and call.args and _is(listed := self._definition(call.args[0]), "build_list"):
            if self._uses[call.args[0].name] == 1:  # so nothing was appended since
                call.args = [self._emit(ir.Expr.build_tuple(listed.items, self._place)), *call.args[1:]]
        elif isinstance(function, np.ufunc) or _among(function, ON_ARRAYS):
            call.args = [self._as_array(each) for each in call.args]
            call.kws = [(name, self._as_array(each) if name == "weights" else each) for name, each in call.kws]

    def _replace_callee(self, call: Any, function: Any) -> None:
        """numba refuses a function that it lacks even where that is only named."""
        for statement in _statements(self._function) if self._uses[call.func.name] == 1 else ():
            if isinstance(statement, ir.Assign) and statement.target.name == call.func.name:
                statement.value = ir.Const(None, self._place)
        call.func = self._constant(function)

    def _as_array(self, variable: Any) -> Any:
        """Arithmetic is left as it is, so that numba still fuses it into one loop."""
        found = self._definition(variable)
        is_plain = _is(found, "binop") or _is(found, "unary") or isinstance(self._value(variable), int | float)
        return variable if is_plain else self._call(overloads.as_array, variable)


class _Pass(FunctionPass):
    def __init__(self) -> None:
        FunctionPass.__init__(self)


@register_pass(mutates_CFG=True, analysis_only=False)
class InlineGenerators(_Pass):
    _name = "torchmoead_inline_generators"

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        if not any(map(_has_generator, function.func_id.code.co_consts)):
            return False
        with _without_numbas_inlining():
            while Rewriter(function).inline_a_closure():
                pass
        ir_utils.remove_dels(function.blocks)
        for dead in ir_utils.compute_cfg_from_blocks(function.blocks).dead_nodes():
            del function.blocks[dead]
        for statement in _statements(function):
            is_made = isinstance(statement, ir.Assign) and _is(statement.value, "make_function")
            if is_made and statement.value.code.co_flags & inspect.CO_GENERATOR:
                statement.value = ir.Const(None, statement.loc)
        function._definitions = ir_utils.build_definitions(function.blocks)
        ir_utils.dead_code_elimination(function)
        function.blocks = ir_utils.rename_labels(function.blocks)
        return True


@contextlib.contextmanager
def _without_numbas_inlining() -> Iterator[None]:
    """As it reads a closure, numba inlines those within it, and refuses generators. Its lock keeps others out."""
    inline = InlineClosureCallPass._inline_closure
    InlineClosureCallPass._inline_closure = lambda *_: False
    try:
        yield
    finally:
        InlineClosureCallPass._inline_closure = inline


def _has_generator(constant: Any) -> bool:
    if not inspect.iscode(constant):
        return False
    return bool(constant.co_flags & inspect.CO_GENERATOR) or any(map(_has_generator, constant.co_consts))


@register_pass(mutates_CFG=False, analysis_only=False)
class Rewrite(_Pass):
    _name = "torchmoead_rewrite"

    def run_pass(self, state: Any) -> bool:
        if convert := getattr(state.func_ir.func_id.func, "converts_returns", None):
            Rewriter(state.func_ir).unify_returns(convert)
        Rewriter(state.func_ir).rewrite()
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class CheckInnerFunctions(_Pass):
    """numba would compile a lambda that is handed on, such as a key for sorting, without any check."""

    _name = "torchmoead_check_inner_functions"

    def run_pass(self, state: Any) -> bool:
        for statement in _statements(state.func_ir):
            is_global = isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Global)
            inner = statement.value.value if is_global else None
            if isinstance(inner, numba.core.dispatcher.Dispatcher) and not inner.targetoptions.get("boundscheck"):
                statement.value.value = jit(inner.py_func)
        return True


class Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(InlineGenerators, untyped_passes.WithLifting)
        passes.add_pass_after(Rewrite, untyped_passes.InlineClosureLikes)
        passes.add_pass_after(CheckInnerFunctions, untyped_passes.MakeFunctionToJitFunction)
        passes.finalize()
        return [passes]


jit = functools.partial(overloads.helper, pipeline_class=Pipeline, error_model="numpy")
