"""Many objectives: the default and our NSGA-III beside pymoo's NSGA-III and RVEA, and fronts behind infeasible bands.

The rivals have two layers of directions, about as many as our population. The default was tuned on 5 and 10 objectives.
"""

import functools
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import torchmoead as tm
from benchmarks import rivals
from benchmarks.rivals import Case
from benchmarks.timing import race
from torchmoead.cli.output import print_table
from torchmoead.directions import cube_sample
from torchmoead.kernels.choice import nearest
from torchmoead.kernels.data import Distance
from torchmoead.search.result import feasible_F

BUDGET, SEEDS, RIVAL_SEEDS, FAR = 100_000, range(30), range(3), 0.1
LAYERS = {4: (8,), 5: (7,), 8: (4, 3), 10: (3, 3), 15: (2, 2)}
DTLZ = [Case(f"dtlz{number}", m, m + (4 if number == 1 else 9)) for m in (5, 10, 4, 8, 15) for number in (1, 2, 3, 4)]
OTHERS = [Case(name, m, 2 * m + 18) for m in (10, 8) for name in ("wfg4", "wfg9")]
OTHERS += [Case("inverted-dtlz1", m, m + 4) for m in (10, 8)]
RIVALS = {"nsga3": NSGA3, "rvea": RVEA}


def rival_front(case, rival, seed):
    def compute():
        layers = [
            get_reference_directions("das-dennis", case.n_obj, n_partitions=divisions, scaling=scaling)
            for divisions, scaling in zip(LAYERS[case.n_obj], (1.0, 0.5), strict=False)
        ]
        algorithm = RIVALS[rival](np.vstack(layers), eliminate_duplicates=rivals.EqualRows())
        generations = BUDGET // algorithm.pop_size  # RVEA's schedule needs them
        return minimize(rivals.pymoo_problem(case), algorithm, ("n_gen", generations), seed=seed).pop.get("F")

    return rivals.cached(f"many-{case.name}-{case.n_obj}-{rival}-{seed}", compute)


def fill_cache(workers=2):
    jobs = [(case, rival, seed) for seed in RIVAL_SEEDS for case in DTLZ + OTHERS for rival in RIVALS]
    with ProcessPoolExecutor(workers, get_context("spawn"), initializer=rivals.shorten_pymoo) as pool:
        list(pool.map(rival_front, *zip(*jobs, strict=True)))


@functools.cache
def samples(n_obj):
    return torch.from_numpy(cube_sample(n_obj, 2**15))[None].float() * 1.1


def hypervolume(case, F):
    """With the true front stretched to the unit box: the share of quasi-random points up to 1.1 that it dominates."""
    nadir = 2.0 * torch.arange(1, case.n_obj + 1) if "wfg" in case.name else 0.5 if "dtlz1" in case.name else 1
    F = torch.as_tensor(F) / nadir
    if case.name == "inverted-dtlz1":  # too few points would hit so small a volume
        return tm.indicators.hypervolume_estimate(F, [1.1] * case.n_obj)
    excess = nearest(samples(case.n_obj), F.view(-1, *F.shape[-2:]).float(), Distance.LARGEST_EXCESS)[0]
    return (excess <= 0).double().mean(dim=-1).view(F.shape[:-2])


@functools.cache
def rival_medians(case):
    return {
        name: np.median([hypervolume(case, rival_front(case, name, seed)) for seed in RIVAL_SEEDS]) for name in RIVALS
    }


def distance_to_front(case, F):
    return (F.sum(dim=-1) - 0.5) / case.n_obj**0.5 if case.name == "dtlz1" else F.norm(dim=-1) - 1


def solve(case, algorithm, seeds=SEEDS, evaluations=BUDGET):
    problem = tm.problems.get(case.name, n_obj=case.n_obj, n_var=case.n_var)
    return tm.minimize(problem, algorithm, evaluations=evaluations, seeds=seeds, progress=False)


def row(case, algorithm=None, seeds=SEEDS):
    result = solve(case, algorithm, seeds)
    ratios = hypervolume(case, result.F) / max(rival_medians(case).values())
    distinct = torch.tensor([len(F.unique(dim=0)) / len(F) for F in result.F])
    far = (distance_to_front(case, result.F) > FAR).double().mean(dim=1) * (case in DTLZ)
    good = (distinct >= 0.9) & (far <= 0.02) & (ratios >= 0.97)
    figures = [f"{ratios.median():.3f}", f"{ratios.min():.3f}", f"{distinct.min():.0%}", f"{far.max():.1%}"]
    return [f"{case.name}, m = {case.n_obj}", *figures, f"{good.sum()} of {len(good)}"]


def nsga3_ratio(case, seeds=range(5)):
    return hypervolume(case, solve(case, tm.NSGA3(), seeds).F).median() / rival_medians(case)["nsga3"]


def blocked_igd(number, algorithm=None, seeds=range(11)):
    front = np.loadtxt(Path(os.environ["TORCHMOEAD_TEST_DATA"]) / f"dascmop/dascmop{number}_8.pf")
    problem = tm.Problem.from_pymoo(get_problem(f"dascmop{number}", 8), compile=True)
    return tm.indicators.igd(feasible_F(tm.minimize(problem, algorithm, evaluations=60_000, seeds=seeds)), front)


def slowdown(case):
    ways = {"paper": tm.MOEAD(), "default": None}
    times = race({name: lambda turn, each=each: (solve(case, each, [turn]), 1) for name, each in ways.items()}, 5)[0]
    return times["default"] / times["paper"]


def main():
    fill_cache()
    header = ["the default", "hypervolume / better rival's", "worst seed", "fewest distinct", "most far", "good seeds"]
    rows = [[*row(case), f"{nsga3_ratio(case):.3f}"] for case in DTLZ + OTHERS]
    print_table([*header, "NSGA3() / pymoo's"], rows)
    timed = [case for case in DTLZ if case.n_obj >= 10 and case.name in ("dtlz1", "dtlz2")]
    print_table(["", "m", "the default's time / MOEAD()'s"], [[*case[:2], f"{slowdown(case):.2f}"] for case in timed])
    if "TORCHMOEAD_TEST_DATA" not in os.environ:
        print("Set TORCHMOEAD_TEST_DATA to a folder with the fronts in dascmop/, to run DAS-CMOP too.")
        return
    scores = {f"DAS-CMOP{number}": blocked_igd(number) for number in range(1, 10)}
    print_table(
        ["", "median IGD", "worst seed"], [[name, f"{x.median():.4f}", f"{x.max():.4f}"] for name, x in scores.items()]
    )
