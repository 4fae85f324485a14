"""Record what torch does to two real points, operator by operator."""

import functools
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode, _get_current_dispatch_mode

from torchmoead.kernels.trace import indexing
from torchmoead.kernels.trace.arguments import memory_of, tensors_in
from torchmoead.kernels.trace.complex_numbers import in_real_numbers
from torchmoead.kernels.trace.costs import TorchWork
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.kernels.trace.shadows import Shadows
from torchmoead.kernels.trace.symbols import BOTH, Step, Symbols
from torchmoead.kernels.trace.translations import TRANSLATIONS, as_whole
from torchmoead.support.origins import current_place, located

BRANCHED = "a check or a branch on a value came out otherwise at some point; for a branch, use torch.where"
REORDERING = {"flip", "roll", "index", "index_select", "gather"}


class Operator(NamedTuple):
    name: str
    written: int | str | None  # the place or the keyword of the argument that it overwrites
    functional: Any  # the same operator, overwriting nothing
    view: bool
    shape_only: bool  # it takes only the shape of its operand
    random: bool


@functools.cache
def described(func: Any) -> Operator:
    schema, name = func._schema, func.overloadpacket.__name__
    written = [
        each.name if each.kwarg_only else place
        for place, each in enumerate(schema.arguments)
        if each.alias_info is not None and each.alias_info.is_write
    ]
    plain = name.removesuffix("_") if len(written) < 2 else name + " with several outputs"
    composite = torch._C._dispatch_has_kernel_for_dispatch_key(func.name(), "CompositeImplicitAutograd")
    # Attention and dropout bear the tag of chance whether or not they draw.
    may_draw = torch.Tag.nondeterministic_seeded in func.tags and not composite and "attention" not in name
    return Operator(
        name=plain,
        written=written[0] if written else None,
        functional=getattr(torch.ops.aten, plain, None) if written else func,
        view=(func.is_view and not composite) or torch.Tag.inplace_view in func.tags,
        shape_only=plain.endswith("_like") or plain.startswith("new_"),
        random=may_draw,
    )


class Recorder(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.shadows = Shadows()
        self.own: dict[int, Tensor] = {}  # the memory that the objective made itself
        self.work = TorchWork()
        self.refusal: str | None = None  # kept here, in case the objective catches the exception
        self.suspect: Step | None = None
        self.takes_branches = True
        self._decomposing: list[Any] = []

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # or torch imports its compiler, which takes seconds

    def refuse(self, reason: str, where: str | None = None) -> UntraceableError:
        self.refusal = self.refusal or located(reason, where or current_place())
        return UntraceableError(reason)

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        operator = described(func)
        operands = [each for each in tensors_in([*args, *(kwargs or {}).values()]) if each.layout == torch.strided]
        try:
            with torch._C.DisableTorchFunction():  # or older releases show `Escapes` our own reads
                result = self._record(func, operator, list(args), dict(kwargs or {}), operands)
                borrowed = () if operator.name == "lift_fresh" else [*map(memory_of, operands)]
                made = (each for each in tensors_in(result) if each.layout == torch.strided)
                self.own |= {memory_of(each): each for each in made if memory_of(each) not in borrowed}
        except UntraceableError as error:
            raise self.refuse(str(error)) from None
        if not self._decomposing:
            self.work.count(operator.name, operands, tensors_in(result), view=func.is_view)
        return result

    def _record(
        self, func: Any, operator: Operator, arguments: list[Any], options: dict[str, Any], operands: list[Tensor]
    ) -> Any:
        name, shadows, written = operator.name, self.shadows, operator.written
        if operator.random:
            raise UntraceableError(f"it draws random numbers with {name}")
        if operator.shape_only or name == "lift_fresh":
            return func(*arguments, **options)
        for each in operands:
            if memory_of(each) not in self.own:
                shadows.arguments.capture(each)
        target = None if written is None else options[written] if isinstance(written, str) else arguments[written]
        if (
            target is not None
            and not operator.view
            and any(memory_of(each) not in self.own for each in tensors_in(target))
        ):
            raise UntraceableError(f"it changes a tensor from outside with {name}")
        if not any(map(shadows.holds, operands)):
            return self._without_variables(func, arguments, options, operands, target)
        if operator.view:
            return func(*arguments, **options)
        shadows.consumed.clear()
        shadows.builder.operator = described(self._decomposing[0]).name if self._decomposing else name
        result = self._with_variables(func, operator, arguments, options, target)
        for each in tensors_in(target):
            shadows.arguments.overwrite(each)
        return result

    def _without_variables(
        self, func: Any, arguments: list[Any], options: dict[str, Any], operands: list[Tensor], target: Any
    ) -> Any:
        result = func(*arguments, **options)
        if target is None:
            self.shadows.arguments.record(func, arguments, options, result)
        else:
            for each in operands:
                self.shadows.arguments.freeze(each)
            for each in tensors_in(target):
                self.shadows.arguments.overwrite(each)
        return result

    def _with_variables(
        self, func: Any, operator: Operator, arguments: list[Any], options: dict[str, Any], target: Any
    ) -> Any:
        name, shadows = operator.name, self.shadows
        if name in ("_local_scalar_dense", "_assert_async", "_linalg_check_errors", "equal"):
            return self._read(func, name, arguments, options)
        if name == "index" and (masked := indexing.traced_mask(shadows, *arguments)):
            result = func(arguments[0], masked[1])
            shadows.write(result, indexing.read_through(shadows, arguments[0], masked[0]), fresh=True)
            return result
        complex_given = any(
            each.is_complex() if isinstance(each, Tensor) else isinstance(each, complex)
            for each in [*arguments, *tensors_in(arguments)]
        )
        makes_complex = name in ("complex", "polar", "_fft_r2c") or getattr(options.get("dtype"), "is_complex", False)
        composite = torch._C._dispatch_has_kernel_for_dispatch_key(func.name(), "CompositeImplicitAutograd")
        if (complex_given or makes_complex) and not composite:
            return self._in_real_numbers(func, operator, arguments, options, target)
        if name not in TRANSLATIONS or func.namespace != "aten" or (composite and name != "max_pool1d"):
            return self._decomposed(func, name, arguments, options)
        return self._translated(func, operator, arguments, options, target)

    def _translated(
        self, func: Any, operator: Operator, arguments: list[Any], options: dict[str, Any], target: Any
    ) -> Any:
        name, shadows = operator.name, self.shadows
        plain = {key: value for key, value in options.items() if key != operator.written}
        masked = indexing.traced_mask(shadows, *arguments[:2]) if name == "index_put" else None
        # The translation must see the target's old values, so the real operation comes last.
        model = target
        if target is None or isinstance(operator.written, str):
            model = arguments[0].clone() if masked else operator.functional(*arguments, **plain)
        if isinstance(operator.written, str):
            target.resize_(model.shape)
        found = TRANSLATIONS[name](shadows, operator.functional, arguments, plain, tensors_in(model)[0])
        for each in tensors_in([*arguments, *plain.values()]):
            if id(each) not in shadows.consumed:
                shadows.arguments.freeze(each)
        if name in REORDERING and self._changes_owners(arguments[0], found.entries):
            self.suspect = name, current_place()
        outputs = tensors_in(model if target is None else target)
        values: list[Symbols | None] = [*(found if isinstance(found, tuple) else [found]), *[None] * len(outputs)]
        for tensor, symbols in zip(outputs, values, strict=False):
            symbols = symbols or shadows.builder.unknown(f"it uses an output of {name} that has no compiled form")
            if not tensor.is_floating_point() and tensor.dtype != torch.bool:
                symbols = as_whole(name, arguments, plain, symbols, tensor.dtype)
            shadows.write(tensor, symbols, fresh=target is None)
        if masked:  # the values were read as if the mask held everywhere
            everywhere = torch.ops.aten.index_put(arguments[0], masked[1], *arguments[2:])
            mask = arguments[1][-1][(..., *[None] * (model.ndim - len(masked[1]) + 1 - arguments[1][-1].ndim))]
            return model.copy_(torch.where(mask.bool(), everywhere, model))
        return model if target is None else func(*arguments, **options)

    def _read(self, func: Any, name: str, arguments: list[Any], options: dict[str, Any]) -> Any:
        """A truth value may be read. The graph then holds at the points where it comes out the same."""
        shadows, tensor = self.shadows, arguments[0]
        if name == "equal":
            with self:
                return tensor.shape == arguments[1].shape and bool((tensor == arguments[1]).all())
        if name == "_local_scalar_dense" and tensor.dtype != torch.bool:
            raise UntraceableError("it reads a value with item(), float() or int(); keep it in a tensor")
        if name == "_local_scalar_dense" and not self.takes_branches:
            raise UntraceableError("it branches on a value")
        result = func(*arguments, **options)
        value = shadows.read(tensor)
        if name == "_linalg_check_errors":
            shadows.builder.require(value.equals(0), BRANCHED)
        else:
            shadows.builder.require(value if result is not False else ~value, BRANCHED)
        return result

    def _changes_owners(self, source: Tensor, entries: np.ndarray) -> bool:
        same_shape = self.shadows.holds(source) and entries.shape == source.shape
        return same_shape and bool(((self.shadows.read(source).entries ^ entries) & BOTH).any())

    def _in_real_numbers(
        self, func: Any, operator: Operator, arguments: list[Any], options: dict[str, Any], target: Any
    ) -> Any:
        plain = {key: value for key, value in options.items() if key != operator.written}
        model = (
            operator.functional(*arguments, **plain) if target is None or isinstance(operator.written, str) else target
        )
        self._decomposing.append(func)
        try:
            with self:
                result = in_real_numbers(operator.name, operator.functional, arguments, plain, tensors_in(model)[0])
                if target is not None:
                    target.resize_(result.shape)
                    real = torch.view_as_real if target.is_complex() else torch.detach
                    real(target).copy_(real(result))
        finally:
            self._decomposing.pop()
        return result if target is None else target

    def _decomposed(self, func: Any, name: str, arguments: list[Any], options: dict[str, Any]) -> Any:
        """Torch can spell out many of its operators in simpler ones. For some, that leads back to the operator."""
        from torch._decomp import decomposition_table

        result = NotImplemented
        if self._decomposing.count(func) < 2:
            self._decomposing.append(func)
            try:
                with self:
                    result = func.decompose(*arguments, **options)
                    simpler = getattr(func, "impl_aten", None) or decomposition_table.get(func)
                    if result is NotImplemented and simpler is not None:
                        result = simpler(*arguments, **options)
            except UntraceableError as error:
                if not str(error).endswith("which has no compiled form"):
                    raise
                self.refusal = None
            finally:
                self._decomposing.pop()
        if result is NotImplemented:
            raise UntraceableError(f"it calls {name}, which has no compiled form")
        return result


def active_recorder() -> Recorder | None:
    mode = _get_current_dispatch_mode()
    return mode if isinstance(mode, Recorder) else None
