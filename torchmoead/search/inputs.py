"""Check a request, and turn it into the task of a search."""

import functools
import math
from collections.abc import Iterable, Sized
from typing import Any

import numpy as np
import psutil
import torch
from torch import Tensor

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.moead import MOEAD
from torchmoead.algorithms.resolved import Resolved, resolve
from torchmoead.evolution.task import Task
from torchmoead.kernels.choice import obstacle, usual_backend
from torchmoead.kernels.data import Group
from torchmoead.problems.gradients import differentiated
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem, limits_of
from torchmoead.support import checks, random
from torchmoead.support.tensors import dtype_name

MAX_RUNS = 10**6
SURELY_FREE = 10**7  # bytes; asking the system takes longer than a small search's set-up should


def checked_pair(problem: Any, algorithm: Any) -> Resolved:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem is {problem!r}; pass a Problem, such as problems.ZDT1(), Problem(fn, "
            "...) or Problem.from_pymoo(...)"
        )
    if isinstance(algorithm, Resolved):
        return algorithm
    if not isinstance(algorithm, Algorithm | None):
        raise TypeError(f"algorithm is {algorithm!r}; pass MOEAD(), NSGA2(), a Recipe or algorithm(name)")
    return resolve(algorithm or MOEAD.adaptive(), problem)


def checked_seeds(seeds: Any) -> tuple[int, ...]:
    listed = seeds.tolist() if hasattr(seeds, "tolist") else seeds
    if isinstance(listed, int):
        raise TypeError(
            f"seeds must be a sequence; write seeds=range({listed}) for {listed} runs, "
            f"or seeds=[{listed}] for that one seed"
        )
    if not isinstance(listed, Iterable) or isinstance(listed, str | set):
        raise TypeError(f"seeds is {seeds!r}; pass whole numbers in order, such as range(30)")
    checked = tuple(
        checks.whole("a seed", seed, 0, 2**64 - 1) for seed, _ in zip(listed, range(MAX_RUNS + 1), strict=False)
    )
    checks.whole("the number of seeds", len(checked), 1, MAX_RUNS)
    return checked


def checked_in_flight(in_flight: int, problem: Problem) -> int:
    size, function = checks.whole("in_flight", in_flight, 1), problem.formulation.function
    if not isinstance(function, PointwiseFunction) or function.executor is None:
        raise ValueError(
            "in_flight needs workers; use Problem.from_pointwise(fn, ..., executor=pool), "
            "or from_variables with pointwise=True and an executor"
        )
    return size


def require_budget(budget: int, needed: int) -> None:
    if budget < needed:
        raise ValueError(
            f"evaluations={budget} does not cover the first population of {needed}; raise evaluations, or lower "
            "pop_size. For so small a budget, use MOEAD.surrogate(), whose start has the size first="
        )


def check_memory(
    problem: Problem, algorithm: Resolved, seeds: Any, device: torch.device, dtype: torch.dtype, backend: str
) -> None:
    """Refuse a request that cannot fit, before it starts."""
    if not isinstance(seeds, Sized) or getattr(seeds, "ndim", 1) == 0:
        return
    in_torch = backend == "torch" or obstacle(usual_backend(device), device) is not None or device.type == "mps"
    needed = len(seeds) * algorithm.bytes_for_a_run(problem, dtype, in_torch=in_torch)
    if needed > SURELY_FREE and needed > (free := _free_bytes(device)):
        raise MemoryError(
            f"{len(seeds):,} runs x {algorithm.runnable.pop_size:,} points x {problem.n_var:,} variables need "
            f"about {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB is free on {device}; "
            "use fewer seeds in each call, a smaller pop_size, or dtype=torch.float32"
        )


def _free_bytes(device: torch.device) -> int:
    if device.type != "cuda":
        return psutil.virtual_memory().available
    return torch.cuda.mem_get_info(device)[0] + torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)


def _bounds(problem: Problem, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """This is in NumPy, whose calls cost a fraction of torch's."""
    lower, upper, whole = problem.lower.numpy().copy(), problem.upper.numpy().copy(), list(problem.integer)
    lower[whole], upper[whole] = np.ceil(lower[whole]), np.floor(upper[whole])
    if whole and np.maximum(-lower, upper)[whole].max() > 1 / torch.finfo(dtype).eps:
        raise ValueError(
            f"{dtype_name(dtype)} cannot hold every whole value between the bounds; narrow them, "
            "or use dtype=torch.float64"
        )
    # Rounding to the dtype must not move a bound outward, unless no value lies between the two.
    with np.errstate(all="ignore"):
        low, high = lower.astype(dtype_name(dtype)), upper.astype(dtype_name(dtype))
        inner_low = np.where(low < lower, np.nextafter(low, math.inf), low)
        inner_high = np.where(high > upper, np.nextafter(high, -math.inf), high)
        overflows = not np.isfinite(high - low).all()
    if overflows:
        raise ValueError(f"upper - lower overflows {dtype_name(dtype)}; narrow the bounds, or rescale the variables")
    fits = inner_low <= inner_high
    for column in np.flatnonzero(~fits & (lower < upper)):
        raise ValueError(
            f"{dtype_name(dtype)} has no value between the bounds of {problem.variable_names[column]}; "
            "search an offset from its lower bound, or use dtype=torch.float64"
        )
    return torch.from_numpy(np.where(fits, inner_low, low)), torch.from_numpy(np.where(fits, inner_high, low))


def make_task(problem: Problem, seeds: tuple[int, ...], device: torch.device, dtype: torch.dtype, backend: str) -> Task:
    lower, upper = _bounds(problem, dtype)
    if (layout := problem.formulation.layout) is not None:
        layout.require_dtype(dtype)
    return Task(
        lower=lower.to(device, copy=True),
        upper=upper.to(device, copy=True),
        integer=problem.integer,
        signs=tuple(-1.0 if flag else 1.0 for flag in problem.maximize),
        keys=random.seed_keys(seeds, device),
        backend=backend,
        groups=groups_of(problem),
        linear=problem.formulation.linear,
        conditions=None if layout is None else layout.conditions,
        repair=problem.formulation.repair,
        noisy=problem.noisy,
        differentiate=functools.partial(differentiated, problem) if problem.differentiable else None,
        tolerances=_tolerances(problem),
    )


def _tolerances(problem: Problem) -> tuple[float | None, ...]:
    """To a search, a window is an equality."""
    of_equalities = dict(zip(problem.equalities, problem.tolerance, strict=True))
    return tuple(limit.tolerance if limit else of_equalities.get(k) for k, limit in enumerate(limits_of(problem)))


def groups_of(problem: Problem) -> tuple[Group, ...]:
    layout = problem.formulation.layout
    return () if layout is None else layout.groups()
