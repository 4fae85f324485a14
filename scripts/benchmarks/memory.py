"""The estimate behind the memory check, divided by the measured peak. Each case has a fresh process."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import torch

import torchmoead as tm
from benchmarks.scaling import measured
from torchmoead.algorithms.resolved import resolve
from torchmoead.cli.output import print_table

SIZES = {"2,000 variables": (2, 2000, 40), "3 objectives": (3, 100, 120), "5 objectives": (5, 14, 60)}
MEGABYTES = 300  # sets the number of runs


def ratio(name, backend, n_obj, n_var, pop_size):
    problem, algorithm = tm.problems.DTLZ2(n_obj, n_var), tm.algorithm(name, pop_size=pop_size)
    each = resolve(algorithm, problem).bytes_for_a_run(problem, torch.float64, in_torch=backend == "torch")
    options = {"evaluations": pop_size + pop_size // (5 if name == "sms-emoa" else 1), "backend": backend}
    tm.minimize(problem, algorithm, **options)
    runs = MEGABYTES * 2**20 // each
    return runs * each / 2**20 / measured(lambda: tm.minimize(problem, algorithm, seeds=range(runs), **options))[1]


def main():
    ways = [
        (name, backend) for name in ("moead-2tchmfi", "adaptive", "nsga3", "sms-emoa") for backend in ("numba", "torch")
    ]
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        jobs = {way: [pool.submit(ratio, *way, *size) for size in SIZES.values()] for way in ways}
        rows = [[*way, *(f"{job.result():.2f}" for job in row)] for way, row in jobs.items()]
    print_table(["estimate / peak", "", *SIZES], rows)
