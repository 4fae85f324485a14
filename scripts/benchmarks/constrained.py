"""The default beside pymoo's NSGA-II on the MW and C-DTLZ problems: median IGD after 40,000 evaluations."""

import functools

import numpy as np
import torch
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.many import cdtlz

import torchmoead as tm
from benchmarks import rivals
from torchmoead.cli.output import print_table
from torchmoead.search.result import feasible_F

NAMES = [*(f"mw{number}" for number in range(1, 15)), "c1dtlz1", "c1dtlz3", "c2dtlz2", "c3dtlz1", "c3dtlz4"]
BUDGET, SEEDS = 40_000, range(11)


def nsga2_fronts(name):
    problem = get_problem(name) if name.startswith("mw") else getattr(cdtlz, name.upper())()
    size, fronts = rivals.POP_SIZE[problem.n_obj], []
    for seed in SEEDS:
        algorithm = NSGA2(size, eliminate_duplicates=rivals.EqualRows())
        F, violation = minimize(problem, algorithm, ("n_eval", BUDGET), seed=seed).pop.get("F", "CV")
        fronts.append(np.where(violation <= 0, F, np.nan))
    return np.stack(fronts)


def row(name, algorithm=None):
    problem = tm.problems.get(name)
    front = torch.from_numpy(rivals.cached(f"{name}-front", lambda: problem.pareto_front().numpy()))
    theirs = rivals.cached(f"{name}-nsga2-{BUDGET}", functools.partial(nsga2_fronts, name))
    ours = feasible_F(tm.minimize(problem, algorithm, evaluations=BUDGET, seeds=range(31)))
    return name, *(tm.indicators.igd(F, front).median().item() for F in (ours, theirs))


def main():
    rows = [[name, f"{ours:.2e}", f"{theirs:.2e}", f"{ours / theirs:.2f}"] for name, ours, theirs in map(row, NAMES)]
    print_table(["problem", "the default", "NSGA-II", "ratio"], rows)
