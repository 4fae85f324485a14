"""A box-bounded problem: its description, and the call to its objective."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Unpack

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.problems import adapters
from torchmoead.problems.arguments import (
    DEFAULT_TOLERANCE,
    checked_bounds,
    checked_flags,
    checked_indices,
    checked_names,
    checked_output,
    checked_tolerances,
)
from torchmoead.problems.keywords import ProblemKeywords, VariablesKeywords
from torchmoead.problems.layout import ByName, Layout
from torchmoead.problems.linear import LinearRules, checked_rules
from torchmoead.problems.modules import in_eval_mode
from torchmoead.problems.outputs import Ordered, extras_of_batch, in_order
from torchmoead.problems.pointwise import PointwiseFunction, Policy
from torchmoead.problems.records import RecentCalls, extras_array, records_of
from torchmoead.problems.specification import Limit, Specification, checked_specification
from torchmoead.problems.variables import Variable
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import as_floats, host_floats

MAX_OBJECTIVES = 32
NEEDS_TORCH = (
    "differentiable=True needs a torch function of a tensor [points, n_var], not a NumPy or a pointwise one; "
    "write it in torch, or leave the flag out"
)


class Evaluation(NamedTuple):
    F: Tensor
    G: Tensor


class Outputs(NamedTuple):
    """What one call of the objective gave."""

    F: Tensor
    G: Tensor | None
    extras: np.ndarray | None  # a dict for each point

    def values(self) -> np.ndarray:
        return (self.F if self.G is None else torch.cat([self.F, self.G], dim=-1)).detach().cpu().numpy()


@dataclass
class Formulation:
    """The objective, and what the search must know of it besides the problem's public attributes."""

    function: Any
    compile: bool | None = False  # None compiles where it can, and is silent where it cannot
    layout: Layout | None = None
    linear: LinearRules | None = None
    repair: Callable[[Tensor], Tensor] | None = None
    constraint_names: tuple[str, ...] = ()
    noisy: bool = False
    differentiable: bool = False
    specification: Specification | None = None
    front: Callable[[], Any] | None = None  # gives a wrapped problem's true front, or None
    pymoo: Any = None  # the wrapped problem, whose own method is compiled
    warned_of_training: bool = False
    calls: int = 0  # of the objective by searches, and their time
    seconds: float = 0.0
    recent: RecentCalls = field(default_factory=RecentCalls, compare=False)

    def identity(self) -> dict[str, Any]:
        """A study's key leaves out the settings that have their defaults."""
        found = {
            "variables": self.layout and self.layout.described(),
            "linear": self.linear and self.linear.digest(),
            "repair": self.repair is not None,
            "noisy": self.noisy,
            "differentiable": self.differentiable,
            "targets": self.specification and list(self.specification.targets),
            "limits": self.specification and [limit and list(limit) for limit in self.specification.limits],
        }
        return {name: value for name, value in found.items() if value}


class Problem:
    """A multi-objective problem.

    Args:
        fn: Maps a tensor `[points, n_var]` to `[points, n_obj]`, or to `(F, G)` when `n_con > 0`.
            A dict, a DataFrame or a named tuple is read by its names, and its other columns are extra outputs.
            `None` leaves the evaluation to you, through `Optimizer.ask` and `tell`.
        lower: Each variable's lower bound; a single number is repeated to the length of `upper`.
        upper: Each variable's upper bound. Equal bounds fix a variable.
        n_obj: The number of objectives.
        n_con: The number of constraints. G ≤ 0 is feasible.
        maximize: One flag, or one for each objective.
        integer: The indices of the variables that take whole values.
        per_run: Give `fn` a tensor `[runs, points, n_var]`, so that each run can be its own instance.
        equalities: The indices of the constraints that mean |G| ≤ `tolerance`.
        tolerance: One value, or one for each equality, in its own units.
        name: A name for tables and plots.
        variable_names: Names for the columns of X.
        objective_names: Names for the columns of F.
        compile: Promise that `fn` is pure and treats each point alone, so that it may be traced and run inside
            the kernels. What cannot be traced gets one warning, and runs as it does without this.
        linear: A `scipy.optimize.LinearConstraint` on real or whole variables, or a list. Every point holds them
            to 1e-8.
        repair: Maps `[points, n_var]` to the same. The repaired point is the one that is evaluated and kept. With
            `linear`, it is moved back within those rules afterwards.
        constraint_names: Names for the columns of G.
        noisy: Say that the values vary between calls. A result then holds estimates, with their standard errors.
        differentiable: Promise that autograd works through `fn`, so that the default algorithm may use gradients.
        limits: Maps a constraint's name to `(lower, upper)`, between which it holds. Either may be None.
        targets: Maps an objective's name to the value at which it is best. As with `limits`, `fn` returns the
            measured value, and results and tables show that.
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
        tolerance: float | Sequence[float] = DEFAULT_TOLERANCE,
        name: str = "problem",
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        compile: bool = False,
        linear: Any = None,
        repair: Callable[[Tensor], Any] | None = None,
        constraint_names: Sequence[str] | None = None,
        noisy: bool = False,
        differentiable: bool = False,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        targets: Mapping[str, float] | None = None,
    ) -> None:
        if fn is not None and not callable(fn):
            raise TypeError(
                f"fn is {type(fn).__name__}; pass a function of a tensor [points, n_var], or None for ask/tell"
            )
        if n_obj == 1:
            raise ValueError(
                "n_obj is 1, but a front needs at least 2 objectives; use a single-objective optimiser instead"
            )
        function = adapters.following_module(fn) if isinstance(fn, torch.nn.Module) else fn
        self.formulation = Formulation(function, checks.flag("compile", compile), repair=repair)
        self.formulation.noisy = checks.flag("noisy", noisy)
        self.formulation.differentiable = checks.flag("differentiable", differentiable)
        if differentiable and (fn is None or isinstance(fn, adapters.NumpyFunction)):
            raise ValueError(NEEDS_TORCH)
        if differentiable and noisy:
            raise ValueError("gradient steps cannot tell progress from noise; leave out differentiable or noisy")
        if noisy and compile:
            raise ValueError("compile=True promises a pure function, which a noisy one is not; leave one of them out")
        self.lower, self.upper = checked_bounds(lower, upper)
        self.n_var = len(self.lower)
        self.n_obj = checks.whole("n_obj", n_obj, 2, MAX_OBJECTIVES)
        self.n_con = checks.whole("n_con", n_con, 0)
        self.maximize = checked_flags(maximize, self.n_obj)
        self.integer = checked_indices("integer", integer, self.n_var)
        self.per_run = checks.flag("per_run", per_run)
        self.equalities = checked_indices("equalities", equalities, self.n_con)
        self.tolerance = checked_tolerances(tolerance, len(self.equalities))
        self.name = str(name)
        self.variable_names = checked_names("variable_names", variable_names, "x", self.n_var)
        self.objective_names = checked_names("objective_names", objective_names, "f", self.n_obj)
        if constraint_names is None:
            constraint_names = [f"{'h' if each in self.equalities else 'g'}{each + 1}" for each in range(self.n_con)]
        self.formulation.constraint_names = checked_names("constraint_names", constraint_names, "g", self.n_con)
        names = self.objective_names, self.constraint_names
        self.formulation.specification = checked_specification(limits, targets, names, self.maximize, self.equalities)
        if differentiable and self.formulation.specification:
            raise ValueError(
                "gradient steps know no limits and no targets; leave out differentiable, or have fn return the "
                "excess over each limit and the distance from each target"
            )
        if repair is not None and not callable(repair):
            raise TypeError(f"repair is {repair!r}; pass a function from a tensor [points, n_var] to the same")
        bounds = self.lower.numpy(), self.upper.numpy()
        self.formulation.linear = checked_rules(linear, *bounds, self.integer, self.variable_names)
        for index in self.integer:
            if self.lower[index].ceil() > self.upper[index].floor():
                raise ValueError(
                    f"integer variable {index} has no whole value between lower and upper; widen its bounds"
                )

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.n_var} variables, {self.n_obj} objectives, {self.n_con} constraints>"

    @property
    def constraint_names(self) -> tuple[str, ...]:
        """The names of the columns of G."""
        return self.formulation.constraint_names

    @property
    def noisy(self) -> bool:
        """Whether the values vary between calls."""
        return self.formulation.noisy

    @property
    def differentiable(self) -> bool:
        """Whether a search may use gradients."""
        return self.formulation.differentiable

    def evaluate(self, X: ArrayLike) -> Evaluation:
        """Return `.F` and `.G` as `fn` gives them, for `[..., n_var]`. With `per_run`, runs come first.

        A differentiable problem passes gradients on where X requires them.
        """
        points = as_floats("X", X)
        if points.ndim < 1 + self.per_run or points.shape[-1] != self.n_var:
            raise ValueError(
                f"X has shape {list(points.shape)}, but needs [{'runs, ' * self.per_run}..., {self.n_var}]"
            )
        leading = points.shape[:-1]
        if isinstance(X, Tensor) and X.requires_grad and torch.is_grad_enabled():
            if self.differentiable:
                return _with_graph(self, X)
            checks.warn(
                f"X requires gradients, but {self.name} passes none on; "
                "make it with differentiable=True, or pass X.detach()"
            )
        with evaluating(self):
            outputs = outputs_at(self, points.reshape(-1, self.n_var).clone(), len(points))
        remember_call(self, points, outputs)
        F, G, _ = outputs
        G = F.new_zeros(len(F), 0) if G is None else G
        return Evaluation(F.reshape(*leading, self.n_obj), G.reshape(*leading, self.n_con))

    def decode(self, X: ArrayLike) -> dict[str, Any]:
        """Return the variables by name.

        One point `[n_var]` gives plain values, with the option itself for a `Choice`. Many points give tensors.
        Their choices are as `fn` knows them: indices, or for a pointwise function an array of the options.
        """
        points, layout = as_floats("X", X), self.formulation.layout
        if points.shape[-1:] != (self.n_var,):
            raise ValueError(f"X has shape {list(points.shape)}, but needs [..., {self.n_var}]")
        if layout is None:
            return dict(
                zip(self.variable_names, points.tolist() if points.ndim == 1 else points.unbind(-1), strict=True)
            )
        if points.ndim == 1:
            return layout.point(points)
        return layout.tensors(points) | (
            {} if isinstance(self.formulation.function, ByName) else layout.options(points)
        )

    def pareto_front(self) -> Tensor:
        """Return points `[points, n_obj]` of the true front. The built-in problems and many of pymoo's have one."""
        front = _wrapped_front(self)
        if front is None:
            raise ValueError(
                f"{self.name} has no known front; use the hypervolume, or bring a reference front of your own"
            )
        return front

    @staticmethod
    def from_numpy(
        fn: Callable[..., Any], lower: ArrayLike, upper: ArrayLike, *, n_obj: int, **options: Unpack[ProblemKeywords]
    ) -> "Problem":
        """Like `Problem`, for a function of a NumPy array `[points, n_var]`."""
        return Problem(adapters.NumpyFunction(fn), lower, upper, n_obj=n_obj, **options)

    @staticmethod
    def from_pointwise(
        fn: Callable[..., Any],
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        n_obj: int,
        executor: Executor | None = None,
        on_error: str = "raise",
        timeout: float | None = None,
        cache: bool = False,
        **options: Unpack[ProblemKeywords],
    ) -> "Problem":
        """Like `Problem`, for a function of one NumPy point `[n_var]`. With `per_run=True` it is `fn(x, run)`.

        Args:
            fn: Returns the objectives, or `(objectives, constraints)`, or a dict, a Series or a named tuple
                with `objective_names` and `constraint_names`. Its other names are extra outputs, which are kept too.
            lower: As in `Problem`.
            upper: As in `Problem`.
            n_obj: The number of objectives.
            executor: Any `concurrent.futures` executor, to run the calls side by side.
            on_error: With "skip", an exception, a None or a timeout is a failed evaluation.
            timeout: The most seconds that one call may take.
            cache: Promise that `fn` is deterministic, so that no point is computed twice.
            options: The other arguments of `Problem`.
        """
        executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor  # type: ignore[union-attr]
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(f"executor is {executor!r}; pass a concurrent.futures executor")
        problem = Problem(fn, lower, upper, n_obj=n_obj, **options)
        if problem.differentiable:
            raise ValueError(NEEDS_TORCH)
        if cache and problem.noisy:
            raise ValueError("cache=True promises the same value at each call, which noisy=True denies; leave one out")
        policy = Policy(
            problem.n_obj,
            problem.n_con,
            problem.per_run,
            skip=checks.one_of("on_error", on_error, ("raise", "skip")) == "skip",
            timeout=None if timeout is None else checks.real("timeout", timeout, 0, above=True),
            cache={} if checks.flag("cache", cache) else None,
            names=(*problem.objective_names, *problem.constraint_names),
        )
        problem.formulation.function = PointwiseFunction(fn, bool(problem.n_con), executor, policy)
        return problem

    @staticmethod
    def from_variables(
        fn: Callable[..., Any] | None,
        variables: Mapping[str, Variable],
        *,
        n_obj: int,
        pointwise: bool = False,
        **options: Unpack[VariablesKeywords],
    ) -> "Problem":
        """Like `Problem`, for a function of a dict of named variables.

        Args:
            fn: Gets tensors: `[points]` for a number, the option's index for a `Choice`, and `[points, size]` for a
                vector or for the indices of a `Permutation` or a `Subset`. An inactive variable (see `when`) holds a
                fixed stand-in value, and a function of one point does not get it.
            variables: Maps names to `Real`, `Integer`, `Choice`, `Permutation` and `Subset`.
            n_obj: The number of objectives.
            pointwise: Give `fn` one point's plain values, with the option itself for a `Choice`. The arguments of
                `from_pointwise` then apply.
            options: The other arguments of `Problem`.
        """
        layout = Layout(variables)
        if clash := set(options) & set(layout.arguments()):
            raise TypeError(f"{min(clash)} follows from the variables; leave it out")
        if not checks.flag("pointwise", pointwise) and (
            clash := set(options) & {"executor", "on_error", "timeout", "cache"}
        ):
            raise TypeError(f"{min(clash)} belongs to a function of one point; add pointwise=True")
        options["linear"] = layout.rules_in_codes(options.get("linear"))
        make: Any = Problem.from_pointwise if pointwise and fn is not None else Problem
        problem: Problem = make(
            ByName(fn, layout) if callable(fn) else fn, **layout.arguments(), n_obj=n_obj, **options
        )
        problem.formulation.layout = layout
        return problem

    @staticmethod
    def from_pymoo(problem: Any, *, compile: bool = False) -> "Problem":
        """Wrap a pymoo problem, with its constraints and the kinds of variable that `vtype` or `vars` declares.

        `compile` is as in `Problem`. `pareto_front()` gives pymoo's true front, unless that needs a download.
        """
        variables = adapters.pymoo_variables(problem)
        layout = None if variables is None else Layout(variables)
        wrapped = Problem(**adapters.pymoo_arguments(problem, layout), compile=compile)
        wrapped.formulation.layout = layout
        wrapped.formulation.pymoo = problem
        wrapped.formulation.front = functools.partial(adapters.pymoo_front, problem)
        return wrapped

    @staticmethod
    def from_pygmo(problem: Any) -> "Problem":
        """Wrap a pygmo problem, with its constraints, their tolerances and its whole variables."""
        return Problem(**adapters.pygmo_arguments(problem))


def _with_graph(problem: Problem, X: Tensor) -> Evaluation:
    rows = X.reshape(*X.shape[: problem.per_run], -1, problem.n_var)
    with evaluating(problem):
        ordered = ordered_output(problem, problem.formulation.function(rows.clone()))
    checked_outputs(problem, ordered._replace(extras=None), rows, rows.shape[:-1])
    F, G = ordered.output if problem.n_con else (ordered.output, rows[..., :0])
    if not (isinstance(F, Tensor) and F.requires_grad):
        raise ValueError("the objective's values have no gradient with respect to X; keep it in torch, or detach X")
    G = torch.as_tensor(G, dtype=X.dtype, device=X.device)
    return Evaluation(F.to(X).reshape(*X.shape[:-1], problem.n_obj), G.reshape(*X.shape[:-1], problem.n_con))


def outputs_at(problem: Problem, X: Tensor, runs: int) -> Outputs:
    """Evaluate `[runs * points, n_var]`. The objective may do as it likes with X."""
    if problem.formulation.function is None:
        raise ValueError("this problem has fn=None; give it a function, or drive it with Optimizer.ask() and tell()")
    function = problem.formulation.function
    if not problem.per_run:
        return checked_outputs(problem, function(X), X, X.shape[:1])
    F, G, extras = checked_outputs(problem, function(X.view(runs, -1, X.shape[1])), X, (runs, len(X) // runs))
    return Outputs(F.flatten(0, 1), None if G is None else G.flatten(0, 1), extras)


def ordered_output(problem: Problem, output: Any) -> Ordered:
    if type(output) is Tensor or (type(output) is tuple and len(output) == 2 and {*map(type, output)} == {Tensor}):
        return Ordered(output, None)
    return in_order(output, problem.objective_names, problem.constraint_names)


def checked_outputs(problem: Problem, output: Any, X: Tensor, leading: tuple[int, ...]) -> Outputs:
    dtype, device = X.dtype, X.device
    G, in_numpy = None, isinstance(problem.formulation.function, adapters.NumpyFunction)
    output, named = ordered_output(problem, output)
    if problem.n_con:
        if not isinstance(output, tuple | list) or len(output) != 2:
            raise ValueError(f"n_con={problem.n_con}, so the objective must return a pair; end it with `return F, G`")
        output, G = output
        G = checked_output(G, leading, "n_con", problem.n_con, dtype, device, in_numpy=in_numpy)
    F = checked_output(output, leading, "n_obj", problem.n_obj, dtype, device, in_numpy=in_numpy)
    return Outputs(F, G, extras_of_batch(named, leading))


def remember_call(problem: Problem, X: Tensor, outputs: Outputs) -> None:
    """Keep the extra outputs of `[..., n_var]` for whoever is told just F and G."""
    if outputs.extras is not None:
        points = X.detach().reshape(len(X) if problem.per_run else 1, -1, problem.n_var)
        problem.formulation.recent.add(records_of(points, outputs.values().copy(), outputs.extras), problem.per_run)


def recent_extras(problem: Problem, X: Tensor, values: np.ndarray) -> np.ndarray | None:
    """Return the extra outputs of the calls that gave `[runs, points, n_var]` these values."""
    recent = problem.formulation.recent
    return extras_array([recent.extras_for(each, problem.per_run) for each in records_of(X, values, None)])


def evaluate_rows(problem: Problem, X: Tensor, runs: int) -> tuple[Tensor, Tensor | None]:
    """Like `outputs_at`, for compiling."""
    output = problem.formulation.function(X.view(runs, -1, X.shape[1]) if problem.per_run else X)
    F, G = checked_values(problem, output, X, (runs, len(X) // runs) if problem.per_run else X.shape[:1])
    return (F.flatten(0, 1), None if G is None else G.flatten(0, 1)) if problem.per_run else (F, G)


def checked_values(problem: Problem, output: Any, X: Tensor, leading: tuple[int, ...]) -> tuple[Tensor, Tensor | None]:
    """Like `checked_outputs`, for compiling."""
    ordered = ordered_output(problem, output)
    if ordered.extras is not None and len(ordered.extras):
        raise UntraceableError("it returns extra outputs, which compiled code would lose")
    return checked_outputs(problem, ordered, X, leading)[:2]


@functools.singledispatch
def identity_of(problem: Problem) -> dict[str, Any]:
    """What a checkpoint must agree on. The objective itself cannot be compared."""
    settings = {
        name: getattr(problem, name)
        for name in ("name", "n_obj", "n_con", "maximize", "integer", "per_run", "equalities", "tolerance")
    }
    return {
        **settings,
        "lower": problem.lower.tolist(),
        "upper": problem.upper.tolist(),
        **problem.formulation.identity(),
    }


def targets_of(problem: Problem) -> tuple[float | None, ...]:
    specification = problem.formulation.specification
    return specification.targets if specification else (None,) * problem.n_obj


def limits_of(problem: Problem) -> tuple[Limit | None, ...]:
    specification = problem.formulation.specification
    return specification.limits if specification else (None,) * problem.n_con


def built_in_compile(problem: Problem) -> bool | None:
    """Our own problems compile by default. A user's subclass may have side effects, so it does not."""
    return None if type(problem).__module__.startswith("torchmoead.") else False


@contextlib.contextmanager
def evaluating(problem: Problem) -> Iterator[None]:
    """Within this, the objective's modules are in eval mode."""
    function = None if problem.formulation.compile is None else problem.formulation.function  # ours hold no module
    with in_eval_mode(function, warn=not problem.formulation.warned_of_training) as matters:
        problem.formulation.warned_of_training |= matters
        yield


def _wrapped_front(problem: Problem) -> Tensor | None:
    """The front is computed once, as pymoo draws some of its fronts at random."""
    formulation = problem.formulation
    front = formulation.front and formulation.front()
    formulation.front = None if front is None else front.copy
    return None if front is None else host_floats("the front", front)


def known_front(problem: Problem) -> Tensor | None:
    if problem.per_run:
        return None
    if type(problem).pareto_front is Problem.pareto_front:
        return _wrapped_front(problem)
    return torch.as_tensor(problem.pareto_front(), dtype=torch.float64, device="cpu")
