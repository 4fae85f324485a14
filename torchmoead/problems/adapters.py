"""Give objectives of other kinds the form of a torch function."""

import itertools
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor


def following_module(module: torch.nn.Module) -> Callable[[Tensor], Any]:
    """Call a module in the dtype and on the device of its weights."""

    def call(X: Tensor) -> Any:
        weights = (
            tensor for tensor in itertools.chain(module.parameters(), module.buffers()) if tensor.is_floating_point()
        )
        return module(X.to(next(weights, X)))

    return call


@dataclass(frozen=True)
class NumpyFunction:
    fn: Callable[..., Any]

    def __call__(self, X: Tensor) -> Any:
        return self.fn(X.cpu().numpy())


@dataclass(frozen=True)
class PointwiseFunction:
    fn: Callable[..., Any]
    constrained: bool
    executor: Executor | None

    def __call__(self, X: Tensor) -> Any:
        points = X.cpu().numpy().reshape(-1, X.shape[-1])
        runs = [[run for run in range(X.shape[0]) for _ in range(X.shape[1])]] if X.ndim == 3 else []
        apply: Any = map if self.executor is None else self.executor.map
        # Copied as they come, in case the function returns the same buffer each time.
        parts = [self._split(output) for output in apply(self.fn, points, *runs)]
        if len({tuple(part.shape for part in output) for output in parts}) > 1:
            raise ValueError(
                "the objective returned different numbers of values for different points; "
                "return NaN for each value that fails"
            )
        stacked = tuple(np.stack(column).reshape(*X.shape[:-1], -1) for column in zip(*parts, strict=True))
        return stacked if self.constrained else stacked[0]

    def _split(self, output: Any) -> list[np.ndarray]:
        if self.constrained and not (isinstance(output, tuple | list) and len(output) == 2):
            raise ValueError("with constraints the objective must return a pair; end it with `return [f1, f2], [g1]`")
        parts = output if self.constrained else [output]
        return [np.array(part.tolist() if isinstance(part, Tensor) else part, dtype=np.float64) for part in parts]


def pymoo_arguments(problem: Any) -> dict[str, Any]:
    if not hasattr(problem, "n_ieq_constr"):
        raise TypeError(f"from_pymoo needs a pymoo Problem, but got {type(problem).__name__}")
    if getattr(problem, "vars", None) is not None or problem.xl is None or problem.xu is None:
        raise ValueError(
            "from_pymoo needs a problem with arrays xl and xu; "
            "for mixed variables use Problem.from_pointwise with integer=[...]"
        )
    n_con = problem.n_ieq_constr + problem.n_eq_constr
    whole = problem.vtype in (int, bool)

    def evaluate(X: np.ndarray) -> Any:
        F, G, H = problem.evaluate(X.astype(problem.vtype if whole else float), return_values_of=["F", "G", "H"])
        return (F, np.concatenate([G, H], axis=1)) if n_con else F

    return {
        "fn": NumpyFunction(evaluate),
        "lower": problem.xl,
        "upper": problem.xu,
        "n_obj": problem.n_obj,
        "n_con": n_con,
        "integer": range(problem.n_var if whole else 0),
        "equalities": range(problem.n_ieq_constr, n_con),
        "name": problem.name(),
    }


def pygmo_arguments(problem: Any) -> dict[str, Any]:
    import pygmo

    problem = problem if isinstance(problem, pygmo.problem) else pygmo.problem(problem)
    (lower, upper), n_obj, n_con, n_eq = problem.get_bounds(), problem.get_nobj(), problem.get_nc(), problem.get_nec()
    slack = np.concatenate([np.zeros(n_eq), problem.c_tol[n_eq:]])

    def evaluate(X: np.ndarray) -> Any:
        values = np.array([problem.fitness(x) for x in X.astype(float)])
        return (values[:, :n_obj], values[:, n_obj:] - slack) if n_con else values

    return {
        "fn": NumpyFunction(evaluate),
        "lower": lower,
        "upper": upper,
        "n_obj": n_obj,
        "n_con": n_con,
        "integer": range(problem.get_ncx(), problem.get_nx()),
        "equalities": range(n_eq),
        "tolerance": problem.c_tol[:n_eq],
        "name": problem.get_name(),
    }
