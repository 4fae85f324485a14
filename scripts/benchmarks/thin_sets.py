"""The default with and without its walkers, on equalities and thin feasible sets."""

import dataclasses
import functools
import time
import warnings

import moocore
import numpy as np
from pymoo.problems import get_problem

import torchmoead as tm
from benchmarks import designs
from torchmoead.cli.output import print_table
from torchmoead.search.result import feasible_F

WITH = tm.MOEAD.adaptive()
WITHOUT = dataclasses.replace(WITH, parts=[name for name in WITH.parts if name != "walk"])
BUDGET, SEEDS, FEW_SEEDS = 300_000, range(30), range(11)
DIFFICULTIES = range(5, 13)
FRONT_SPACING = 1e-3


def seconds_beyond_the_function(fn, lower, upper, budget):
    """Of one run alone, in processor time."""
    inside = []

    def timed(X):
        began = time.process_time()
        values = fn(X)
        inside.append(time.process_time() - began)
        return values

    problem, began = designs.as_problem(timed, lower, upper), time.process_time()
    tm.minimize(problem, evaluations=budget)
    return time.process_time() - began - sum(inside)


def design_row(fn):
    lower, upper, budget = designs.PROBLEMS[fn]
    problem, front, cells = designs.as_problem(fn, lower, upper), designs.true_front(fn, lower, upper), []
    for algorithm in (WITH, WITHOUT):
        shares = designs.shares(fn, result := tm.minimize(problem, algorithm, evaluations=budget, seeds=SEEDS), front)
        cells += [int(result.feasible.sum()), f"{np.median(shares):.3f} ({shares.min():.3f})"]
    return fn.__name__, budget, *cells, f"{seconds_beyond_the_function(fn, lower, upper, budget):.2f}"


def igd_cells(problem, front, seeds):
    for algorithm in (WITH, WITHOUT):
        result = tm.minimize(problem, algorithm, evaluations=BUDGET, seeds=seeds)
        igd = tm.indicators.igd(feasible_F(result), front)
        yield f"{np.median(igd):.4f} ({igd.max():.4f})"


@functools.cache
def das_front(number, difficulty):
    """pymoo downloads its fronts. Here each first variable takes the least feasible distance of a grid."""
    problem, best = get_problem(f"dascmop{number}", difficulty), []
    first = np.linspace(0, 1, 2001)[:, None]
    curve = problem.evaluate(np.c_[first, np.tile(np.sin(np.pi / 2 * first), 29)], return_values_of=["F"])
    distances = np.linspace(0, 2, 2001)[:, None]
    for x, (f1, f2) in zip(first, curve, strict=True):
        G = problem.constraints(np.tile(x, (len(distances), 1)), f1 + distances, f2 + distances, distances)
        best += [(f1 + g, f2 + g) for g in distances[(G <= 1e-9).all(1), 0][:1]]
    front = moocore.filter_dominated(np.array(best))
    return front[np.unique((front / FRONT_SPACING).round(), axis=0, return_index=True)[1]]


def lircmop_row(number):
    problem = tm.problems.get(f"lircmop{number}")
    return f"LIR-CMOP{number}", *igd_cells(problem, problem.pareto_front(), SEEDS if number < 5 else FEW_SEEDS)


def das_row(number, difficulty):
    problem = tm.Problem.from_pymoo(get_problem(f"dascmop{number}", difficulty), compile=True)
    return f"DAS-CMOP{number}, {difficulty}", *igd_cells(problem, das_front(number, difficulty), FEW_SEEDS)


def main():
    warnings.filterwarnings("ignore", ".*no feasible")
    columns = ["feasible seeds", "share of the hypervolume (worst)"]
    header = ["design", "evaluations", *columns, *(f"{each}, without" for each in columns), "seconds"]
    print_table(header, [design_row(fn) for fn in designs.PROBLEMS])
    header = ["median IGD (worst)", "with walkers", "without"]
    print_table(header, [lircmop_row(number) for number in range(1, 15)])
    print_table(header, [das_row(number, difficulty) for number in (1, 2, 3) for difficulty in DIFFICULTIES])
