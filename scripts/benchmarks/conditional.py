"""Conditional spaces at 60 evaluations: the surrogate beside Optuna's TPE."""

import functools
import math

import moocore
import numpy as np
import optuna
from scipy.spatial.distance import cdist

import torchmoead as tm
from torchmoead.cli.output import print_table

BUDGET, SEEDS = 60, range(11)

MODELS = {
    "model": tm.Choice(["kernel", "knn", "ridge"]),
    "pca": tm.Choice([False, True]),
    "components": tm.Integer(1, 20, when={"pca": True}),
    "centres": tm.Integer(5, 150, when={"model": "kernel"}),
    "gamma": tm.Real(1e-3, 10, log=True, when={"model": "kernel"}),
    "alpha": tm.Real(1e-4, 100, log=True, when={"model": ["kernel", "ridge"]}),
    "k": tm.Integer(1, 25, when={"model": "knn"}),
}
TREE = {
    "branch": tm.Choice(["a", "b", "c"]),
    "shared": tm.Real(0, 1),
    "a1": tm.Real(0, 1, when={"branch": "a"}),
    "a2": tm.Real(0, 1, when={"branch": "a"}),
    "twig": tm.Choice(["left", "right"], when={"branch": "b"}),
    "left": tm.Real(0, 1, when={"twig": "left"}),
    "right": tm.Integer(0, 20, when={"twig": "right"}),
    "c1": tm.Integer(0, 9, when={"branch": "c"}),
    "c2": tm.Real(0, 1, when={"branch": "c"}),
}


@functools.cache
def made_up_data():
    random = np.random.default_rng(0)
    hidden = random.normal(size=(600, 5)) * [1.5, 1.2, 1, 0.8, 0.6]
    y = np.sin(1.5 * hidden[:, 0]) + 0.4 * hidden[:, 1] * hidden[:, 2] + hidden[:, 3] + 0.3 * hidden[:, 1]
    return hidden @ np.linalg.qr(random.normal(size=(20, 5)))[0].T + 0.25 * random.normal(size=(600, 20)), y


def regression(v):
    """The error on held-out data, and the logarithm of the count of numbers that the model stores."""
    (X, y), train, test, size = made_up_data(), slice(300), slice(300, None), 0
    if v["pca"]:
        X, size = X @ np.linalg.svd(X[train], full_matrices=False)[2][: v["components"]].T, 20 * v["components"]
    if v["model"] == "knn":
        predicted, size = y[cdist(X[test], X[train]).argsort(axis=1)[:, : v["k"]]].mean(axis=1), size + X[train].size
    else:
        if v["model"] == "kernel":
            size += X[: v["centres"]].size
            X = np.exp(-v["gamma"] * cdist(X, X[: v["centres"]], "sqeuclidean"))
        weights = np.linalg.solve(X[train].T @ X[train] + v["alpha"] * np.eye(X.shape[1]), X[train].T @ y[train])
        predicted, size = X[test] @ weights, size + len(weights)
    return np.mean((predicted - y[test]) ** 2) / y.var(), math.log10(size)


def tree(v):
    """Each branch has a third of the front."""
    if v["branch"] == "a":
        place, distance = v["a1"], (v["a2"] - 0.8) ** 2
    elif v["branch"] == "b":
        place, distance = (1 + v["left"], 0.1) if v["twig"] == "left" else (1 + v["right"] / 20, 0)
    else:
        place, distance = 2 + v["c1"] / 9, abs(v["c2"] - 0.15)
    distance += (v["shared"] - 0.3) ** 2
    return place / 3 + distance, 1 - math.sqrt(place / 3) + distance


def with_the_surrogate(function, variables, seed):
    problem = tm.Problem.from_variables(function, variables, n_obj=2, pointwise=True)
    tm.minimize(problem, tm.MOEAD.surrogate(), evaluations=BUDGET, seeds=[seed])


def with_tpe(function, variables, seed):
    def objective(trial):
        point = {}
        for name, each in variables.items():
            if not all(parent in point and point[parent] in np.ravel(v) for parent, v in (each.when or {}).items()):
                continue
            if isinstance(each, tm.Choice):
                point[name] = trial.suggest_categorical(name, each.options)
            elif isinstance(each, tm.Integer):
                point[name] = trial.suggest_int(name, each.lower, each.upper)
            else:
                point[name] = trial.suggest_float(name, each.lower, each.upper, log=each.log)
        return function(point)

    study = optuna.create_study(directions=["minimize"] * 2, sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, BUDGET)


def values_of(solve, function, variables, seed):
    values = []
    solve(lambda point: values.append(function(point)) or values[-1], variables, seed)
    return np.array(values)


def main():
    solvers = with_the_surrogate, with_tpe
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rows = []
    for function, variables in (regression, MODELS), (tree, TREE):
        found = {solve: [values_of(solve, function, variables, seed) for seed in SEEDS] for solve in solvers}
        front = moocore.filter_dominated(np.vstack([F for runs in found.values() for F in runs]))
        volume = moocore.Hypervolume(ref=front.max(axis=0) + 0.1 * np.ptp(front, axis=0))
        for solve, runs in found.items():
            shares = [volume(F) / volume(front) for F in runs]
            repeats = max(len(F) - len(np.unique(F, axis=0)) for F in runs)
            rows.append([function.__name__, solve.__name__, f"{np.median(shares):.3f}", f"{min(shares):.3f}", repeats])
    print_table(["share of the pooled hypervolume", "", "median", "worst", "most repeated values"], rows)
