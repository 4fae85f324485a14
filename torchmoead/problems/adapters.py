"""Give objectives of other kinds the form of a torch function."""

import copy
import inspect
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead import directions
from torchmoead.problems.layout import Layout
from torchmoead.problems.variables import Choice, Integer, Real, Variable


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
    traceable: Callable[..., Any] | None = None  # the same function, without a wrapper that the tracer cannot follow

    def __call__(self, X: Tensor) -> Any:
        return self.fn(X.numpy() if X.is_cpu else X.cpu().numpy())

    def on_arrays(self, X: np.ndarray) -> Any:
        return self.fn(X)


def pymoo_variables(problem: Any) -> dict[str, Variable] | None:
    if not hasattr(problem, "n_ieq_constr"):
        raise TypeError(f"from_pymoo needs a pymoo Problem, but got {type(problem).__name__}")
    if getattr(problem, "vars", None) is None:
        return None
    return {str(name): _pymoo_variable(name, each) for name, each in problem.vars.items()}


def _pymoo_variable(name: Any, variable: Any) -> Variable:
    if hasattr(variable, "options") or variable.vtype is bool:
        return Choice(getattr(variable, "options", (False, True)))
    bounds: Any = getattr(variable, "bounds", (None,))
    if None in bounds:
        raise ValueError(f"the pymoo variable {name!r} has no bounds; give it bounds=(lower, upper)")
    return Integer(math.ceil(bounds[0]), math.floor(bounds[1])) if variable.vtype is int else Real(*bounds)


def _pymoo_values(problem: Any, X: np.ndarray) -> Any:
    # As pymoo's own evaluator asks. Its wrappers drop the constraints that they have used up.
    found = problem.evaluate(X, return_values_of=["F", "G", "H"], return_as_dictionary=True)
    counts = {"G": problem.n_ieq_constr, "H": problem.n_eq_constr}
    F, G = np.reshape(found["F"], (len(X), -1)), [np.reshape(found[k], (len(X), -1)) for k in counts if counts[k]]
    return (F, np.concatenate(G, axis=1)) if G else F


def _pymoo_own_values(problem: Any, X: np.ndarray) -> Any:
    """Call the method that the problem's author wrote."""
    parts: list[dict[str, Any]] = []
    for points in X if problem.elementwise else [X]:
        parts.append({})
        problem._evaluate(points, parts[-1])

    def table(name: str) -> np.ndarray:
        values = [out[name] for out in parts]
        if problem.elementwise:
            return np.stack([np.hstack(each) if isinstance(each, list) else np.ravel(each) for each in values])
        return np.reshape(np.column_stack(values[0]) if isinstance(values[0], list) else values[0], (len(X), -1))

    G = [table(name) for name, count in (("G", problem.n_ieq_constr), ("H", problem.n_eq_constr)) if count]
    return (table("F"), np.concatenate(G, axis=1)) if G else table("F")


def pymoo_arguments(problem: Any, layout: Layout | None) -> dict[str, Any]:
    n_con = problem.n_ieq_constr + problem.n_eq_constr
    arguments = {
        "n_obj": problem.n_obj,
        "n_con": n_con,
        "equalities": range(problem.n_ieq_constr, n_con),
        "name": problem.name(),
    }
    if layout is not None:

        def by_name(X: Tensor) -> Any:
            rows = zip(*layout.plain(X).values(), strict=True)
            return _pymoo_values(problem, np.array([dict(zip(problem.vars, row, strict=True)) for row in rows]))

        return arguments | layout.arguments() | {"fn": by_name}
    if problem.xl is None or problem.xu is None:
        raise ValueError("from_pymoo needs a problem with bounds; give it xl and xu, or vars")
    whole = _is_whole(problem.vtype or getattr(problem, "data", {}).get("type_var"))

    def evaluate(X: np.ndarray) -> Any:
        values = _pymoo_values(problem, X.astype((problem.vtype or int) if whole else float))
        return values if n_con else np.asarray(values)

    def traceable(X: np.ndarray) -> Any:
        return _pymoo_own_values(problem, X.astype((problem.vtype or int) if whole else float))

    bounds = {"lower": problem.xl, "upper": problem.xu, "integer": range(np.size(problem.xl) if whole else 0)}
    return arguments | bounds | {"fn": NumpyFunction(evaluate, traceable)}


def pymoo_front(problem: Any) -> np.ndarray | None:
    """Return the true front that pymoo can compute or has on disk, or None. Nothing is downloaded."""
    from pymoo.util.remote import Remote

    remote = Remote.get_instance()

    def load_from_disk(*parts: str, **options: Any) -> Any:
        if not Path(remote.folder, *parts).is_file():
            raise FileNotFoundError(parts[-1])
        return Remote.load(remote, *parts, **options)

    remote.load = load_from_disk
    try:
        # pymoo caches the front in the problem, which would change the problem's fingerprint.
        own = copy.copy(problem)
        own.cache = dict(getattr(problem, "cache", {}))
        front = np.asarray(own.pareto_front(**_front_options(problem)), dtype=np.float64)
    except Exception:  # pymoo raises a plain Exception where it has no front for these sizes
        return None
    finally:
        vars(remote).pop("load", None)
    return front if front.shape[1:] == (problem.n_obj,) and len(front) else None


def _front_options(problem: Any) -> dict[str, Any]:
    """From four objectives on, pymoo computes a front only along given directions."""
    if problem.n_obj <= 3 or "ref_dirs" not in inspect.signature(problem._calc_pareto_front).parameters:
        return {}
    divisions = directions.divisions_within(problem.n_obj, 1000)
    return {"ref_dirs": directions.lattice(problem.n_obj, divisions).cpu().numpy()}


def _is_whole(vtype: Any) -> bool:
    try:
        return vtype is not None and np.dtype(vtype).kind in "iub"
    except TypeError:
        return False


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
