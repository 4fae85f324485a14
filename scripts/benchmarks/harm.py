"""The default of this checkout against that of another, on problems that both should solve. Ratios are of medians.

A median of many seeds is uncertain where runs end in different local optima, so each ratio of IGD has an interval.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import torch
from pymoo.problems import get_problem
from scipy import stats

import torchmoead as tm
from benchmarks import checkouts, coco, constrained, engineering, many, quality, rivals
from torchmoead.cli.output import print_table
from torchmoead.indicators import scoring
from torchmoead.search.result import feasible_F
from torchmoead.study.paper import ANKANG

FLOODS = ("20001012", "20100715")
TIMED = (("zdt1", 2), ("uf1", 2), ("dtlz2", 3), ("dtlz7", 3), ("dtlz2", 6), ("dtlz1", 10), ("mw3", 2), ("c2dtlz2", 3))


def problem_named(name):
    if name in constrained.NAMES:
        return tm.problems.get(name)
    if name in engineering.PROBLEMS:
        return tm.Problem.from_pymoo(get_problem(name))
    folder = Path(os.environ["TORCHMOEAD_TEST_DATA"], "reservoir/ankang")
    inflow, curve = (
        np.loadtxt(folder / f"{each}.csv", delimiter=",", skiprows=1) for each in (f"inflow_{name}_6h", "level_storage")
    )
    return tm.problems.Reservoir(inflow[:, 1], curve[:, 0], curve[:, 1] * 1e6, **ANKANG)


def fronts(name, evaluations, seeds):
    warnings.simplefilter("ignore")
    return feasible_F(tm.minimize(problem_named(name), evaluations=evaluations, seeds=range(seeds))).numpy()


def panel_medians(case):
    return [quality.medians(case, F) for F in quality.our_fronts(case, tm.MOEAD.adaptive())]


def many_median(case):
    return many.hypervolume(case, many.solve(case, None, range(3)).F).median().item()


def targets_hit():
    return coco.shares(coco.shortfalls(coco.ours(None), "1"))


def seconds(name, n_obj, turn):
    problem, began = tm.problems.get(name, n_obj=n_obj), time.process_time()
    tm.minimize(problem, evaluations=50_000, seeds=[turn])
    return time.process_time() - began


def from_both(pair, function, *arguments):
    return [process.submit(function, *arguments).result() for process in pair.values()]


def ratio_of_medians(ours, theirs, axis=-1):
    return np.median(ours, axis=axis) / np.median(theirs, axis=axis)


def constrained_row(pair, name, evaluations, seeds):
    problem = problem_named(name)
    sets = [torch.from_numpy(F) for F in from_both(pair, fronts, name, evaluations, seeds)]
    is_known = name in constrained.NAMES or name in FLOODS
    front = problem.pareto_front() if is_known else scoring.pooled_front(sets, problem.maximize)
    yardstick = scoring.Yardstick.around(front, problem.maximize)
    igd, volume = ([np.asarray(yardstick.score(each, F)) for F in sets] for each in ("igd", "hypervolume"))
    low, high = stats.bootstrap(igd, ratio_of_medians, method="percentile", random_state=0).confidence_interval
    return name, seeds, f"{ratio_of_medians(*igd):.3f}", f"{low:.2f} to {high:.2f}", f"{ratio_of_medians(*volume):.3f}"


def print_constrained(pair):
    jobs = [(name, 40_000, 101) for name in constrained.NAMES]
    jobs += [(name, engineering.EVALUATIONS, 31) for name in engineering.PROBLEMS if name not in constrained.NAMES]
    jobs += [(name, 100_000, 31) for name in FLOODS if "TORCHMOEAD_TEST_DATA" in os.environ]
    header = ["this / the other", "seeds", "IGD", "95% interval", "hypervolume"]
    print_table(header, [constrained_row(pair, *job) for job in jobs])


def print_unconstrained(pair):
    rows = []
    for case in rivals.CASES:
        for budget, ratios in zip(rivals.BUDGETS, np.divide(*from_both(pair, panel_medians, case)), strict=True):
            rows.append([f"{case.label}, {budget:,}", *(f"{each:.3f}" for each in ratios)])
    for case in many.DTLZ + many.OTHERS:
        rows.append([f"{case.name}, m = {case.n_obj}", "", f"{np.divide(*from_both(pair, many_median, case)):.3f}"])
    print_table(["this / the other", "IGD", "hypervolume"], rows)


def print_coco(pair):
    rows = zip(pair, from_both(pair, targets_hit), strict=True)
    header = ["bbob-biobj, instance 1", *(f"targets at {budget:,}" for budget in coco.BUDGETS)]
    print_table(header, [[name, *(f"{share:.2%}" for share in shares)] for name, shares in rows])


def print_times(pair):
    rows = [[*case, *checkouts.cells(checkouts.in_turns(pair, seconds, *case, rounds=15), 3)] for case in TIMED]
    print_table(["processor seconds", "m", *checkouts.headings(pair)], rows)


def main(against):
    if against is None:
        sys.exit("This suite compares two checkouts; name the other with --against.")
    with checkouts.processes(against) as pair:
        print_constrained(pair)
        print_unconstrained(pair)
        print_coco(pair)
        print_times(pair)
