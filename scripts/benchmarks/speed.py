"""Time per evaluation of a user's function, beside the fastest peers, at equal N and evaluations.

pygmo and genoxide evaluate their own native problems. fcmaes-rust has none, and gets ours on whole populations.
"""

import functools
import itertools
import os
import subprocess
import sys

import fcmaes_rust
import genoxide
import numpy as np
import torch
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.optimize import minimize

import torchmoead as tm
from benchmarks import model, rivals, users
from benchmarks.rivals import Case
from benchmarks.timing import race
from torchmoead.cli.output import print_table

RUNS = 30
CASES = [
    (Case("zdt1", 2, 30), 100, 50_000),
    (Case("zdt3", 2, 30), 100, 50_000),
    (Case("dtlz2", 3, 12), 120, 75_000),
    (Case("dtlz2", 6, 15), 462, 92_400),
    (Case("uf1", 2, 30), 100, 100_000),
]


def built_in(case):
    return tm.problems.get(case.name, n_obj=case.n_obj, n_var=case.n_var)


def users_problem(case, compile=True):
    model = built_in(case)
    return tm.Problem(getattr(users, case.name), model.lower, model.upper, n_obj=case.n_obj, compile=compile)


def ours(problem, algorithm, evaluations, turn, runs=RUNS, threads=1, **options):
    torch.set_num_threads(threads)
    seeds = range(turn * runs, (turn + 1) * runs)
    result = tm.minimize(problem, algorithm, evaluations=evaluations, seeds=seeds, progress=False, **options)
    torch.set_num_threads(1)
    return result.F.cpu(), runs * evaluations


def pygmo_moead(case, pop_size, evaluations, turn):
    return rivals.run_pygmo(rivals.pygmo_problem(case), pop_size, evaluations, turn), evaluations


def genoxide_moead(case, pop_size, evaluations, turn):
    if case.name == "uf1":
        fitness, bounds = (lambda X: users.uf1(torch.tensor(X)).numpy()), built_in(case)
        genome = genoxide.Real(list(zip(bounds.lower.tolist(), bounds.upper.tolist(), strict=True)))
        crossover = genoxide.DifferentialEvolutionCrossover()
    else:
        sizes = (case.n_obj, case.n_var) if case.name == "dtlz2" else (case.n_var,)
        fitness = getattr(genoxide.problems, case.name.title())(*sizes)
        genome, crossover = fitness.genome, genoxide.SimulatedBinaryCrossover(20)
    algorithm = genoxide.Moead(
        genome,
        objectives=["minimize"] * case.n_obj,
        weights=tm.directions.uniform(case.n_obj, pop_size).numpy(),
        crossover=crossover,
        mutation=genoxide.PolynomialMutation(20, rate=1 / case.n_var),
        seed=turn,
    )
    result = algorithm.run(fitness, evaluations=evaluations, batch=case.name == "uf1")
    return result.front_objectives, result.evaluations


def fcmaes_mode(case, pop_size, evaluations, turn):
    problem, function = built_in(case), getattr(users, case.name)
    bounds = problem.lower.numpy(), problem.upper.numpy()
    optimizer = fcmaes_rust.MODE(case.n_var, case.n_obj, 0, *bounds, np.zeros(case.n_var, bool), pop_size, seed=turn)
    for _ in range(evaluations // pop_size):
        optimizer.tell(function(torch.from_numpy(optimizer.ask())).numpy())
    return function(torch.from_numpy(optimizer.population())), evaluations


def pymoo_moead(case, pop_size, evaluations, turn):
    algorithm = MOEAD(tm.directions.uniform(case.n_obj, pop_size).numpy())
    return minimize(rivals.pymoo_problem(case), algorithm, ("n_eval", evaluations), seed=turn).pop.get("F"), evaluations


def our_ways(case, pop_size, evaluations, device):
    paper = tm.MOEAD(pop_size, variation=tm.DE() if case.name == "uf1" else tm.SBX())
    ways = {}
    for name, algorithm in (("MOEAD()", paper), ("default", tm.MOEAD.adaptive(pop_size))):
        for compile, mark in ((True, ""), (False, ", uncompiled")):
            run = functools.partial(ours, users_problem(case, compile), algorithm, evaluations, device=device)
            run(0, runs=1)  # compiles
            ways |= {f"{name}{mark}, 1 seed": functools.partial(run, runs=1), f"{name}{mark}, 30 seeds": run}
            if compile:
                ways[f"{name}, 30 seeds, 2 threads"] = functools.partial(run, threads=2)
    return ways


def compare(case, pop_size, evaluations, device):
    peers = {"pygmo": pygmo_moead, "genoxide": genoxide_moead, "fcmaes-rust": fcmaes_mode}
    contenders = {name: functools.partial(run, case, pop_size, evaluations) for name, run in peers.items()}
    times, fronts = race(contenders | our_ways(case, pop_size, evaluations, device), rounds=5)
    times |= race({"pymoo": functools.partial(pymoo_moead, case, pop_size, 3000)}, rounds=1)[0]
    rows, front = [], built_in(case).pareto_front()
    for name, spent in times.items():
        scores = [tm.indicators.igd(F, front).view(-1) for F in fronts.get(name, [])]
        rows.append(
            [
                name,
                f"{spent:.3f}",
                f"{times['pygmo'] / spent:.3g}",
                f"{torch.cat(scores).median():.3e}" if scores else "",
            ]
        )
    title = f"{case.name}, m = {case.n_obj}, N = {pop_size}, {evaluations:,} evaluations"
    print_table([title, "µs per evaluation", "x pygmo", "median IGD"], rows)


def beside_a_busy_core():
    rows = []
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as hog:
        try:
            for (case, pop_size, evaluations), compile in [
                (CASES[i], flag) for i in (0, 2, 4) for flag in (True, False)
            ]:
                run = functools.partial(ours, users_problem(case, compile), tm.MOEAD(pop_size), evaluations)
                times = race({threads: functools.partial(run, threads=threads) for threads in (1, 2)})[0]
                rows.append([case.name, "compiled" if compile else "uncompiled", f"{times[1] / times[2]:.2f}"])
        finally:
            hog.kill()
    print_table([f"one of {os.cpu_count()} cores busy", "", "two threads, in times one"], rows)


def on_a_device(device):
    rows, (case, pop_size, _) = [], CASES[2]
    for name, runs in itertools.product(("moead-2tchmfi", "adaptive", "nsga3", "sms-emoa"), (30, 1000)):
        run = functools.partial(ours, users_problem(case), tm.algorithm(name, pop_size=pop_size), 6000, runs=runs)
        ways = {"cpu": run, "torch": functools.partial(run, device=device, backend="torch")}
        times = race(ways | {"auto": functools.partial(run, device=device)})[0]
        rows.append([name, runs, *(f"{spent:.3f}" for spent in times.values())])
    print_table(["DTLZ2, µs per evaluation", "runs", "one CPU thread", f"torch on {device}", f"auto on {device}"], rows)


def main(device):
    for case in CASES:
        compare(*case, device)
    if device == "cpu":
        beside_a_busy_core()
    else:
        on_a_device(device)
        if device.startswith("cuda"):
            model.compare(device)
