"""Time per evaluation beside pygmo's and pymoo's MOEA/D, at equal N and evaluations."""

import functools

import numpy as np
import torch
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.optimize import minimize

import torchmoead as tm
from benchmarks import rivals
from benchmarks.rivals import Case
from benchmarks.timing import race
from torchmoead.cli.output import print_table
from torchmoead.problems.problem import function_of

RUNS = 30
CASES = [
    (Case("zdt1", 2, 30), 100, 50_000),
    (Case("dtlz2", 3, 12), 120, 75_000),
    (Case("dtlz2", 6, 15), 462, 92_400),
    (Case("uf1", 2, 30), 100, 100_000),
]


def users_zdt1(X):
    f1 = X[:, 0]
    g = 1 + 9 * X[:, 1:].mean(dim=1)
    return torch.stack([f1, g * (1 - (f1 / g).sqrt())], dim=-1)


def ours(problem, algorithm, evaluations, device, turn, runs=RUNS, threads=1, **options):
    torch.set_num_threads(threads)
    seeds = range(turn * runs, (turn + 1) * runs)
    result = tm.minimize(
        problem, algorithm, evaluations=evaluations, seeds=seeds, device=device, progress=False, **options
    )
    torch.set_num_threads(1)
    return result.F.cpu(), runs * evaluations


def objective_alone(problem, pop_size, device, turn):
    X = (problem.lower + torch.rand(RUNS * (pop_size // 5), problem.n_var) * (problem.upper - problem.lower)).to(device)
    for _ in range(1000):
        F = function_of(problem)(X)
    F.cpu()
    return None, 1000 * len(X)


def pymoo_moead(case, pop_size, evaluations, turn):
    algorithm = MOEAD(tm.directions.uniform(case.n_obj, pop_size).numpy())
    return minimize(rivals.pymoo_problem(case), algorithm, ("n_eval", evaluations), seed=turn).pop.get("F"), evaluations


def compare(case, pop_size, evaluations, device):
    problem = tm.problems.get(case.name, n_obj=case.n_obj, n_var=case.n_var)
    paper = tm.MOEAD(pop_size, variation=tm.DE() if case.name == "uf1" else tm.SBX())
    ways = {
        "30 seeds": (problem, paper, {}),
        "30 seeds, 2 threads": (problem, paper, {"threads": 2}),
        "1 seed": (problem, paper, {"runs": 1}),
        "30 seeds, float32": (problem, paper, {"dtype": torch.float32}),
        "30 seeds, adaptive": (problem, tm.MOEAD.adaptive(pop_size), {}),
        "30 seeds, adaptive, 2 threads": (problem, tm.MOEAD.adaptive(pop_size), {"threads": 2}),
    }
    if case.name == "zdt1":
        ways["30 seeds, a user's function"] = (tm.Problem(users_zdt1, [0] * 30, [1] * 30, n_obj=2), paper, {})
        ways["30 seeds, torch back end"] = (problem, paper, {"backend": "torch"})
    contenders = {
        "pygmo": lambda turn: (rivals.run_pygmo(rivals.pygmo_problem(case), pop_size, evaluations, turn), evaluations)
    }
    for name, (solved, algorithm, options) in ways.items():
        ours(solved, algorithm, 2 * pop_size, device, 0, **options)  # compiles
        contenders[name] = functools.partial(ours, solved, algorithm, evaluations, device, **options)
    contenders["the objective alone"] = functools.partial(objective_alone, problem, pop_size, device)
    times, fronts = race(contenders, rounds=5)
    slow_time, slow_front = race({"pymoo": functools.partial(pymoo_moead, case, pop_size, evaluations)}, rounds=1)
    times, fronts, front = times | slow_time, fronts | slow_front, problem.pareto_front()
    rows = []
    for name, spent in times.items():
        igd = "" if fronts[name][0] is None else f"{np.median([tm.indicators.igd(F, front) for F in fronts[name]]):.3e}"
        rows.append([name, f"{spent:.3f}", f"{times['pygmo'] / spent:.2f}", f"{times['pymoo'] / spent:,.0f}", igd])
    title = f"{case.name}, m = {case.n_obj}, N = {pop_size}, {evaluations:,} evaluations"
    print_table([title, "µs per evaluation", "x pygmo", "x pymoo", "median IGD"], rows)


def main(device):
    for case in CASES:
        compare(*case, device)
