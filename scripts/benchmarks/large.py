"""One run with about 5,000 members, over its first six generations, in which nearly every offspring is a gain.

The first population and the set-up are not timed. Times on one thread are CPU times.
"""

import functools
import itertools
import time

import torch

import torchmoead as tm
from benchmarks import checkouts
from torchmoead.cli.output import print_table

GENERATIONS = 6
SIZES = {3: 5050, 10: 5005}  # whole lattices
ALGORITHMS = {
    "MOEAD()": tm.MOEAD,
    '"mfi-batch"': functools.partial(tm.MOEAD, replacement="mfi-batch"),
    "NSGA3()": tm.NSGA3,
}


def microseconds(name, n_obj, threads, clock, turn):
    torch.set_num_threads(threads)
    problem = tm.problems.DTLZ2(n_obj)
    optimizer = tm.Optimizer(problem, ALGORITHMS[name](SIZES[n_obj]), seeds=[turn])
    optimizer.tell(problem.evaluate(optimizer.ask()).F)
    first, began = optimizer.evaluations, clock()
    for _ in range(GENERATIONS):
        optimizer.tell(problem.evaluate(optimizer.ask()).F)
    return 1e6 * (clock() - began) / (optimizer.evaluations - first)


def pymoo_microseconds(n_obj):
    """Its first generation takes as long as the later ones."""
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.problems import get_problem

    algorithm = NSGA3(tm.directions.uniform(n_obj, SIZES[n_obj]).numpy())
    algorithm.setup(get_problem("dtlz2", n_var=n_obj + 9, n_obj=n_obj), seed=0).next()
    began = time.process_time()
    algorithm.next()
    return 1e6 * (time.process_time() - began) / SIZES[n_obj]


def main(against):
    cases = list(itertools.product(ALGORITHMS, SIZES))
    with checkouts.processes(against) as trees:
        timed = (checkouts.in_turns(trees, microseconds, *case, 1, time.process_time, rounds=3) for case in cases)
        rows = [[*case, *checkouts.cells(times)] for case, times in zip(cases, timed, strict=True)]
        print_table(["DTLZ2, µs per evaluation", "m", *checkouts.headings(trees)], rows)
    print_table(["pymoo's NSGA-III, m", "µs per evaluation"], [[m, f"{pymoo_microseconds(m):.0f}"] for m in SIZES])
    rows = []
    for case in cases:
        turns = [[microseconds(*case, threads, time.perf_counter, turn) for threads in (1, 2)] for turn in range(5)]
        one, two = torch.tensor(turns).median(dim=0).values.tolist()
        rows.append([*case, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"])
    print_table(["by the clock on the wall", "m", "one thread", "two threads", "times as fast"], rows)
