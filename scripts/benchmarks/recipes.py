"""NSGA-II as a user writes it, our NSGA-II and our RVEA, beside pymoo's and pygmo's."""

import functools

import numpy as np
import pygmo
import torch
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.optimize import minimize

import torchmoead as tm
from benchmarks import rivals
from benchmarks.speed import ours
from benchmarks.timing import race
from torchmoead.cli.output import print_table

CASES = [case for case in rivals.CASES if case.name[:3] in ("zdt", "dtl") and case.n_obj < 5]
TIMED = [case for case in CASES if case.name in ("zdt1", "dtlz2")]
EVALUATIONS, PYMOO_SEEDS, OUR_SEEDS = 30_000, 11, 101


def survive(state, children):
    F = torch.cat([state.F, children.F], dim=1)
    rank = tm.dominance.rank(F)
    crowding = tm.dominance.crowding(F, rank)
    return (rank + 1 / (2 + crowding)).argsort(dim=1, stable=True)[:, : state.F.shape[1]]


def in_pymoo(case, name, seed, **options):
    if name == "rvea":
        algorithm = RVEA(tm.directions.uniform(case.n_obj, rivals.POP_SIZE[case.n_obj]).numpy(), **options)
    else:
        algorithm = rivals.pymoo_algorithm(name, case.n_obj, **options)
    generations = EVALUATIONS // rivals.POP_SIZE[case.n_obj]
    return minimize(rivals.pymoo_problem(case), algorithm, ("n_gen", generations), seed=seed).pop.get("F"), EVALUATIONS


def in_pygmo(case, seed):
    size = rivals.POP_SIZE[case.n_obj]
    population = pygmo.population(rivals.pygmo_problem(case), size, seed=seed)
    return pygmo.algorithm(pygmo.nsga2(gen=EVALUATIONS // size - 1, seed=seed)).evolve(population), EVALUATIONS


def speed():
    rows = []
    for case in TIMED:
        problem = tm.problems.get(case.name)
        contenders = {
            "in torch, 30 seeds": functools.partial(ours, problem, tm.Recipe(survival=survive), EVALUATIONS),
            "NSGA2(), one seed": functools.partial(ours, problem, tm.NSGA2(), EVALUATIONS, runs=1),
            "RVEA(), 30 seeds": functools.partial(ours, problem, tm.RVEA(), EVALUATIONS),
        }
        for each in contenders.values():
            ours(problem, each.args[1], 500, 0)  # compiles
        peers = {name: functools.partial(in_pymoo, case, name) for name in ("nsga2", "rvea")}
        times, _ = race(contenders | peers | {"pygmo": functools.partial(in_pygmo, case)})
        words = {"nsga2": "pymoo's NSGA-II", "pygmo": "pygmo's NSGA-II", "rvea": "pymoo's RVEA"}
        for name, (peer, label) in zip(contenders, words.items(), strict=True):
            rows.append([case.name, name, f"{times[name]:.2f}", label, f"{times[peer] / times[name]:.1f}"])
    print_table(["problem", "ours", "µs", "peer", "x peer"], rows)


def pymoo_igd(case, name, front):
    path = rivals.CACHE / f"recipes-{case.label}-{name}-{EVALUATIONS}-{PYMOO_SEEDS}.npy"
    if not path.exists():
        options = {"eliminate_duplicates": rivals.EqualRows()}
        scores = [tm.indicators.igd(in_pymoo(case, name, seed, **options)[0], front) for seed in range(PYMOO_SEEDS)]
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, scores)
    return np.median(np.load(path))


def quality():
    rivals.shorten_pymoo()
    rows = []
    for case in CASES:
        problem = tm.problems.get(case.name)
        front, row = problem.pareto_front(), [case.name]
        for name in ("nsga2", "rvea"):
            F = ours(problem, tm.algorithm(name), EVALUATIONS, 0, runs=OUR_SEEDS)[0]
            igd = np.median(tm.indicators.igd(F, front))
            row += [f"{igd:.3e}", f"{igd / pymoo_igd(case, name, front):.3f}"]
        rows.append(row)
    print_table(["problem", "NSGA-II, median IGD", "/ pymoo's", "RVEA, median IGD", "/ pymoo's"], rows)


def main():
    speed()
    quality()
