"""Noisy problems: the true quality of what is reported, and the honesty of its values.

The surrogate runs beside BoTorch's qLogNEHVI and Optuna's GP sampler, on BoTorch's own problems. Their runs are slow,
so they have fewer seeds, and are cached.
"""

import functools
import time
import warnings

import numpy as np
import optuna
import torch

import torchmoead as tm
from benchmarks import rivals
from torchmoead.cli.output import print_table
from torchmoead.search.result import front_rows

BUDGET, SEEDS, NOISE = 50, range(5), 0.05  # of each objective's range
PROBLEMS = {
    "BraninCurrin": {},
    "VehicleSafety": {},
    "DTLZ2": {"dim": 4},
    "ZDT1": {"dim": 4},
    "ZDT3": {"dim": 4},
    "GMM": {},
}


class Noisy:
    """A problem on the unit cube, with a seeded stream of noise."""

    def __init__(self, name, level, seed):
        from botorch.test_functions import multi_objective

        self.problem = getattr(multi_objective, name)(**PROBLEMS[name]).double().eval()
        self.n_var, self.n_obj = self.problem.dim, self.problem.num_objectives
        self.corner = torch.full((2,), 2.0) if name.startswith("ZDT") else self.problem.ref_point
        F = self.true(torch.rand(10_000, self.n_var, dtype=torch.float64, generator=torch.Generator().manual_seed(0)))
        self.deviation = level * (F.amax(dim=0) - F.amin(dim=0))
        self.generator = torch.Generator().manual_seed(seed)

    def true(self, X):
        return self.problem.evaluate_true(torch.lerp(*self.problem.bounds, X).clamp(*self.problem.bounds))

    def __call__(self, X):
        return self.true(X) + self.deviation * torch.randn(len(X), self.n_obj, generator=self.generator)

    def volume(self, X):
        return tm.indicators.hypervolume(self.true(torch.as_tensor(X)), self.corner).item()


@functools.cache
def best_volume(name):
    case = Noisy(name, 0, 0)
    return case.volume(
        tm.minimize(tm.Problem(case.true, 0, [1] * case.n_var, n_obj=case.n_obj), evaluations=30_000).select(500).X[0]
    )


def botorch(case, seed):
    """Return the points whose posterior means are not dominated."""
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    X = torch.quasirandom.SobolEngine(case.n_var, True, seed).draw(2 * case.n_var + 2, dtype=torch.float64)
    Y, cube = -case(X), torch.tensor([[0.0], [1.0]]).double().expand(-1, case.n_var)
    while True:
        model = SingleTaskGP(X, Y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if len(X) == BUDGET:
            estimates = model.posterior(X).mean.detach() if case.deviation.any() else Y
            return X[tm.dominance.non_dominated(-estimates)]
        worth = qLogNoisyExpectedHypervolumeImprovement(model, (-case.corner).tolist(), X, prune_baseline=True)
        x, _ = optimize_acqf(worth, cube, q=1, num_restarts=4, raw_samples=128, options={"maxiter": 50})
        X, Y = torch.cat([X, x]), torch.cat([Y, -case(x)])


def optuna_gp(case, seed):
    def objective(trial):
        x = [trial.suggest_float(str(index), 0, 1) for index in range(case.n_var)]
        return case(torch.tensor([x], dtype=torch.float64))[0].tolist()

    study = optuna.create_study(directions=["minimize"] * case.n_obj, sampler=optuna.samplers.GPSampler(seed=seed))
    study.optimize(objective, BUDGET)
    return torch.tensor([list(trial.params.values()) for trial in study.best_trials], dtype=torch.float64)


def rival_run(rival, name, level, seed):
    """Return its share of the hypervolume, and the seconds for a suggestion."""

    def compute():
        case, began = Noisy(name, level, seed), time.process_time()
        with warnings.catch_warnings(action="ignore"):
            X = rival(case, seed)
        return np.array([(time.process_time() - began) / BUDGET, case.volume(X)])

    seconds, volume = rivals.cached(f"noise-{rival.__name__}-{name}-{level}-{seed}", compute)
    return volume / best_volume(name), seconds


def honesty(result, true, deviation):
    """Return the mean error of the reported front in deviations, and the share within two standard errors."""
    rows = [front_rows(result, run) for run in range(len(result.seeds))]
    X, F, errors = (
        torch.cat([*map(torch.Tensor.__getitem__, each, rows)]) for each in (result.X, result.F, result.standard_error)
    )
    off = F - true(X)
    return (off / deviation).mean().item(), (off.abs() <= 2 * errors).double().mean().item()


def our_run(name, level, seed):
    case, began = Noisy(name, level, seed), time.process_time()
    problem = tm.Problem(case, 0, [1] * case.n_var, n_obj=case.n_obj, noisy=level > 0)
    result = tm.minimize(problem, tm.MOEAD.surrogate(), evaluations=BUDGET, seeds=[seed])
    seconds = (time.process_time() - began) / BUDGET
    return (
        case.volume(result.front()[0]) / best_volume(name),
        seconds,
        *(honesty(result, case.true, case.deviation) if level else (0, 1)),
    )


def surrogate_table(level, rival_seeds):
    rows = []
    for name in PROBLEMS:
        ours = np.mean([our_run(name, level, seed) for seed in SEEDS], axis=0)
        theirs = [
            np.mean([rival_run(each, name, level, seed) for seed in rival_seeds], axis=0)
            for each in (botorch, optuna_gp)
        ]
        rows.append([ours[0], *(each[0] for each in theirs), ours[1], *(each[1] for each in theirs), *ours[2:]])
    header = [
        f"noise {level:.0%}",
        "ours",
        "BoTorch",
        "Optuna",
        "our s",
        "BoTorch's s",
        "Optuna's s",
        "bias",
        "within 2 SE",
    ]
    labelled = zip([*PROBLEMS, "mean"], [*rows, np.mean(rows, axis=0)], strict=True)
    print_table(header, [[name, *(f"{value:.3f}" for value in row)] for name, row in labelled])


def shifted_zdt1(X):
    g = 1 + 9 * (X[:, 1:] - torch.linspace(0.2, 0.8, X.shape[1] - 1)).abs().mean(dim=1)
    return torch.stack([X[:, 0], g - (X[:, 0] * g).sqrt()], dim=1)


DTLZ2 = tm.problems.DTLZ2()
SMOOTH = {"DTLZ2": (lambda X: DTLZ2.evaluate(X).F, 12, DTLZ2), "shifted ZDT1": (shifted_zdt1, 30, tm.problems.ZDT1())}


def default_row(name, deviation, seeds=range(11)):
    true, n_var, like = SMOOTH[name]
    generator, scores = torch.Generator().manual_seed(0), []

    def drawn(X):
        return true(X) + deviation * torch.randn(len(X), like.n_obj, generator=generator)

    for noisy in (False, True):
        with warnings.catch_warnings(action="ignore"):
            result = tm.minimize(
                tm.Problem(drawn, 0, [1] * n_var, n_obj=like.n_obj, noisy=noisy), evaluations=20_000, seeds=seeds
            )
        scores.append(
            np.median([tm.indicators.igd(true(result.front(run)[0]), like.pareto_front()) for run in range(len(seeds))])
        )
    figures = *scores, scores[1] / scores[0], *honesty(result, true, deviation)
    return [f"{name}, σ = {deviation}", *(f"{each:.3f}" for each in figures)]


def main():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    header = ["the default's true IGD", "without the flag", "with it", "ratio", "bias", "within 2 SE"]
    print_table(header, [default_row(name, deviation) for name in SMOOTH for deviation in (0.05, 0.1)])
    surrogate_table(NOISE, range(3))
    surrogate_table(0, range(2))
