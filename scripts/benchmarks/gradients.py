"""Gradients beside the default without them and beside scipy's L-BFGS-B on each subproblem in turn, at equal time."""

import functools
import time
import warnings

import numpy as np
import torch
from scipy.optimize import Bounds, minimize

import torchmoead as tm
from torchmoead.cli.output import print_table
from torchmoead.search.result import feasible_F

SEEDS = range(11)


def centre(size):
    return 0.2 + 0.6 * torch.rand(size, dtype=torch.float64, generator=torch.Generator().manual_seed(size))


def zdt(power, n_var, distance=torch.square, constrained=False):
    """The optimum is off the bounds. Under the constraint, g is at least 1.09."""
    best = centre(n_var - 1)

    def objectives(X):
        offsets = X[:, 1:] - best
        g = 1 + 9 * distance(offsets).mean(dim=1) - 0.09 * constrained
        F = torch.stack([X[:, 0], g * (1 - (X[:, 0] / g) ** power)], dim=1)
        return (F, (offsets - 0.15).square().mean(dim=1, keepdim=True) - 0.05**2) if constrained else F

    return (
        objectives,
        n_var,
        2,
        int(constrained),
        (tm.problems.ZDT1 if power < 1 else tm.problems.ZDT2)().pareto_front(),
    )


def dtlz2(n_var, constrained=False):
    best = centre(n_var - 2)

    def objectives(X):
        offsets, (a, b) = X[:, 2:] - best, (X[:, :2] * (torch.pi / 2)).T
        g = offsets.square().sum(dim=1, keepdim=True)
        radius = (1 + g) / (1 + 0.01 * (n_var - 2) * constrained)
        F = radius * torch.stack([a.cos() * b.cos(), a.cos() * b.sin(), a.sin()], dim=1)
        return (F, (offsets - 0.15).square().mean(dim=1, keepdim=True) - 0.05**2) if constrained else F

    return objectives, n_var, 3, int(constrained), tm.problems.DTLZ2().pareto_front()


def ellipsoids(n_var):
    """Each has its own rotation, and curvatures from 1 to 100. The front runs from (0, 1) to (1, 0)."""
    generator = torch.Generator().manual_seed(0)
    centres = 0.3 + 0.4 * torch.rand(2, n_var, dtype=torch.float64, generator=generator)
    turns = torch.linalg.qr(torch.randn(2, n_var, n_var, dtype=torch.float64, generator=generator)).Q
    roots = turns * torch.logspace(0, 1, n_var, dtype=torch.float64)
    roots /= ((centres[0] - centres[1]) @ roots).norm(dim=-1)[:, None, None]

    def objectives(X):
        return ((X - centres[:, None]) @ roots).square().sum(dim=-1).T

    H = roots @ roots.mT
    pulls = (H @ centres[..., None])[..., 0]
    best = [
        torch.linalg.solve(w * H[0] + (1 - w) * H[1], w * pulls[0] + (1 - w) * pulls[1]) for w in np.linspace(0, 1, 500)
    ]
    return objectives, n_var, 2, 0, objectives(torch.stack(best))


def problem_of(case, differentiable):
    if isinstance(case, str):
        problem = tm.problems.get(case, n_var=300, differentiable=differentiable)
        return problem, problem.pareto_front()
    objectives, n_var, n_obj, n_con, front = case
    return tm.Problem(objectives, 0, [1] * n_var, n_obj=n_obj, n_con=n_con, differentiable=differentiable), front


def ours(case, differentiable, seeds=SEEDS, **limits):
    """Return the median and the worst IGD, and the seconds for one seed."""
    (problem, front), began = problem_of(case, differentiable), time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        fronts = [feasible_F(tm.minimize(problem, seeds=[seed], **limits))[0] for seed in seeds]
    seconds = (time.perf_counter() - began) / len(seeds)
    scores = [tm.indicators.igd(F, front).item() for F in fronts]
    return np.median(scores), max(scores), seconds


def lbfgsb(case, seconds, seed):
    """The smoothed subproblems go from the middle outward, each from the nearest one's solution.

    It knows the true ideal point, and keeps just off the bounds, where a root's gradient is infinite.
    """
    problem, front = problem_of(case, True)
    weights = tm.directions.uniform(problem.n_obj, 100 if problem.n_obj == 2 else 120).clamp(min=0.02)
    weights = weights[weights.norm(dim=1).argsort()]
    bounds, began = Bounds(problem.lower + 1e-6, problem.upper - 1e-6), time.perf_counter()
    found = [np.random.default_rng(seed).uniform(bounds.lb, bounds.ub)]

    def smoothed(weight, x):
        x = torch.from_numpy(x).requires_grad_()
        value = 0.03 * ((problem.formulation.function(x[None])[0] + 0.02) * weight.norm() / weight / 0.03).logsumexp(0)
        return value.item(), torch.autograd.grad(value, x)[0].nan_to_num(0, 0, 0).numpy()

    def stop_at(deadline, _):
        if time.perf_counter() > deadline:
            raise StopIteration

    for number, weight in enumerate(weights):
        start = found[1 + int((weights[:number] - weight).norm(dim=1).argmin()) if number else 0]
        share = 0.1 + 0.9 * (number + 1) / len(weights)  # the first has no warm start
        callback = functools.partial(stop_at, began + seconds * share)
        found.append(minimize(functools.partial(smoothed, weight), start, jac=True, bounds=bounds, callback=callback).x)
    return tm.indicators.igd(problem.evaluate(np.array(found)).F, front).item()


SCALABLE = {
    "ZDT1": functools.partial(zdt, 0.5),
    "ZDT2": functools.partial(zdt, 2),
    "ZDT1 with kinks": functools.partial(zdt, 0.5, distance=torch.abs),
    "DTLZ2": dtlz2,
    "ZDT1, constrained": functools.partial(zdt, 0.5, constrained=True),
    "ZDT2, constrained": functools.partial(zdt, 2, constrained=True),
    "DTLZ2, constrained": functools.partial(dtlz2, constrained=True),
}


def row(name, case, evaluations, small=None):
    median, worst, seconds = ours(case, True, evaluations=evaluations)
    plain = ours(case, False, range(3), evaluations=10**9, time_limit=seconds)[0]
    scipys = np.nan if "constrained" in name else np.median([lbfgsb(case, seconds, seed) for seed in range(3)])
    few = np.nan if small is None else ours(small, False, evaluations=evaluations)[0]
    return [name, *(f"{each:.4f}" for each in (median, worst, few, plain, scipys)), f"{seconds:.2f}"]


def harm(name, evaluations, seeds=range(31)):
    problems = [tm.problems.get(name, differentiable=flag) for flag in (False, True)]
    results = [tm.minimize(problem, evaluations=evaluations, seeds=seeds) for problem in problems]
    plain, flagged = (tm.indicators.igd(result.F, problems[0].pareto_front()).median() for result in results)
    return [f"{name}, {evaluations:,}", f"{plain:.4f}", f"{flagged:.4f}", f"{flagged / plain:.2f}"]


def main():
    torch.set_num_threads(1)
    rows = [row(f"{name}, 1,000", make(1000), 20_000, make(30)) for name, make in SCALABLE.items()]
    rows += [row("UF1, 300", "uf1", 30_000), row("ellipsoids, 300", ellipsoids(300), 30_000)]
    header = ["IGD", "gradients", "worst seed", "default, 30 variables", "default, equal time", "L-BFGS-B", "seconds"]
    print_table(header, rows)
    rows = [harm(name, budget) for name in ("zdt3", "zdt4", "dtlz1", "dtlz3") for budget in (20_000, 50_000)]
    print_table(["where gradients mislead", "without", "with", "ratio"], rows)
