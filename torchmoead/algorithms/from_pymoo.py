"""pymoo's algorithms as rivals. Each run is a copy of the algorithm, which we drive through its ask and tell."""

import copy
import dataclasses
import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NoReturn

import numpy as np
import torch
from torch import Tensor

from torchmoead import selection
from torchmoead.algorithms.base import Runnable, population
from torchmoead.evolution.ask_tell import Part, Search
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Kind, Points
from torchmoead.kernels.torch.evaluate import excess_of, mark_failures, violation_of
from torchmoead.problems.problem import Problem
from torchmoead.support import checks

OURS = "use one of ours, such as NSGA2()"
BYTES_FOR_AN_INDIVIDUAL = 2000  # besides its variables


@dataclass(frozen=True)
class Copies:
    """Stands for a finished algorithm where a function that builds one is expected."""

    algorithm: Any

    def __call__(self, n_obj: int, pop_size: int) -> Any:
        return self.algorithm


@dataclass(frozen=True)
class FromPymoo(Runnable):
    _: KW_ONLY
    build: Callable[[int, int], Any]

    def built(self, n_obj: int) -> Any:
        """Return a copy, as pymoo's algorithms share their default operators."""
        size = population(self, n_obj)
        algorithm = self.build(n_obj, size)
        if not _is_algorithm(algorithm):
            raise TypeError(f"from_pymoo's function returned {algorithm!r}; return one of pymoo's algorithms")
        theirs = getattr(algorithm, "pop_size", None) or size
        if theirs > size or (isinstance(self.build, Copies) and theirs != size):
            raise ValueError(
                f"pop_size is {size}, but pymoo's {type(algorithm).__name__} has {theirs}; "
                "give from_pymoo a function (n_obj, pop_size) that builds it with at most that size"
            )
        directions = getattr(algorithm, "ref_dirs", None)
        if directions is not None and np.shape(directions)[1] != n_obj:
            raise ValueError(
                f"pymoo's {type(algorithm).__name__} has directions for {np.shape(directions)[1]} objectives, but "
                f"the problem has {n_obj}; give from_pymoo a function (n_obj, pop_size) that builds it"
            )
        return copy.deepcopy(algorithm)

    def size(self, n_obj: int) -> int:
        return getattr(self.built(n_obj), "pop_size", None) or population(self, n_obj)

    def _first_size(self, n_var: int, n_obj: int) -> int:
        return self.size(n_obj)

    def _search(self, task: Task) -> Search:
        if task.budget is None:
            raise ValueError(f"pymoo's algorithms run in minimize and in studies; for ask and tell, {OURS}")
        ordered = any(group.kind != Kind.CHOICE for group in task.groups)
        if task.noisy or task.linear or task.repair or task.conditions or ordered:
            raise ValueError(
                "pymoo's algorithms take no noise, linear rules, repair, conditional variables, permutations "
                f"or subsets here; {OURS}"
            )
        runs = [Run(self.built(task.n_obj), task, seed) for seed in _seeds_of(task.keys)]
        return PymooSearch(task, runs, self.size(task.n_obj))

    def _peak_bytes(self, problem: Problem, itemsize: int, *, in_torch: bool) -> int:
        return 3 * population(self, problem.n_obj) * (BYTES_FOR_AN_INDIVIDUAL + 16 * problem.n_var)

    def check_options(self, **options: Any) -> None:
        for name in (name for name, value in options.items() if value is not None):
            raise ValueError(f"pymoo's algorithms cannot run with {name}=; leave it out, or {OURS}")


def _is_algorithm(value: Any) -> bool:
    return not isinstance(value, type) and all(hasattr(value, name) for name in ("setup", "infill", "evaluator"))


def wrapped(algorithm: Any) -> FromPymoo:
    if _is_algorithm(algorithm):
        if algorithm.problem is not None:
            raise ValueError("this algorithm is already set up for a problem; give from_pymoo a new one")
        return FromPymoo(getattr(algorithm, "pop_size", None), build=Copies(copy.deepcopy(algorithm)))
    try:
        if not isinstance(algorithm, type):
            inspect.signature(algorithm).bind(2, 100)
            return FromPymoo(build=algorithm)
    except TypeError:
        pass
    raise TypeError(
        f"from_pymoo got {algorithm!r}; pass one of pymoo's algorithms, such as NSGA2(), "
        "or a function (n_obj, pop_size) that returns one"
    )


def _seeds_of(keys: Tensor) -> list[int]:
    """Undo `random.seed_keys`, so that a run is the one that pymoo gives for the same seed."""
    seeds = []
    for low, high in keys.tolist():
        x = low % 2**32 + (high % 2**32 << 32)
        x = (x ^ x >> 31 ^ x >> 62) * pow(0x94D049BB133111EB, -1, 2**64) % 2**64
        x = (x ^ x >> 27 ^ x >> 54) * pow(0xBF58476D1CE4E5B9, -1, 2**64) % 2**64
        seeds.append(((x ^ x >> 30 ^ x >> 60) - 0x9E3779B97F4A7C15) % 2**64)
    return seeds


def _problems_without_function(task: Task, name: str) -> list[Any]:
    """Return the problem that the algorithm sees, and a plain one through which it is given values."""
    from pymoo.core.problem import Problem as PymooProblem

    class Told(PymooProblem):  # type: ignore[misc]
        def do(self, *arguments: Any, **options: Any) -> NoReturn:
            raise ValueError(f"pymoo's {name} evaluates points by itself, outside the budget; choose another algorithm")

    lower, upper = (bound.cpu().double().numpy() for bound in (task.lower, task.upper))
    sizes = {"n_var": task.n_var, "n_obj": task.n_obj, "n_ieq_constr": len(task.tolerances)}
    return [kind(**sizes, xl=lower, xu=upper) for kind in (Told, PymooProblem)]


class Run:
    """Its values are the minimised objectives, followed by each constraint's excess."""

    def __init__(self, algorithm: Any, task: Task, seed: int) -> None:
        if not hasattr(algorithm, "random_state"):
            raise ValueError("this pymoo cannot keep its runs' random numbers apart; install pymoo 0.6.2 or later")
        self.algorithm, self._task, self._name = algorithm, task, type(algorithm).__name__
        seen, self._problem = _problems_without_function(task, self._name)
        try:
            algorithm.setup(seen, termination=("n_eval", task.budget), seed=seed)
        except AssertionError as error:
            raise ValueError(f"pymoo's {self._name} refuses this problem ({error}); {OURS}") from None
        self._worst = np.zeros(task.n_obj + len(task.tolerances))  # of the values' sizes
        self._not_finite: dict[bytes, np.ndarray] = {}  # the values that pymoo was spared, by point
        self._breed()

    def _breed(self) -> None:
        from pymoo.core.individual import Individual
        from pymoo.core.population import Population

        self._infills = infills = self.algorithm.ask()
        if infills is None and not self.algorithm.termination.force_termination:
            self.algorithm.tell()  # it takes this step without asking for points
        self._members = Population.create(infills) if isinstance(infills, Individual) else infills
        if infills is None or not len(self._members):  # its points are evaluated again, as the runs move on together
            checks.warn(f"pymoo's {self._name} finds no new points, so a part of its budget is lost")
            self._infills, self._members = None, self.algorithm.pop
        self.waiting = self._valid(self._members.get("X").astype(np.float64))
        self._told: list[tuple[np.ndarray, np.ndarray]] = []

    def _valid(self, X: np.ndarray) -> np.ndarray:
        whole = list(self._task.integer)
        X[:, whole] = X[:, whole].round()
        return X.clip(self._problem.xl, self._problem.xu)

    def tell(self, X: np.ndarray, values: np.ndarray) -> None:
        """Take the next waiting points as they were evaluated. Rows beyond the waiting ones are left out."""
        self._told.append((X[: len(self.waiting)], values[: len(self.waiting)]))
        self.waiting = self.waiting[len(X) :]
        if not len(self.waiting):
            if self._infills is not None:
                self._advance(*map(np.concatenate, zip(*self._told, strict=True)))
            self._breed()

    def _advance(self, X: np.ndarray, values: np.ndarray) -> None:
        from pymoo.problems.static import StaticProblem

        asked, finite = self._members.get("X"), np.isfinite(values)
        if (asked != X).any():  # rounded, or given by the user
            self._members.set("X", X.astype(asked.dtype) if (X.astype(asked.dtype) == X).all() else X)
        self._worst = np.maximum(self._worst, np.abs(np.where(finite, values, 0)).max(axis=0))
        if not finite.all():  # pymoo has no failed points, so it gets values worse than any so far
            failed = ~finite.all(axis=1)
            self._not_finite |= {x.tobytes(): row for x, row in zip(X[failed], values[failed], strict=True)}
            values = np.where(failed[:, None], 2 * self._worst + 1, values)
        F, G = np.hsplit(values, [self._task.n_obj])
        evaluated = StaticProblem(self._problem, F=F, **({"G": G} if G.size else {}))
        self.algorithm.evaluator.eval(evaluated, self._members, skip_already_evaluated=False)
        with warnings.catch_warnings():  # its NSGA-III and SPEA2 would switch off all warnings for good
            self.algorithm.tell(infills=self._infills)

    def population(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the points and values of its last whole generation, and of any best points that it keeps apart."""
        if not self.algorithm.is_initialized:
            X, values = map(np.concatenate, zip(*self._told, strict=True))
            return X, values
        held = {each.X.tobytes() for each in self.algorithm.pop}
        members = [*self.algorithm.pop, *(each for each in self.algorithm.opt if each.X.tobytes() not in held)]
        X = np.array([each.X for each in members], dtype=np.float64)
        rows = [
            self._not_finite.get(x.tobytes(), np.concatenate([each.F, each.G]))
            for x, each in zip(X, members, strict=True)
        ]
        return X, np.array(rows)


class FirstPoints(Part):
    def __init__(self, points: Tensor) -> None:
        self._points = points

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        return points if number else self._points.clone()


class PymooSearch(Search):
    """A batch is as many points as every run has waiting, so a run does not depend on the others."""

    backend = "pymoo"
    can_go_back = False

    def __init__(self, task: Task, runs: list[Run], pop: int) -> None:
        super().__init__(task, pop, pop)
        self._runs, self._left = runs, task.budget or 0
        self.parts.append(FirstPoints(self._waiting(pop)))

    def _waiting(self, count: int) -> Tensor:
        """A first population that is short of its size is filled with repeats."""
        return self.task.tensor(np.stack([np.resize(run.waiting, (count, self.task.n_var)) for run in self._runs]))

    def start(self, F: Tensor, violation: Tensor, G: Tensor | None = None, *, warm: bool) -> None:
        self._take(self.first, F, G)

    def ask(self, first: int) -> Tensor:
        return self.offspring

    def tell(self, F: Tensor, G: Tensor | None) -> None:
        self._take(self.offspring, F, G)

    def _take(self, X: Tensor, F: Tensor, G: Tensor | None) -> None:
        values = F if G is None else torch.cat([F, excess_of(self.constraints, G)], dim=-1)
        self.failures += self._violation(values).isinf().sum(dim=1)
        on_host = [each.detach().to("cpu", torch.float64, copy=True).numpy() for each in (X, values)]
        for run, points, rows in zip(self._runs, *on_host, strict=True):
            run.tell(points, rows)
        self._left -= X.shape[1]
        self.step += 1
        self.batch = max(1, min(self._left, *(len(run.waiting) for run in self._runs)))
        self.offspring = self._waiting(self.batch)

    def _violation(self, values: Tensor) -> Tensor:
        F, excess = values.tensor_split([self.task.n_obj], dim=-1)
        if not excess.numel():
            return mark_failures(F, torch.zeros_like(F[..., 0]))
        inequalities = dataclasses.replace(self.constraints, equality=torch.zeros_like(self.constraints.equality))
        return mark_failures(F, violation_of(inequalities, excess))

    def population(self) -> Points:
        chosen = []
        for X, values in (run.population() for run in self._runs):
            rows = np.arange(self.pop) % len(X)
            if len(X) > self.pop:
                F, excess = np.hsplit(values, [self.task.n_obj])
                violation = np.nan_to_num(excess.clip(min=0).sum(axis=1), nan=math.inf)
                rows = selection.choose(F, violation, self.pop, "spread")
            chosen.append((X[rows], values[rows]))
        points, told = (self.task.tensor(np.stack(each)) for each in zip(*chosen, strict=True))
        return Points(points, told[..., : self.task.n_obj], self._violation(told))

    def ask_apart(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ValueError(f"pymoo's algorithms take their points only in order; {OURS}")

    release = ask_apart

    def tensors(self) -> NoReturn:
        raise ValueError(f"pymoo's algorithms cannot run with checkpoint=, as their state is not stored; {OURS}")
