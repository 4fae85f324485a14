"""Each kind of function and each algorithm beside pygmo, with one seed on one thread."""

import functools
import re
import time
from pathlib import Path

import numpy as np
import pygmo
import torch

import torchmoead as tm
from benchmarks import plain, rivals, users
from benchmarks.timing import race
from torchmoead.cli.output import print_table

CASES = [(rivals.Case("zdt1", 2, 30), 100, 50_000), (rivals.Case("zdt3", 2, 30), 100, 50_000)]
CASES += [(rivals.Case("dtlz2", 3, 12), 120, 75_000)]
ROOT = Path(__file__).parents[2]


class InPygmo:
    def __init__(self, function, case):
        self.fitness, self.case = function, case

    def get_bounds(self):
        return [0] * self.case.n_var, [1] * self.case.n_var

    def get_nobj(self):
        return self.case.n_obj


def manuals_operator():
    (code,) = re.findall(r"^def blend\(.*?\n\n\n", (ROOT / "docs/algorithms.md").read_text(), re.MULTILINE | re.DOTALL)
    exec(code, names := {"torch": torch})
    return names["blend"]


def ours(problem, algorithm, evaluations, turn):
    return tm.minimize(problem, algorithm, evaluations=evaluations, seeds=[turn], progress=False).F[0], evaluations


def pygmo_moead(problem, pop_size, evaluations, turn):
    return rivals.run_pygmo(problem, pop_size, evaluations, turn), evaluations


def pygmo_nsga2(problem, pop_size, evaluations, turn):
    algorithm = pygmo.algorithm(pygmo.nsga2(gen=evaluations // pop_size - 1, seed=turn))
    return algorithm.evolve(pygmo.population(problem, pop_size, seed=turn)).get_f(), evaluations


def overhead(make, function, case, pop_size, evaluations):
    """Return the µs that a generation takes beyond the function."""
    spent = [0.0]

    def timed(X):
        began = time.perf_counter()
        F = function(X)
        spent[0] += time.perf_counter() - began
        return F

    found = []
    for turn in range(5):
        spent[0], began = 0.0, time.perf_counter()
        ours(make(timed, 0, [1] * case.n_var, n_obj=case.n_obj), tm.MOEAD(pop_size), evaluations, turn)
        found.append((time.perf_counter() - began - spent[0]) * 1e6 / (evaluations / (pop_size // 5)))
    return np.median(found)


def compare(case, pop_size, evaluations):
    kinds = {
        "torch": (tm.Problem, getattr(users, case.name)),
        "NumPy": (tm.Problem.from_numpy, getattr(plain, case.name)),
        "one point": (tm.Problem.from_pointwise, getattr(plain, f"{case.name}_point")),
    }
    problems = {
        name + ", compiled" * flag: make(function, 0, [1] * case.n_var, n_obj=case.n_obj, compile=flag)
        for flag in (True, False)
        for name, (make, function) in kinds.items()
    }
    ways = {name: (problem, tm.MOEAD(pop_size), "moead") for name, problem in problems.items()}
    ways["one point"] = *ways["one point"][:2], "moead, same function"
    compiled = problems["torch, compiled"]
    ways |= {"NSGA3()": (compiled, tm.NSGA3(pop_size), "nsga2"), "SMSEMOA()": (compiled, tm.SMSEMOA(pop_size), "nsga2")}
    ways["DE()"] = compiled, tm.MOEAD(pop_size, variation=tm.DE()), "moead"
    ways["own operator, compiled"] = compiled, tm.MOEAD(pop_size, variation=tm.compiled(manuals_operator())), "DE()"
    native, same = rivals.pygmo_problem(case), InPygmo(kinds["one point"][1], case)
    peers = {
        "moead": (pygmo_moead, native),
        "moead, same function": (pygmo_moead, same),
        "nsga2": (pygmo_nsga2, native),
    }
    contenders = {
        name: functools.partial(run, problem, pop_size, evaluations) for name, (run, problem) in peers.items()
    }
    for name, (problem, algorithm, _) in ways.items():
        contenders[name] = functools.partial(ours, problem, algorithm, evaluations)
        ours(problem, algorithm, 1000, 0)  # compiles
    times, fronts = race(contenders, rounds=7)
    front, rows = tm.problems.get(case.name).pareto_front(), []
    for name, spent in times.items():
        peer = ways[name][2] if name in ways else name
        igd = np.median([tm.indicators.igd(F, front) for F in fronts[name]])
        rows.append([name, f"{spent:.3f}", peer, f"{times[peer] / spent:.2f}", f"{igd:.3e}"])
    print_table([case.name, "µs per evaluation", "against", "times as fast", "median IGD"], rows)
    for name in ("torch", "NumPy"):
        extra = overhead(*kinds[name], case, pop_size, evaluations)
        print(f"A generation of {name}, uncompiled, takes {extra:.1f} µs beyond the function")


def main():
    for case in CASES:
        compare(*case)
