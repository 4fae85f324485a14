"""Call a function once on two real points, and turn what it does into a program."""

import contextlib
import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from torchmoead.kernels.trace.arguments import Arguments, memory_of, tensors_in
from torchmoead.kernels.trace.costs import TorchWork
from torchmoead.kernels.trace.finishing import finish
from torchmoead.kernels.trace.graph import Program, UntraceableError
from torchmoead.kernels.trace.indexing import OUT_OF_RANGE
from torchmoead.kernels.trace.recorder import Recorder
from torchmoead.kernels.trace.symbols import MOST_NODES, POINTS, kind_of
from torchmoead.support.origins import place_of_error

Rows = Callable[[Tensor], tuple[Tensor, Tensor | None]]

ESCAPES = {"numpy", "tolist", "__array__", "__dlpack__", "data_ptr", "untyped_storage", "storage", "__reduce_ex__"}
ESCAPES |= {"__float__", "__int__", "__index__", "__complex__", "apply_", "map_", "map2_"}
COPYING = {"tensor", "as_tensor", "asarray", "new_tensor", "new"}


class Trace(NamedTuple):
    program: Program
    arguments: Arguments
    work: TorchWork


class Escapes(TorchFunctionMode):
    """Values can leave torch by ways that its dispatcher never sees, and `one_hot` skips its check when watched."""

    def __init__(self, recorder: Recorder) -> None:
        super().__init__()
        self._recorder = recorder
        self.escaped: set[int] = set()  # the memory of tensors from outside that were read in such a way

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, shadows, kwargs = getattr(func, "__name__", ""), self._recorder.shadows, kwargs or {}
        if name in ESCAPES or name in COPYING or name in ("__deepcopy__", "one_hot"):
            with torch._C.DisableTorchFunction():
                given = [*args, *kwargs.values()]
                if name in ESCAPES and shadows.holds(args[0]):
                    raise self._recorder.refuse(f"it takes values out of torch, to NumPy or Python, with {name}")
                listed = tensors_in([each for each in given if isinstance(each, list | tuple)])
                if name in COPYING and any(map(shadows.holds, listed)):
                    raise self._recorder.refuse(f"it copies values one by one with torch.{name}; use torch.stack")
                for each in given[:1] if name in ESCAPES else listed:
                    if memory_of(each) not in self._recorder.own:
                        shadows.arguments.capture(each)
                        self.escaped.add(memory_of(each))
                    shadows.arguments.freeze(each)
                if name == "__deepcopy__":
                    return args[0].clone()
                if name == "one_hot" and shadows.holds(given[0]):
                    return self._one_hot(*given)
        return func(*args, **kwargs)

    def _one_hot(self, classes: Tensor, count: int = -1) -> Tensor:
        if count < 0:
            raise self._recorder.refuse("it calls one_hot without num_classes, which combines different points")
        index = self._recorder.shadows.read(classes)
        index.builder.require((index >= 0) & (index < count), OUT_OF_RANGE)
        return (classes[..., None] == torch.arange(count, device=classes.device)).long()


class Operands(TorchDispatchMode):
    """Collects the memory that operators read."""

    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.memories: set[int] = set()

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        given = tensors_in([*args, *(kwargs or {}).values()])
        self.memories.update(memory_of(each) for each in given if each.layout == torch.strided)
        return func(*args, **kwargs or {})


@contextlib.contextmanager
def _restoring_modes() -> Iterator[None]:
    """An error inside a mode's own entry or exit would leave it on torch's stack."""
    depth = torch._C._len_torch_dispatch_stack()
    try:
        yield
    finally:
        while torch._C._len_torch_dispatch_stack() > depth:
            torch._C._pop_torch_dispatch_stack(None)


def _chance() -> tuple[Any, ...]:
    _, words, *position = np.random.get_state()
    return random.getstate(), words.tobytes(), position  # type: ignore[attr-defined]


class _FleetingTensorError(UntraceableError):
    pass


def trace(evaluate: Rows, X: Tensor) -> Trace:
    """`X` holds sample points."""
    try:
        return _trace(evaluate, X)
    except _FleetingTensorError:  # the first call may just have filled a cache
        return _trace(evaluate, X)


def _trace(evaluate: Rows, X: Tensor) -> Trace:
    n_var, kind, recorder = X.shape[-1], kind_of(X.dtype), Recorder()
    if n_var > MOST_NODES // 2:
        raise UntraceableError(f"it has over {MOST_NODES // 2:,} variables")
    shadows, escapes, chance = recorder.shadows, Escapes(recorder), _chance()
    with torch.inference_mode(False), _restoring_modes():
        points = X[[0, -1]]
        recorder.own[memory_of(points)] = points
        shadows.write(points, shadows.builder.inputs(n_var, kind), fresh=True)
        try:
            with escapes, recorder:
                outputs = evaluate(points)
        except Exception as error:
            cause = str(error) if isinstance(error, UntraceableError) else None
            recorder.refuse(cause or f"on two points it raises {type(error).__name__}: {error}", place_of_error(error))
        if recorder.refusal is not None:
            raise UntraceableError(recorder.refusal)
        if _chance() != chance:
            raise UntraceableError("it draws random numbers from NumPy or the module random")
        for each in tensors_in(outputs):
            if memory_of(each) not in recorder.own:
                shadows.arguments.capture(each)
        _require_lasting(evaluate, X, shadows.arguments, escapes.escaped)
    entries = [
        np.zeros((POINTS, 0), dtype=np.int64) if each is None else shadows.read(each).entries for each in outputs
    ]
    program = finish(shadows.builder, entries, n_var, kind, recorder.suspect)
    return Trace(program._replace(constants=program.constants.to(X.device)), shadows.arguments, recorder.work)


def _require_lasting(evaluate: Rows, X: Tensor, arguments: Arguments, escaped: set[int]) -> None:
    """A tensor from outside that a second call does not read again was made out of the recorder's sight."""
    memories = {memory_of(each) for each in arguments.roots.values()} - escaped
    if memories:
        with Operands() as operands:
            evaluate(X[[0, -1]])
        if memories - operands.memories:
            raise _FleetingTensorError("it makes a tensor where the tracer cannot follow, such as on another thread")
