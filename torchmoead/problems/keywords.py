"""The keywords that `Problem`'s other constructors pass on to it, so that an editor can show and check them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypedDict

from torch import Tensor


class CommonKeywords(TypedDict, total=False):
    n_con: int
    maximize: bool | Sequence[bool]
    per_run: bool
    equalities: Iterable[int]
    tolerance: float | Sequence[float]
    name: str
    objective_names: Sequence[str] | None
    compile: bool
    linear: Any
    repair: Callable[[Tensor], Any] | None
    constraint_names: Sequence[str] | None
    noisy: bool
    differentiable: bool
    limits: Mapping[str, tuple[float | None, float | None]] | None
    targets: Mapping[str, float] | None


class ProblemKeywords(CommonKeywords, total=False):
    integer: Iterable[int]
    variable_names: Sequence[str] | None


class VariablesKeywords(CommonKeywords, total=False):
    """With those of `from_pointwise`."""

    executor: Executor | None
    on_error: str
    timeout: float | None
    cache: bool
