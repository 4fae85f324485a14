"""Call an objective once on two real points, and record what torch does to them."""

import functools
import random
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from torchmoead.kernels.trace.graph import Traced, UntraceableError
from torchmoead.kernels.trace.shadows import Shadows, memory_of
from torchmoead.kernels.trace.symbols import BOTH, MOST_NODES, POINTS, MixedPointsError, kind_of
from torchmoead.kernels.trace.translations import TRANSLATIONS

ESCAPES = {"numpy", "tolist", "__array__", "__dlpack__", "data_ptr", "untyped_storage"}
READS = {"_local_scalar_dense": "item(), or a branch on a value; use torch.where", "equal": "torch.equal"}
REORDERING = {"flip", "roll", "index", "index_select", "gather"}


class Operator(NamedTuple):
    name: str
    written: int | str | None  # the place or the keyword of the argument that it overwrites
    functional: Any  # the same operator, overwriting nothing
    passive: bool  # it makes a view, or takes only the shape of its operand
    random: bool


@functools.cache
def _described(func: Any) -> Operator:
    schema, name = func._schema, func.overloadpacket.__name__
    written = [
        each.name if each.kwarg_only else place
        for place, each in enumerate(schema.arguments)
        if each.alias_info is not None and each.alias_info.is_write
    ]
    plain = name.removesuffix("_")
    passive = func.is_view or torch.Tag.inplace_view in func.tags or plain.endswith("_like") or plain.startswith("new_")
    if len(written) > 1:
        plain = name + " with several outputs"
    functional = getattr(torch.ops.aten, plain, None) if written else func
    return Operator(
        plain, written[0] if written else None, functional, passive, torch.Tag.nondeterministic_seeded in func.tags
    )


def _tensors_in(value: Any) -> list[Tensor]:
    if isinstance(value, list | tuple):
        return [tensor for each in value for tensor in _tensors_in(each)]
    return [value] if isinstance(value, Tensor) else []


class Recorder(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.shadows = Shadows()
        self.own: dict[int, Tensor] = {}  # the memory that the objective made itself
        self.captured: dict[int, Tensor] = {}
        self.refusal: str | None = None  # kept here, in case the objective catches the exception
        self.suspect: str | None = None

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # or torch imports its compiler, which takes seconds

    def refuse(self, reason: str) -> UntraceableError:
        self.refusal = self.refusal or reason
        return UntraceableError(reason)

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        operator = _described(func)
        try:
            with torch._C.DisableTorchFunction():  # or older releases show `Escapes` our own reads
                result = self._record(func, operator, list(args), dict(kwargs or {}))
                if operator.written is None and (not func.is_view or operator.name == "lift_fresh"):
                    self.own |= {memory_of(each): each for each in _tensors_in(result) if each.layout == torch.strided}
        except MixedPointsError:
            raise self.refuse(f"it calls {self.suspect or operator.name}, which combines different points") from None
        except UntraceableError as error:
            raise self.refuse(str(error)) from None
        return result

    def _record(self, func: Any, operator: Operator, arguments: list[Any], options: dict[str, Any]) -> Any:
        name, shadows, written = operator.name, self.shadows, operator.written
        if operator.random:
            raise UntraceableError(f"it draws random numbers with {name}")
        operands = [each for each in _tensors_in([*arguments, *options.values()]) if each.layout == torch.strided]
        self.captured |= {id(each): each for each in operands if memory_of(each) not in self.own}
        target = None if written is None else options[written] if isinstance(written, str) else arguments[written]
        if isinstance(target, Tensor) and memory_of(target) not in self.own and not operator.passive:
            raise UntraceableError(f"it changes a tensor from outside with {name}")
        if operator.passive or not any(map(shadows.holds, operands)):
            return func(*arguments, **options)
        if name in READS:
            raise UntraceableError(f"it reads a value with {READS[name]}")
        if name not in TRANSLATIONS or func.namespace != "aten":
            return self._decomposed(func, name, arguments, options)
        plain = {key: value for key, value in options.items() if key != written}
        # The translation must see the target's old values, so the real operation comes last.
        model = func(*arguments, **options) if target is None else target
        if isinstance(written, str):
            model = operator.functional(*arguments, **plain)
            target.resize_(model.shape)  # type: ignore[union-attr]
        found = TRANSLATIONS[name](shadows, operator.functional, arguments, plain, _tensors_in(model)[0])
        if name in REORDERING and self._changes_owners(arguments[0], found.entries):
            self.suspect = name
        outputs = _tensors_in(model if target is None else target)
        for tensor, symbols in zip(outputs, found if isinstance(found, tuple) else [found], strict=False):
            shadows.write(tensor, symbols, fresh=target is None)
        return model if target is None else func(*arguments, **options)

    def _changes_owners(self, source: Tensor, entries: np.ndarray) -> bool:
        same_shape = self.shadows.holds(source) and entries.shape == source.shape
        return same_shape and bool(((self.shadows.read(source).entries ^ entries) & BOTH).any())

    def _decomposed(self, func: Any, name: str, arguments: list[Any], options: dict[str, Any]) -> Any:
        """Torch can spell out many of its operators in simpler ones."""
        from torch._decomp import decomposition_table

        try:
            with self:
                result = func.decompose(*arguments, **options)
                simpler = getattr(func, "impl_aten", None) or decomposition_table.get(func)
                if result is NotImplemented and simpler is not None:
                    result = simpler(*arguments, **options)
        except (UntraceableError, RecursionError):
            mixed, self.refusal = "different points" in (self.refusal or ""), None
            if mixed:
                raise MixedPointsError from None
            result = NotImplemented
        if result is NotImplemented:
            raise UntraceableError(f"it calls {name}, which has no compiled form")
        return result


class Escapes(TorchFunctionMode):
    """Values can leave torch by ways that its dispatcher never sees."""

    def __init__(self, recorder: Recorder) -> None:
        super().__init__()
        self._recorder = recorder

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, holds = getattr(func, "__name__", ""), self._recorder.shadows.holds
        if name in ESCAPES and holds(args[0]):
            raise self._recorder.refuse(f"it takes values out of torch, to NumPy or Python, with {name}")
        if name in ("tensor", "as_tensor", "new_tensor") and any(
            holds(each) for given in args if isinstance(given, list | tuple) for each in _tensors_in(given)
        ):
            raise self._recorder.refuse(f"it copies values one by one with torch.{name}; use torch.stack")
        return func(*args, **kwargs or {})


def _chance() -> tuple[Any, ...]:
    _, words, *position = np.random.get_state()
    return random.getstate(), words.tobytes(), position  # type: ignore[attr-defined]


def trace(evaluate: Callable[[Tensor], tuple[Tensor, Tensor | None]], X: Tensor) -> tuple[Traced, list[Tensor]]:
    """Return the graph of `evaluate`, and the tensors from outside that it reads. `X` holds sample points."""
    n_var, kind, recorder = X.shape[-1], kind_of(X.dtype), Recorder()
    if n_var > MOST_NODES // 2:
        raise UntraceableError(f"it has over {MOST_NODES // 2:,} variables")
    shadows, chance = recorder.shadows, _chance()
    with torch.inference_mode(False):
        points = X[[0, -1]]
        recorder.own[memory_of(points)] = points
        shadows.write(points, shadows.builder.inputs(n_var, kind), fresh=True)
        try:
            with Escapes(recorder), recorder:
                outputs = evaluate(points)
        except Exception as error:
            recorder.refuse(f"on two points it raises {type(error).__name__}: {error}")
    if recorder.refusal is not None:
        raise UntraceableError(recorder.refusal)
    if _chance() != chance:
        raise UntraceableError("it draws random numbers from NumPy or the module random")
    rows = []
    for output in outputs:
        first, second = np.zeros((POINTS, 0), dtype=np.int64) if output is None else shadows.read(output).entries
        if (first & 2).any() or (second & 1).any() or (first >> POINTS != second >> POINTS).any():
            cause = f"it calls {recorder.suspect}, so " if recorder.suspect else ""
            raise UntraceableError(f"{cause}a point's values depend on other points, or on its place in the batch")
        rows.append(first.tolist())
    return shadows.builder.finish(rows[0], rows[1], n_var, kind), list(recorder.captured.values())
