"""The share of COCO's targets hit on bbob-biobj in 10 variables, by the default and by pymoo's NSGA-II.

COCO scores the hypervolume of all points evaluated, against the best known. Its 51 targets lie 1 to 1e-5 short of that.
"""

import contextlib
import tempfile
from pathlib import Path

import cocoex
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import torchmoead as tm
from benchmarks import rivals
from torchmoead.cli.output import print_table

BUDGETS = (10_000, 100_000)
TARGETS = np.logspace(-5, 0, 51)
N_VAR, BOUND = 10, 5  # the optima of both objectives lie within this bound


def shortfalls(solve, instances, budgets=BUDGETS):
    """Return how far each problem is from its best known hypervolume after each budget."""
    cocoex.log_level("error")
    suite = cocoex.Suite("bbob-biobj", f"instances: {instances}", f"dimensions: {N_VAR}")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        options = [f"result_folder: p{index} log_nondominated: none" for index in range(len(suite))]
        observers = [cocoex.Observer("bbob-biobj", each) for each in options]
        problems = [suite.get_problem(index, observer) for index, observer in enumerate(observers)]
        solve(problems, budgets[-1])
        for problem in problems:
            problem.free()
        logs = [np.loadtxt(next(Path(each.result_folder).rglob("*.dat")), comments="%", ndmin=2) for each in observers]
    return np.array([[log[log[:, 0] <= budget, 1].min() for budget in budgets] for log in logs])


def ours(algorithm, bound=BOUND):
    def solve(problems, budget):
        def objectives(X):
            return np.array([[problem(x) for x in points] for problem, points in zip(problems, X, strict=True)])

        bounds = [-bound] * N_VAR, [bound] * N_VAR
        batch = tm.Problem.from_numpy(objectives, *bounds, n_obj=2, per_run=True)
        tm.minimize(batch, algorithm, evaluations=budget, seeds=range(len(problems)))

    return solve


class InPymoo(Problem):
    def __init__(self, problem):
        self.problem = problem
        super().__init__(n_var=N_VAR, n_obj=2, xl=-BOUND, xu=BOUND)

    def _evaluate(self, x, out):
        out["F"] = np.array([self.problem(row) for row in x])


def nsga2(problems, budget):
    rivals.shorten_pymoo()
    for seed, problem in enumerate(problems):
        algorithm = NSGA2(100, eliminate_duplicates=rivals.EqualRows())
        minimize(InPymoo(problem), algorithm, ("n_eval", budget), seed=seed, copy_algorithm=False)


def shares(found):
    return (found[..., None] <= TARGETS).mean(axis=(0, 2))


def main():
    contenders = {"the default": ours(None), "without its parts": ours(rivals.PLAIN_DEFAULT), "pymoo's NSGA-II": nsga2}
    rows = [
        [name, *(f"{share:.1%}" for share in shares(shortfalls(solve, "1-3")))] for name, solve in contenders.items()
    ]
    print_table(["instances 1 to 3", *(f"{budget:,} evaluations" for budget in BUDGETS)], rows)
