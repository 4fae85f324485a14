"""Median hypervolume on pymoo's constrained problems, beside its NSGA-II and SMS-EMOA."""

import numpy as np
import pymoo
import torch
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import torchmoead as tm
from benchmarks import rivals
from torchmoead.cli.output import print_table
from torchmoead.indicators import scoring
from torchmoead.search.result import feasible_F

PROBLEMS = ("bnh", "tnk", "osy", "welded_beam", "c2dtlz2", "truss2d", "carside")
EVALUATIONS = 20_000


def pymoo_fronts(name, rival):
    path = rivals.CACHE / f"pymoo-{pymoo.__version__}-{name}-{rival}.npy"
    if not path.exists():
        problem, fronts = get_problem(name), []
        for seed in rivals.SEEDS:
            final = minimize(
                problem, rivals.pymoo_algorithm(rival, problem.n_obj), ("n_eval", EVALUATIONS), seed=seed
            ).pop
            fronts.append(np.where(final.get("CV") > 0, np.nan, final.get("F")))
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, np.stack(fronts))
    return torch.from_numpy(np.load(path))


def main():
    rows = []
    for name in PROBLEMS:
        problem = tm.Problem.from_pymoo(get_problem(name))
        paper, default = (
            tm.minimize(problem, algorithm, evaluations=EVALUATIONS, seeds=range(30), progress=False)
            for algorithm in (tm.MOEAD(normalize=True), tm.MOEAD.adaptive())
        )
        chosen = default.select(default.F.shape[1], by="hypervolume")
        sets = [pymoo_fronts(name, "nsga2"), pymoo_fronts(name, "sms-emoa")]
        yardstick = scoring.Yardstick.around(scoring.pooled_front(sets, problem.maximize), problem.maximize)
        sets += [feasible_F(result) for result in (paper, default, chosen)]
        nsga2, sms, *volumes = (np.median(yardstick.score("hypervolume", F)) for F in sets)
        ratios = [f"{volume / rival:.4f}" for volume, rival in zip(volumes, (nsga2, nsga2, sms), strict=True)]
        rows.append([name, int(paper.feasible.sum()), int(default.feasible.sum()), *ratios])
    header = [
        "feasible runs, normalize=True",
        "default",
        "normalize=True / NSGA-II",
        "default / NSGA-II",
        "selected / SMS-EMOA",
    ]
    print_table(["problem", *header], rows)
