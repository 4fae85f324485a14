"""The surrogate and the sampler beside Optuna's samplers, as shares of a long run's hypervolume."""

import functools
import time

import numpy as np
import optuna
import torch
from pymoo.problems import get_problem

import torchmoead as tm
from torchmoead.cli.output import print_table
from torchmoead.optuna import MOEADSampler
from torchmoead.search.result import feasible_F

PROBLEMS = {
    "ZDT1": tm.problems.ZDT1(10),
    "ZDT2": tm.problems.ZDT2(10),
    "ZDT3": tm.problems.ZDT3(8),
    "DTLZ2": tm.problems.DTLZ2(3, 7),
    "DTLZ2, m = 4": tm.problems.DTLZ2(4, 7),
    "DTLZ5": tm.problems.DTLZ5(3, 6),
    "DTLZ7": tm.problems.DTLZ7(3, 6),
    **{name: tm.Problem.from_pymoo(get_problem(name)) for name in ("osy", "welded_beam", "carside")},
}


@functools.cache
def yardstick(name):
    F = tm.minimize(PROBLEMS[name], evaluations=100_000).front()[1]
    corner = F.amax(dim=0) + 0.1 * (F.amax(dim=0) - F.amin(dim=0))
    return corner, tm.indicators.hypervolume(F, corner)


def share(name, solve, budget, seeds):
    """Return the median share, and the seconds for each suggestion."""
    (corner, whole), began = yardstick(name), time.perf_counter()
    fronts = [solve(PROBLEMS[name], budget, seed) for seed in seeds]
    seconds = (time.perf_counter() - began) / (budget * len(seeds))
    return np.median([tm.indicators.hypervolume(F, corner, [False] * len(corner)) / whole for F in fronts]), seconds


def surrogate(problem, budget, seed):
    return feasible_F(tm.minimize(problem, tm.MOEAD.surrogate(), evaluations=budget, seeds=[seed]))[0]


def with_optuna(sampler, problem, budget, seed):
    def objective(trial):
        bounds = zip(problem.variable_names, problem.lower.tolist(), problem.upper.tolist(), strict=True)
        F, G = problem.evaluate([trial.suggest_float(*each) for each in bounds])
        trial.set_user_attr("G", G.tolist())
        return F.tolist()

    constraints = {"constraints_func": lambda trial: trial.user_attrs["G"]} if problem.n_con else {}
    study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=sampler(seed=seed, **constraints))
    study.optimize(objective, budget)
    feasible = [trial.values for trial in study.trials if max(trial.user_attrs["G"], default=0) <= 0]
    return torch.tensor(feasible, dtype=torch.float64).view(-1, problem.n_obj)


def table(contenders, names, budget, seeds):
    found = np.array([[share(name, solve, budget, seeds) for solve in contenders.values()] for name in names])
    rows = [[name, *(f"{value:.1%}" for value in row[:, 0])] for name, row in zip(names, found, strict=True)]
    rows.append(["mean", *(f"{value:.1%}" for value in found[..., 0].mean(axis=0))])
    rows.append(["ms for a suggestion", *(f"{1000 * value:.1f}" for value in found[..., 1].mean(axis=0))])
    print_table([f"{budget:,} evaluations, {len(seeds)} seeds", *contenders], rows)


def main():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    kinds = {"ours": MOEADSampler, "TPE": optuna.samplers.TPESampler, "NSGA-II": optuna.samplers.NSGAIISampler}
    samplers = {f"Optuna, {name}": functools.partial(with_optuna, kind) for name, kind in kinds.items()}
    table({"surrogate": surrogate, **samplers}, list(PROBLEMS), 200, range(3))
    table(samplers, ["ZDT3", "DTLZ2", "welded_beam"], 2000, range(1))
    gp = functools.partial(with_optuna, optuna.samplers.GPSampler)
    table({"surrogate": surrogate, "Optuna, GP": gp}, ["ZDT3", "DTLZ2"], 200, range(1))
