"""Made-up designs with equalities or thin feasible sets. Each gives objectives, inequalities and equalities."""

import moocore
import numpy as np
from scipy.optimize import minimize

import torchmoead as tm

TOLERANCE = 1e-4


def dispatch(X):
    """Six generators meet a demand and the losses in the lines: cost against emission."""
    size = np.linspace(1, 2.5, 6)
    cost = (X * (30 - 6 * size) + 8 * X**2 / size).sum(1)
    emission = (X * size + 2 * X**2).sum(1)
    loss = 0.01 * X.sum(1) ** 2 + 0.02 * (X**2).sum(1)
    return np.c_[cost, emission], X[:, :0], (X.sum(1) - loss - 4)[:, None]


def cascade(X):
    """Six stirred tanks in a row, with their balances as equalities: volume against what is left unconverted."""
    volume, left = X[:, :6], X[:, 6:]
    fed = np.c_[np.ones(len(X)), left[:, :-1]]
    return np.c_[volume.sum(1), left[:, -1]], X[:, :0], fed - left - np.linspace(3, 1, 6) * volume * left**2


def trajectory(X):
    """A cart goes from rest to rest in ten steps, with its motion as equalities: time against effort."""
    zero, step = np.zeros(len(X)), X[:, :1] / 10
    force, speed, place = X[:, 1:11], np.c_[zero, X[:, 11:20], zero], np.c_[zero, X[:, 20:29], zero + 1]
    mean = (speed[:, 1:] + speed[:, :-1]) / 2
    motion = np.c_[np.diff(speed) - step * (force - 0.3 * mean**2), np.diff(place) - step * mean]
    return np.c_[X[:, 0], (step * force**2).sum(1)], X[:, :0], motion


def supports(X):
    """Twenty supports stand in order, at least 0.02 apart: the sag of the spans against the way to the left end."""
    spans = np.diff(np.c_[np.zeros(len(X)), X, np.ones(len(X))])
    return np.c_[100 * (spans**4).sum(1) ** 0.5, X.mean(1)], 0.02 - spans, X[:, :0]


PROBLEMS = {
    dispatch: ([0.1] * 6, [1.5] * 6, 20_000),
    cascade: ([0.01] * 6 + [0] * 6, [2] * 6 + [1] * 6, 40_000),
    trajectory: ([1.2] + [-4] * 10 + [0] * 18, [4] + [4] * 10 + [2] * 9 + [1] * 9, 80_000),
    supports: ([0] * 20, [1] * 20, 80_000),
}


def true_front(fn, lower, upper):
    """SLSQP with no budget, on 60 caps for the first objective."""

    def part(x, k):
        return fn(x[None])[k][0]

    start = np.array(lower) + np.linspace(0.3, 0.7, len(lower)) * np.subtract(upper, lower)
    rules = [
        {"type": kind, "fun": lambda x, k=k: -part(x, k)} for kind, k in (("ineq", 1), ("eq", 2)) if part(start, k).size
    ]

    def best(objective, start, cap=None):
        capped = [{"type": "ineq", "fun": lambda x: cap - part(x, 0)[0]}] * (cap is not None)
        options = {"maxiter": 300, "ftol": 1e-10}
        return minimize(
            lambda x: part(x, 0)[objective],
            start,
            method="SLSQP",
            bounds=list(zip(lower, upper, strict=True)),
            constraints=rules + capped,
            options=options,
        ).x

    X = [best(0, start), best(1, start)]
    for cap in np.linspace(part(X[1], 0)[0], part(X[0], 0)[0], 60):
        X.append(best(1, X[-1], cap))
    F, G, H = fn(np.array(X))
    return moocore.filter_dominated(F[(G <= 1e-6).all(1) & (abs(H) <= 1e-6).all(1)])


def share(F, front):
    def volume(A):
        return moocore.hypervolume((A - front.min(0)) / np.ptp(front, axis=0), ref=[1.1, 1.1])

    return volume(np.asarray(F)) / volume(front) if len(F) else 0.0


def as_problem(fn, lower, upper, **options):
    def joined(X):
        F, G, H = fn(X)
        return F, np.hstack([G, H])

    _, G, H = fn(np.array([upper], dtype=float))
    count = G.shape[1] + H.shape[1]
    options = {"equalities": list(range(G.shape[1], count)), "tolerance": TOLERANCE, **options}
    return tm.Problem.from_numpy(joined, lower, upper, n_obj=2, n_con=count, **options)


def shares(fn, result, front):
    """Each run's share of the true hypervolume, from the function's own values at the points that hold."""
    found = []
    for X in result.X.double().numpy():
        F, G, H = fn(X)
        found.append(share(F[(G <= 0).all(1) & (abs(H) <= TOLERANCE).all(1)], front))
    return np.array(found)
