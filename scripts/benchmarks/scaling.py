"""How time and memory grow. Each measurement has a fresh process, so that its peak memory is its own."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import moocore
import torch

import torchmoead as tm
from torchmoead.cli.output import print_table

BASE = {"runs": 30, "n_var": 100, "evaluations": 24_000, "pop_size": 120, "n_obj": 3}
GROWN = {
    "base": {},
    "10 x runs": {"runs": 300},
    "10 x variables": {"n_var": 1000},
    "10 x budget": {"evaluations": 240_000},
    "10 x N": {"pop_size": 1200},
    "adaptive": {"adaptive": True},
    "adaptive, 10 x budget": {"adaptive": True, "evaluations": 240_000},
    "m = 10, N = 10,000, 4 runs": {"runs": 4, "n_var": 19, "evaluations": 200_000, "pop_size": 10_000, "n_obj": 10},
    "m = 15, N = 100,000": {"runs": 1, "n_var": 24, "evaluations": 200_000, "pop_size": 100_000, "n_obj": 15},
    "10,000 variables, 4 runs": {"runs": 4, "n_var": 10_000, "evaluations": 6000},
    "10,000 runs": {"runs": 10_000, "n_var": 12, "evaluations": 2400},
}


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measured(work):
    before, began = peak_megabytes(), time.perf_counter()
    work()
    return time.perf_counter() - began, peak_megabytes() - before, peak_megabytes()


def search(runs, n_var, evaluations, pop_size, n_obj, adaptive=False):
    make = tm.MOEAD.adaptive if adaptive else tm.MOEAD
    tm.minimize(tm.problems.DTLZ2(), make(13), evaluations=100, progress=False)
    problem = tm.problems.DTLZ2(n_obj, n_var)
    return measured(
        lambda: tm.minimize(problem, make(pop_size), evaluations=evaluations, seeds=range(runs), progress=False)
    )


def set_up(n_obj):
    return measured(lambda: tm.Optimizer(tm.problems.DTLZ2(n_obj), tm.MOEAD(100_000)))


def indicator(name):
    torch.manual_seed(0)
    F, front = torch.rand(30, 462, 6, dtype=torch.float64), torch.rand(10_000, 6, dtype=torch.float64)
    tm.indicators.igd(F[:1, :1], front[:1])
    ways = {
        "IGD": lambda: tm.indicators.igd(F, front),
        "R2": lambda: tm.indicators.r2(F, 0, front),
        "moocore's IGD": lambda: [moocore.igd(points.numpy(), front.numpy()) for points in F],
    }
    return measured(ways[name])


def main():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        jobs = {name: pool.submit(search, **BASE | change) for name, change in GROWN.items()}
        jobs |= {f"set up 100,000 directions, m = {n_obj}": pool.submit(set_up, n_obj) for n_obj in (3, 15)}
        jobs |= {f"{name}, 30 x 462 x 10,000": pool.submit(indicator, name) for name in ("IGD", "R2", "moocore's IGD")}
        rows = [[name, *(f"{value:.2f}" for value in job.result())] for name, job in jobs.items()]
    print_table([f"DTLZ2; base: {BASE}", "seconds", "added MB", "peak MB"], rows)
