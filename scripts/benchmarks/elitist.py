"""Our NSGA-III and SMS-EMOA beside pymoo's, at the paper's sizes."""

import functools

import numpy as np
from pymoo.optimize import minimize

import torchmoead as tm
from benchmarks import rivals
from benchmarks.speed import ours
from benchmarks.timing import race
from torchmoead.cli.output import print_table

CASES = [case for case in rivals.CASES if case.label in ("zdt1", "zdt3", "dtlz1", "dtlz2", "dtlz7")]
EVALUATIONS = rivals.BUDGETS[-1]


def theirs(case, name, turn):
    minimize(rivals.pymoo_problem(case), rivals.pymoo_algorithm(name, case.n_obj), ("n_eval", EVALUATIONS), seed=turn)
    return None, EVALUATIONS


def main():
    rivals.fill_cache(CASES)
    rows = []
    for case in CASES:
        problem = tm.problems.get(case.name)
        for name in ("nsga3", "sms-emoa"):
            ours(problem, tm.algorithm(name), 500, 0)  # compiles
            run = functools.partial(ours, problem, tm.algorithm(name), EVALUATIONS)
            times, fronts = race({"ours": run, "pymoo": functools.partial(theirs, case, name)}, rounds=1)
            cached = np.stack([np.load(rivals.cache_file(case, name, seed))[-1] for seed in rivals.SEEDS])
            igd, rival = (np.median(tm.indicators.igd(F, problem.pareto_front())) for F in (fronts["ours"][0], cached))
            speeds = [f"{times['ours']:.2f}", f"{times['pymoo']:.1f}", f"{times['pymoo'] / times['ours']:.1f}"]
            rows.append([case.name, name, *speeds, f"{igd:.3e}", f"{igd / rival:.2f}"])
    print_table(["problem", "algorithm", "µs, ours", "µs, pymoo", "x pymoo", "median IGD", "IGD / pymoo's"], rows)
