"""NumPy functions in the unit cube, in the styles of public users' problems. Written for this panel."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.special
from pymoo.problems import get_problem
from scipy import integrate, interpolate, stats
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

import torchmoead as tm

RANDOM = np.random.default_rng(0)
RETURNS, SITES, WEIGHTS = RANDOM.normal(0.01, 0.05, (40, 6)), RANDOM.random((15, 2)), RANDOM.random(6)
COVARIANCE, TIMES = np.cov(RETURNS.T), np.linspace(0, 2, 21)
SPLINE = interpolate.CubicSpline(TIMES, np.sin(3 * TIMES))


def zdt3(X):
    f, g = X[:, 0], 1 + 9 * X[:, 1:].mean(axis=1)
    return np.column_stack([f, g * (1 - np.sqrt(f / g) - f / g * np.sin(10 * np.pi * f))])


def fonseca(X):
    shift = 1 / np.sqrt(X.shape[1])
    return np.stack([1 - np.exp(-np.sum((4 * X - 2 + sign * shift) ** 2, axis=1)) for sign in (-1, 1)], axis=1)


def vessel(X):
    radius, length, wall = (X * [90, 200, 2] + [10, 10, 0.1]).T
    return np.c_[0.62 * wall * radius * length + 1.78 * wall * radius**2, -np.pi * radius**2 * length]


def markowitz(X):
    w = (X + 1e-9) / (X + 1e-9).sum(axis=1, keepdims=True)
    return np.column_stack([np.einsum("pi,ij,pj->p", w, COVARIANCE, w), -w @ RETURNS.mean(axis=0)])


def value_at_risk(X):
    profits = X @ RETURNS.T
    return np.column_stack([-np.percentile(profits, 5, axis=1), -profits.mean(axis=1)])


def exposure(X):
    level = X[:, :1] * np.exp(-(0.1 + X[:, 1:2]) * TIMES)
    return np.column_stack([-np.trapezoid(level, TIMES, axis=1), level.max(axis=1)])


def distance_driven(X):
    position = integrate.cumulative_trapezoid(X[:, :1] + X[:, 1:2] * TIMES, TIMES, initial=0)
    return np.column_stack([-position[:, -1], np.abs(np.gradient(position, 0.1, axis=1)).max(axis=1)])


def blend(X):
    return np.column_stack([np.average(X, axis=1, weights=WEIGHTS), np.average((X - 1) ** 2, axis=1)])


def weibull(X):
    return np.column_stack([-(1 + X[:, 0]) * scipy.special.gamma(1 + 1 / (0.5 + 3 * X[:, 1])), X.sum(axis=1)])


def safety_stock(X):
    z = stats.norm.ppf(0.5 + 0.49 * X[:, 0])
    return np.column_stack([z + X[:, 1], stats.norm.pdf(z) - z * (1 - stats.norm.cdf(z))])


def soft_maximum(X):
    shares = scipy.special.softmax(3 * X, axis=1)
    return np.column_stack([logsumexp(5 * X, axis=1), scipy.special.xlogy(shares, shares).sum(axis=1) - X[:, 0]])


def aperture(X):
    pattern = scipy.special.j0(10 * X[:, :1] * TIMES[:6]) + X[:, 1:2]
    return np.column_stack([-pattern[:, 0], np.abs(pattern[:, 2:]).max(axis=1)])


def facilities(X):
    nearest = np.linalg.norm(X.reshape(-1, 3, 1, 2) - SITES, axis=-1).min(axis=1)
    return np.column_stack([nearest.mean(axis=1), nearest.max(axis=1)])


def tariff(X):
    cost = np.zeros((len(X), 2))
    cost[:, 0] = np.where(X[:, 0] < 0.5, 2 * X[:, 0], 0.5 + X[:, 0])
    cost[:, 1] = np.interp(X[:, 0], [0, 0.3, 1], [1, 0.4, 0]) + X[:, 1]
    cost[X[:, 1] > 0.8] += 10
    return cost


def reservoir(X):
    storage, shortage = np.full(len(X), 2.0), np.zeros(len(X))
    for month in range(X.shape[1]):
        release = np.minimum(X[:, month], storage)
        storage = np.clip(storage + 0.4 - release, 0, 3)
        shortage += np.maximum(0.7 - release, 0) ** 2
    return np.column_stack([shortage, -storage])


def oscillator(X, steps=15):
    def slope(y):
        return np.stack([y[:, 1], -X[:, 0] * y[:, 0] - X[:, 1] * y[:, 1]], axis=1)

    y, h = np.ones((len(X), 2)), 2 / steps
    for _ in range(steps):
        k1 = slope(y)
        k2 = slope(y + h / 2 * k1)
        k3 = slope(y + h / 2 * k2)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(y + h * k3))
    return np.column_stack([np.abs(y[:, 0]), X.sum(axis=1)])


@dataclass
class Beam:
    load: float = 5.0
    length: float = 2.0

    def evaluate(self, X):
        width, height = 0.1 + X[:, 0], 0.1 + X[:, 1]
        return np.vstack([width * height, 4 * self.load * self.length**3 / (width * height**3)]).T


def row_by_row(X):
    return np.apply_along_axis(lambda x: np.array([np.sum(x**2), np.sum((x - 1) ** 2)]), 1, X)


def springs(X):
    K = np.zeros((len(X), 2, 2))
    K[:, 0, 0], K[:, 1, 1] = X[:, 0] + X[:, 1] + 0.2, X[:, 1] + X[:, 2] + 0.2
    K[:, 0, 1] = K[:, 1, 0] = -X[:, 1]
    return np.column_stack([np.linalg.solve(K, np.ones((len(X), 2, 1)))[:, 1, 0], X.sum(axis=1)])


def filter_response(X):
    response = np.abs(X @ np.exp(-1j * np.outer(np.arange(X.shape[1]), 1.5 * TIMES[::2])))
    return np.column_stack([np.abs(response[:, :4] - 1).max(axis=1), response[:, 6:].max(axis=1)])


def knapsack(X):
    taken = (X > 0.5).astype(int)
    return np.column_stack([taken @ WEIGHTS, -taken @ WEIGHTS[::-1]])


def spline(X):
    return np.column_stack([SPLINE(2 * X[:, 0]), X.sum(axis=1)])


def coverage(X):
    distances = cdist(X, SITES)
    return np.column_stack([distances.mean(axis=1), distances.max(axis=1)])


def _of(function, n_var):
    return functools.partial(tm.Problem.from_numpy, function, 0, [1] * n_var, n_obj=2)


SIZES = {zdt3: 30, fonseca: 3, vessel: 3, markowitz: 6, value_at_risk: 6, exposure: 2, distance_driven: 2, blend: 6}
SIZES |= {weibull: 2, safety_stock: 2, soft_maximum: 5, aperture: 2, facilities: 6, tariff: 2, reservoir: 12}
SIZES |= {oscillator: 2, row_by_row: 4, springs: 3, filter_response: 6, knapsack: 6, spline: 2, coverage: 2}
# Each builds its problem, given `compile`.
PROBLEMS = {
    **{function.__name__: _of(function, n_var) for function, n_var in SIZES.items()},
    "a method": _of(Beam().evaluate, 2),
    "500 Runge-Kutta steps": _of(functools.partial(oscillator, steps=500), 2),
    "pymoo's welded beam": functools.partial(tm.Problem.from_pymoo, get_problem("welded_beam")),
}
