"""What the bound on trade-offs gains and costs: the default with it and without, on the same seeds.

With two objectives it does not apply. So the floods, bbob-biobj and most of MW are the same to the bit.
"""

import dataclasses
import functools
import math
import time

import numpy as np
import torch
from pymoo.problems import get_problem

import torchmoead as tm
from benchmarks import many, quality, rivals
from torchmoead.cli.output import print_table
from torchmoead.indicators import scoring
from torchmoead.search.result import feasible_F

WITH = tm.MOEAD.adaptive()
WITHOUT = dataclasses.replace(WITH, parts=[name for name in WITH.parts if name != "trade-offs"])
SPARE = 0.05  # a design with more spare material than this, of a range of 1, is wasteful


def beam(X, density=1):
    spare, size, shape = X.unbind(-1)
    return torch.stack([size, 1 - size.sqrt() + (shape - 0.5) ** 2, size + density * spare], -1)


def total_cost(X):
    cost, sag, _ = beam(X).unbind(-1)
    return torch.stack([cost, sag, cost + sag + X[:, 0]], -1)


def two_beams(X):
    first, second, shape = X[:, 2:].unbind(-1)
    sag = 2 - first.sqrt() - second.sqrt() + (shape - 0.5) ** 2
    return torch.stack([first, second, sag, first + X[:, 0], second + X[:, 1]], -1)


def sphere(X):
    up, around, radius = X[:, 2] * math.pi / 2, X[:, 3] * math.pi / 2, 1 + ((X[:, 4:] - 0.5) ** 2).sum(-1)
    F = radius[:, None] * torch.stack([up.cos() * around.cos(), up.cos() * around.sin(), up.sin()], -1)
    return torch.cat([F, F[:, :2] + X[:, :2]], -1)


def curve(X):
    cost, sag, mass = beam(X[:, [0, 2, 3]]).unbind(-1)
    return torch.stack([cost, sag, mass, sag + X[:, 1], (1 - cost) ** 2 + (X[:, 4] - 0.5) ** 2], -1)


# The function, its variables and objectives, and how many of the first variables are spare material.
DESIGNS = {
    "a beam": (beam, 3, 3, 1),
    "its spare material ten times as dense": (functools.partial(beam, density=10), 3, 3, 1),
    "its total cost": (total_cost, 3, 3, 1),
    "two beams": (two_beams, 5, 5, 2),
    "a sphere": (sphere, 8, 5, 2),
    "a curve": (curve, 5, 5, 2),
}


def wasteful(name, algorithm, evaluations, seeds=range(11)):
    function, n_var, n_obj, spare = DESIGNS[name]
    problem = tm.Problem(function, 0, [1] * n_var, n_obj=n_obj)
    result = tm.minimize(problem, algorithm, evaluations=evaluations, seeds=seeds)
    shares = [(result.front(run)[0][:, :spare] > SPARE).any(dim=1).double().mean() for run in range(len(seeds))]
    return f"{np.median(shares):.0%} ({max(shares):.0%})"


def panel(case, seeds=rivals.SEEDS):
    ours, theirs = (quality.our_fronts(case, each, seeds) for each in (WITH, WITHOUT))
    for budget, *fronts in zip(rivals.BUDGETS, ours, theirs, strict=True):
        yield f"{case.label}, {budget:,}", *np.divide(*(quality.medians(case, F) for F in fronts))


def many_objectives(case, seeds=range(3)):
    volumes = [many.hypervolume(case, many.solve(case, each, seeds).F).median() for each in (WITH, WITHOUT)]
    return f"{case.name}, m = {case.n_obj}", math.nan, volumes[0] / volumes[1]


def constrained(name):
    problem = tm.problems.get(name)
    front = torch.from_numpy(rivals.cached(f"{name}-front", lambda: problem.pareto_front().numpy()))
    return name, *ratios(problem, 40_000, front)


def ratios(problem, evaluations, front=None):
    sets = [
        feasible_F(tm.minimize(problem, each, evaluations=evaluations, seeds=rivals.SEEDS)) for each in (WITH, WITHOUT)
    ]
    front = scoring.pooled_front(sets, problem.maximize) if front is None else front
    yardstick = scoring.Yardstick.around(front, problem.maximize)
    return [np.divide(*(np.median(yardstick.score(name, F)) for F in sets)) for name in ("igd", "hypervolume")]


def time_ratio(name, n_obj, rounds=11):
    problem, seconds = tm.problems.get(name, n_obj=n_obj), np.zeros((rounds, 2))
    for turn, which in np.ndindex(seconds.shape):
        began = time.process_time()
        tm.minimize(problem, (WITH, WITHOUT)[which], evaluations=75_000, seeds=[turn])
        seconds[turn, which] = time.process_time() - began
    return np.median(seconds[:, 0] / seconds[:, 1])


def print_waste():
    settings = [(WITHOUT, 20_000), (WITH, 20_000), (WITH, 100_000)]
    rows = [[name, DESIGNS[name][2], *(wasteful(name, *each) for each in settings)] for name in DESIGNS]
    print_table(["wasteful points (worst seed)", "objectives", "without, 20,000", "with", "with, 100,000"], rows)


def print_ratios(title, rows):
    header = [f"{title}: with / without", "median IGD", "median hypervolume"]
    print_table(header, [[name, f"{igd:.3f}", f"{volume:.3f}"] for name, igd, volume in rows])


def print_panel():
    print_ratios("the panel", [row for case in rivals.CASES if case.n_obj > 2 for row in panel(case)])


def print_others():
    print_ratios("many objectives", map(many_objectives, many.DTLZ + many.OTHERS))
    rows = [constrained(name) for name in ("mw4", "mw8", "mw14", "c1dtlz1", "c1dtlz3", "c2dtlz2", "c3dtlz1", "c3dtlz4")]
    print_ratios("constraints", [*rows, ("carside", *ratios(tm.Problem.from_pymoo(get_problem("carside")), 20_000))])


def print_times():
    cases = [("dtlz2", 3), ("dtlz5", 3), ("dtlz7", 3), ("wfg3", 3), ("dtlz2", 6), ("dtlz1", 10)]
    print_table(["", "m", "processor time, with / without"], [[*case, f"{time_ratio(*case):.3f}"] for case in cases])


def main():
    print_waste()
    print_panel()
    print_others()
    print_times()
