"""A whole call of `minimize` at the paper's sizes, where the set-up counts. Times are CPU times of one thread."""

import itertools
import time

import torchmoead as tm
from benchmarks import checkouts
from torchmoead.cli.output import print_table

CASES = {"zdt1": (2, 30, 100, 50_000), "zdt3": (2, 30, 100, 50_000), "dtlz2": (3, 12, 120, 75_000)}
ALGORITHMS = {"MOEAD()": tm.MOEAD, "the default": tm.MOEAD.adaptive}


def milliseconds(name, algorithm, whole, turn):
    n_obj, n_var, pop_size, evaluations = CASES[name]
    problem, budget = tm.problems.get(name, n_obj=n_obj, n_var=n_var), evaluations if whole else 2 * pop_size
    began = time.process_time()
    tm.minimize(problem, ALGORITHMS[algorithm](pop_size), evaluations=budget, seeds=[turn], progress=False)
    return 1e3 * (time.process_time() - began)


def main(against):
    with checkouts.processes(against) as trees:
        for whole, title in ((True, "ms for the paper's budget"), (False, "ms for two populations")):
            rows = [
                [*case, *checkouts.cells(checkouts.in_turns(trees, milliseconds, *case, whole, rounds=21))]
                for case in itertools.product(CASES, ALGORITHMS)
            ]
            print_table([title, "", *checkouts.headings(trees)], rows)
