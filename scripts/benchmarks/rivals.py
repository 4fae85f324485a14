"""The quality suite's cases, and the peers' fronts on them, cached outside the repository.

The peers run with their default settings on their own implementations of the problems.
"""

import gc
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pygmo
import pymoo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.problems import get_problem
from pymoo.problems.many.dtlz import ConvexDTLZ2, InvertedDTLZ1, ScaledDTLZ1
from pymoo.util.ref_dirs import get_reference_directions

import torchmoead as tm

PLAIN_DEFAULT = tm.MOEAD(
    variation=(tm.SBX(), tm.DE(mutation_eta=6)), normalize=True, neighbours=12, archive=True, relocate=True
)
BUDGETS = (10_000, 50_000)
SEEDS = range(11)
POP_SIZE = {2: 100, 3: 120, 5: 126}
PARTITIONS = {2: 99, 3: 14, 5: 5}
VARIANTS = {"scaled-dtlz1": ScaledDTLZ1, "convex-dtlz2": ConvexDTLZ2, "inverted-dtlz1": InvertedDTLZ1}
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "torchmoead-bench"


class Case(NamedTuple):
    name: str
    n_obj: int
    n_var: int

    @property
    def label(self):
        return self.name if self.n_obj < 5 else f"{self.name}-m{self.n_obj}"

    @property
    def rivals(self):
        # pymoo's SMS-EMOA needs about half a day for one five-objective case.
        return ("nsga2", "nsga3", "pygmo") + (("sms-emoa",) if self.n_obj < 5 else ())


CASES = [
    *(Case(f"zdt{i}", 2, n) for i, n in ((1, 30), (2, 30), (3, 30), (4, 10), (6, 10))),
    *(Case(f"dtlz{i}", 3, {1: 7, 7: 22}.get(i, 12)) for i in range(1, 8)),
    Case("scaled-dtlz1", 3, 7),
    Case("convex-dtlz2", 3, 12),
    Case("inverted-dtlz1", 3, 7),
    *(Case(f"wfg{i}", 3, 24) for i in range(1, 10)),
    *(Case(f"uf{i}", 2 if i < 8 else 3, 30) for i in range(1, 11)),
    Case("dtlz1", 5, 9),
    Case("dtlz2", 5, 14),
    Case("wfg4", 5, 28),
]
TUNING, HELD_OUT = CASES[::2], CASES[1::2]


class PygmoInPymoo(Problem):
    def __init__(self, problem):
        self.problem = pygmo.problem(problem)
        lower, upper = self.problem.get_bounds()
        super().__init__(n_var=len(lower), n_obj=self.problem.get_nobj(), xl=lower, xu=upper)

    def _evaluate(self, x, out):
        out["F"] = np.array([self.problem.fitness(row) for row in x])


class PygmoVariant:
    """A problem that pygmo lacks, as a function of its nearest relative's input and output."""

    def __init__(self, relative, transform):
        self.relative, self.transform = pygmo.problem(relative), transform

    def fitness(self, x):
        return self.transform(self.relative.fitness, x)

    def get_bounds(self):
        return self.relative.get_bounds()

    def get_nobj(self):
        return self.relative.get_nobj()


def scaled(dtlz1, x):
    return dtlz1(x) * (1, 10, 100)


def convex(dtlz2, x):
    return dtlz2(x) ** (4, 4, 2)


def inverted(dtlz1, x):
    f = dtlz1(x)
    return f.sum() - f


def standard_wfg8(_, x, positions=4):
    """pygmo's own WFG8 is another function than the toolkit's, which pymoo and we follow."""
    y = x / (2 * np.arange(1, len(x) + 1))
    mean = (y.cumsum() / np.arange(1, len(x) + 1))[positions - 1 : -1]
    bias = 0.98 / 49.98 - (1 - 2 * mean) * np.abs(np.floor(0.5 - mean) + 0.98 / 49.98)
    shift = y[positions:] ** (0.02 + 49.98 * bias) - 0.35
    distance = np.maximum(shift / 0.65, -shift / 0.35).mean()
    a, b = (y[0] + y[1]) * np.pi / 4, (y[2] + y[3]) * np.pi / 4
    return distance + np.array([2 * np.sin(a) * np.sin(b), 4 * np.sin(a) * np.cos(b), 6 * np.cos(a)])


def pymoo_problem(case):
    name, n_obj, n_var = case
    if name.startswith("uf"):
        return PygmoInPymoo(pygmo_problem(case))
    if name.startswith("zdt"):
        return get_problem(name, n_var=n_var)
    if name.startswith("wfg"):
        return get_problem(name, n_var=n_var, n_obj=n_obj, k=2 * (n_obj - 1))
    if name in VARIANTS:
        return VARIANTS[name](n_var=n_var, n_obj=n_obj)
    return get_problem(name, n_var=n_var, n_obj=n_obj)


def pygmo_problem(case):
    name, n_obj, n_var = case
    if name in VARIANTS:
        kind, relative = name.split("-")
        transform = {"scaled": scaled, "convex": convex, "inverted": inverted}[kind]
        return PygmoVariant(pygmo_problem(case._replace(name=relative)), transform)
    if name == "wfg8":
        return PygmoVariant(pygmo.wfg(8, n_var, n_obj, 4), standard_wfg8)
    family = name.rstrip("0123456789")
    number = int(name[len(family) :])
    if family == "zdt":
        return pygmo.zdt(number, n_var)
    if family == "dtlz":
        return pygmo.dtlz(number, n_var, n_obj)
    if family == "wfg":
        return pygmo.wfg(number, n_var, n_obj, 2 * (n_obj - 1))
    return pygmo.cec2009(number, False, n_var)


def run_pygmo(problem, pop_size, evaluations, seed):
    population = pygmo.population(problem, pop_size, seed=seed)
    generations = -(-evaluations // pop_size) - 1
    return pygmo.algorithm(pygmo.moead(gen=generations, seed=seed)).evolve(population).get_f()


def pymoo_algorithm(rival, n_obj, **options):
    if rival == "nsga3":
        lattice = get_reference_directions("das-dennis", n_obj, n_partitions=PARTITIONS[n_obj])
        return NSGA3(lattice, **options)
    return {"nsga2": NSGA2, "sms-emoa": SMSEMOA}[rival](POP_SIZE[n_obj], **options)


class EqualRows(DuplicateElimination):
    """pymoo's default rule (no repeated points) without its distance matrix."""

    def _do(self, pop, other, is_duplicate):
        seen = set() if other is None else {member.X.tobytes() for member in other.tolist()}
        for index, member in enumerate(pop.tolist()):
            if member.X.tobytes() in seen:
                is_duplicate[index] = True
            if other is None:
                seen.add(member.X.tobytes())
        return is_duplicate


def shorten_pymoo():
    """Cut pymoo's bookkeeping in this worker. Only fronts are taken from it, never times."""
    general_get, general_set = Population.get, Population.set

    def get(self, *keys, **options):
        if len(keys) == 1 and not options and keys[0] in ("X", "F", "G", "H"):
            return np.array(list(map(attrgetter("_" + keys[0]), self.tolist())))
        return general_get(self, *keys, **options)

    def set_(self, *pair, **options):
        if len(pair) != 2 or options or pair[0] not in ("X", "F", "G", "H"):
            return general_set(self, *pair, **options)
        for member, row in zip(self.tolist(), np.array(pair[1]), strict=True):
            setattr(member, "_" + pair[0], row)
        return self

    Population.get, Population.set = get, set_
    # No case has constraints, and the running optimum is never read.
    Individual.CV, Individual.FEAS = np.zeros(1), np.ones(1, dtype=bool)
    NSGA2._set_optimum = NSGA3._set_optimum = SMSEMOA._set_optimum = lambda self, **options: None
    gc.freeze()
    gc.set_threshold(100_000)


def final_populations(case, rival, seed):
    if rival == "pygmo":
        return [run_pygmo(pygmo_problem(case), POP_SIZE[case.n_obj], budget, seed) for budget in BUDGETS]
    algorithm = pymoo_algorithm(rival, case.n_obj, eliminate_duplicates=EqualRows())
    algorithm.setup(pymoo_problem(case), termination=("n_eval", BUDGETS[-1]), seed=seed)
    populations = []
    for budget in BUDGETS:
        while algorithm.evaluator.n_eval < budget:
            algorithm.next()
        populations.append(algorithm.pop.get("F"))
    return populations


def cached(name, compute):
    path = CACHE / f"pymoo-{pymoo.__version__}" / f"{name}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, compute())
    return np.load(path)


def cache_file(case, rival, seed):
    versions = f"pymoo-{pymoo.__version__}-pygmo-{pygmo.__version__}"
    return CACHE / versions / f"{case.label}-{rival}-{seed}.npy"


def compute(job):
    path = cache_file(*job)
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.npy")
        np.save(draft, np.stack(final_populations(*job)))
        draft.replace(path)


def fill_cache(cases, workers=2):
    jobs = [(case, rival, seed) for seed in SEEDS for case in cases for rival in case.rivals]
    missing = [job for job in jobs if not cache_file(*job).exists()]
    if missing:
        print(f"Running {len(missing)} rival runs into {CACHE}", flush=True)
        with ProcessPoolExecutor(workers, get_context("spawn"), initializer=shorten_pymoo) as pool:
            list(pool.map(compute, missing))
