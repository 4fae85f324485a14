"""A box-bounded problem: its description, and the call to its objective."""

import functools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchmoead.problems import adapters
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import as_floats, host_floats

MAX_OBJECTIVES = 32


class Evaluation(NamedTuple):
    F: Tensor
    G: Tensor


@dataclass
class Traits:
    """What later releases added to a problem. A study's key leaves out those that have their defaults."""

    compile: bool | None = False  # None compiles where it can, and is silent where it cannot


class Problem:
    """A multi-objective problem.

    Args:
        fn: Maps a tensor `[points, n_var]` to `[points, n_obj]`, or to `(F, G)` when `n_con > 0`.
            `None` leaves the evaluation to you, through `Optimizer.ask` and `tell`.
        lower: Each variable's lower bound; a single number is repeated to the length of `upper`.
        upper: Each variable's upper bound. Equal bounds fix a variable.
        n_obj: The number of objectives.
        n_con: The number of constraints. G ≤ 0 is feasible.
        maximize: One flag, or one for each objective.
        integer: The indices of the variables that take whole values.
        per_run: Give `fn` a tensor `[runs, points, n_var]`, so that each run can be its own instance.
        equalities: The indices of the constraints that mean |G| ≤ `tolerance`.
        tolerance: One value, or one for each equality.
        name: A name for tables and plots.
        variable_names: Names for the columns of X.
        objective_names: Names for the columns of F.
        compile: Promise that `fn` is pure and treats each point alone, so that it may be traced and run inside
            the kernels. What cannot be traced gets one warning, and runs as it does without this.
    """

    def __init__(
        self,
        fn: Callable[[Tensor], Any] | None,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        n_obj: int,
        n_con: int = 0,
        maximize: bool | Sequence[bool] = False,
        integer: Iterable[int] = (),
        per_run: bool = False,
        equalities: Iterable[int] = (),
        tolerance: float | Sequence[float] = 1e-4,
        name: str = "problem",
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        compile: bool = False,
    ) -> None:
        if fn is not None and not callable(fn):
            raise TypeError(
                f"fn is {type(fn).__name__}; pass a function of a tensor [points, n_var], or None for ask/tell"
            )
        if n_obj == 1:
            raise ValueError(
                "n_obj is 1, but a front needs at least 2 objectives; use a single-objective optimiser instead"
            )
        self._fn = adapters.following_module(fn) if isinstance(fn, torch.nn.Module) else fn
        self.lower, self.upper = _bounds(lower, upper)
        self.n_var = len(self.lower)
        self.n_obj = checks.whole("n_obj", n_obj, 2, MAX_OBJECTIVES)
        self.n_con = checks.whole("n_con", n_con, 0)
        self.maximize = _flags(maximize, self.n_obj)
        self.integer = _indices("integer", integer, self.n_var)
        self.per_run = checks.flag("per_run", per_run)
        self.equalities = _indices("equalities", equalities, self.n_con)
        self.tolerance = _tolerances(tolerance, len(self.equalities))
        self.name = str(name)
        self.variable_names = _names("variable_names", variable_names, "x", self.n_var)
        self.objective_names = _names("objective_names", objective_names, "f", self.n_obj)
        self._traits = Traits(checks.flag("compile", compile))
        for index in self.integer:
            if self.lower[index].ceil() > self.upper[index].floor():
                raise ValueError(
                    f"integer variable {index} has no whole value between lower and upper; widen its bounds"
                )

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.n_var} variables, {self.n_obj} objectives, {self.n_con} constraints>"

    def evaluate(self, X: ArrayLike) -> Evaluation:
        """Return `.F` and `.G` as `fn` gives them, for `[..., n_var]`. With `per_run`, runs come first."""
        points = as_floats("X", X)
        if points.ndim < 1 + self.per_run or points.shape[-1] != self.n_var:
            raise ValueError(
                f"X has shape {list(points.shape)}, but needs [{'runs, ' * self.per_run}..., {self.n_var}]"
            )
        leading = points.shape[:-1]
        F, G = evaluate_rows(self, points.reshape(-1, self.n_var).clone(), len(points))
        G = F.new_zeros(len(F), 0) if G is None else G
        return Evaluation(F.reshape(*leading, self.n_obj), G.reshape(*leading, self.n_con))

    def pareto_front(self) -> Tensor:
        """Return points `[points, n_obj]` of the true front. The built-in problems compute theirs."""
        raise ValueError(f"{self.name} has no known front; use the hypervolume, or bring a reference front of your own")

    @staticmethod
    def from_numpy(fn: Callable[..., Any], lower: ArrayLike, upper: ArrayLike, **options: Any) -> "Problem":
        """Like `Problem`, for a function of a NumPy array `[points, n_var]`."""
        return Problem(adapters.NumpyFunction(fn), lower, upper, **options)

    @staticmethod
    def from_pointwise(
        fn: Callable[..., Any], lower: ArrayLike, upper: ArrayLike, *, executor: Executor | None = None, **options: Any
    ) -> "Problem":
        """Like `Problem`, for a function of one NumPy point `[n_var]`; `executor` runs the calls side by side.

        With `per_run=True` the function is called as `fn(x, run)`.
        """
        return Problem(adapters.PointwiseFunction(fn, bool(options.get("n_con")), executor), lower, upper, **options)

    @staticmethod
    def from_pymoo(problem: Any) -> "Problem":
        """Wrap a pymoo problem, with its constraints and, if `vtype` says so, its whole variables."""
        return Problem(**adapters.pymoo_arguments(problem))

    @staticmethod
    def from_pygmo(problem: Any) -> "Problem":
        """Wrap a pygmo problem, with its constraints, their tolerances and its whole variables."""
        return Problem(**adapters.pygmo_arguments(problem))


def evaluate_rows(problem: Problem, X: Tensor, runs: int) -> tuple[Tensor, Tensor | None]:
    """Evaluate `[runs * points, n_var]`. The objective may do as it likes with X."""
    if problem._fn is None:
        raise ValueError("this problem has fn=None; give it a function, or drive it with Optimizer.ask() and tell()")
    rows, dtype, device = X.shape[0], X.dtype, X.device
    leading = (runs, rows // runs) if problem.per_run else (rows,)
    output = problem._fn(X.view(*leading, -1) if problem.per_run else X)
    G = None
    if problem.n_con:
        if not isinstance(output, tuple | list) or len(output) != 2:
            raise ValueError(f"n_con={problem.n_con}, so the objective must return a pair; end it with `return F, G`")
        output, G = output
        G = checked_output(G, leading, "n_con", problem.n_con, dtype, device)
    return checked_output(output, leading, "n_obj", problem.n_obj, dtype, device), G


@functools.singledispatch
def identity_of(problem: Problem) -> dict[str, Any]:
    """What a checkpoint must agree on. The objective itself cannot be compared."""
    settings = {
        name: getattr(problem, name)
        for name in ("name", "n_obj", "n_con", "maximize", "integer", "per_run", "equalities", "tolerance")
    }
    return {**settings, "lower": problem.lower.tolist(), "upper": problem.upper.tolist()}


def traits_of(problem: Problem) -> Traits:
    return problem._traits


def built_in_compile(problem: Problem) -> bool | None:
    """Our own problems compile by default. A user's subclass may have side effects, so it does not."""
    return None if type(problem).__module__.startswith("torchmoead.") else False


def identity_of_traits(problem: Problem) -> dict[str, Any]:
    return {}


def function_of(problem: Problem) -> Any:
    return problem._fn


def known_front(problem: Problem) -> Tensor | None:
    if type(problem).pareto_front is Problem.pareto_front or problem.per_run:
        return None
    return torch.as_tensor(problem.pareto_front(), dtype=torch.float64, device="cpu")


def checked_output(
    values: Any,
    leading: tuple[int, ...],
    size_name: str,
    size: int,
    dtype: torch.dtype,
    device: torch.device,
    source: str = "the objective returned",
) -> Tensor:
    """Return objectives or constraints as rows `[points, size]`."""
    if type(values) is not Tensor or values.requires_grad:
        if values is None or (isinstance(values, tuple) and size_name == "n_obj"):
            raise ValueError(
                f"{source} {'None' if values is None else 'a tuple'}, but must give one tensor of objectives; "
                "stack them with torch.stack([f1, f2], dim=-1), or set n_con if it returns (F, G)"
            )
        values = as_floats(f"what {source}", values)
    if values.shape != (*leading, size) and not (size == 1 and values.shape == leading):
        kind, letter = ("objectives", "f") if size_name == "n_obj" else ("constraints", "g")
        raise ValueError(
            f"{source} shape {list(values.shape)}, but {size_name}={size} needs {[*leading, size]}; "
            f"stack the {kind} with torch.stack([{letter}1, {letter}2], dim=-1)"
        )
    if values.dtype is not dtype or values.device != device or values.is_neg():
        values = as_floats(f"what {source}", values).to(device, dtype).resolve_neg()
    rows: Tensor = values if len(leading) == 1 and size > 1 else values.reshape(-1, size)
    return rows


def _bounds(lower: ArrayLike, upper: ArrayLike) -> tuple[Tensor, Tensor]:
    low, high = host_floats("lower", lower), host_floats("upper", upper)
    if max(low.ndim, high.ndim) != 1 or (low.ndim == high.ndim and low.shape != high.shape) or not (low + high).numel():
        raise ValueError(
            f"lower has shape {list(low.shape)} and upper {list(high.shape)}; "
            "give each as a list with one value for each variable"
        )
    low, high = (bound.clone() for bound in torch.broadcast_tensors(low, high))
    for name, bound in (("lower", low), ("upper", high)):
        if not bound.isfinite().all():
            index = int((~bound.isfinite()).nonzero()[0])
            raise ValueError(
                f"{name}[{index}] is {bound[index]:g}; give a finite bound that holds the values of interest"
            )
    if (low > high).any():
        index = int((low > high).nonzero()[0])
        raise ValueError(f"lower[{index}] = {low[index]:g} is above upper[{index}] = {high[index]:g}; swap them")
    return low, high


def _flags(maximize: Any, n_obj: int) -> tuple[bool, ...]:
    flags = host_floats("maximize", maximize)
    if flags.shape not in ((), (n_obj,)) or ((flags != 0) & (flags != 1)).any():
        raise ValueError(f"maximize is {maximize!r}; give True, False, or a list of {n_obj} such flags")
    return tuple(flags.bool().expand(n_obj).tolist())


def _indices(name: str, indices: Any, size: int) -> tuple[int, ...]:
    listed = indices.tolist() if hasattr(indices, "tolist") else indices
    listed = list(listed) if isinstance(listed, Iterable) else None
    if listed is None or any(isinstance(index, bool) for index in listed):
        raise TypeError(f"{name} must list indices, such as [0, 2], but is {indices!r}")
    if listed and not size:
        raise ValueError(f"{name} lists constraints, but n_con is 0; count them in n_con too")
    return tuple(dict.fromkeys(checks.whole(f"an index in {name}", index, 0, size - 1) for index in listed))


def _tolerances(tolerance: Any, count: int) -> tuple[float, ...]:
    values = host_floats("tolerance", tolerance)
    if values.shape not in ((), (count,)):
        raise ValueError(f"tolerance has {values.numel()} values; give one, or one for each of the {count} equalities")
    return tuple(checks.real("tolerance", value, 0) for value in values.expand(count).tolist())


def _names(argument: str, names: Sequence[str] | None, prefix: str, size: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{index + 1}" for index in range(size))
    if isinstance(names, str) or len(names) != size:
        raise ValueError(f"{argument} is {names!r}; give a list of {size} names")
    return tuple(map(str, names))
