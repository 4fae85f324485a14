"""A Gaussian process of one output: a Matérn 5/2 kernel with a length for each coordinate, a trend, and noise.

Its settings are the most probable ones (Rasmussen and Williams, 2006, eq. 5.8 and 5.9). Coordinates span about 1.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

MOST_LENGTHS = 40  # with more coordinates, they share one
ITERATIONS = 30
JITTER = 1e-8
# Normal priors on the logarithms, for values of variance 1: of the kernel, the linear and the square terms.
AMPLITUDES, AMPLITUDE_SPREAD = (-0.5, -1.0, -1.0), 3.0
LENGTH, LENGTH_SPREAD = 0.4, 1.2  # times the root of the number of coordinates
WHITE, EXACT_WHITE, WHITE_SPREAD = -4.0, -12.0, 3.0


class Draws(NamedTuple):
    """Distinct points, with the mean of the values drawn at each."""

    points: np.ndarray
    means: np.ndarray
    counts: np.ndarray
    scatter: float = 0.0  # the sum of all squared deviations from those means


class GaussianProcess:
    def __init__(self, draws: Draws, *, noisy: bool, noise: float | None = None, iterations: int = ITERATIONS) -> None:
        """If the variance of the `noise` is given, what the kernel leaves unexplained counts as part of the signal."""
        self._points, self._counts, size = draws.points, draws.counts, draws.points.shape[1]
        self._centre = draws.means.mean()
        self._unit = max(draws.means.std(), math.sqrt(noise or 0), 1e-150)
        self._y = (draws.means - self._centre) / self._unit
        self._repeats = (draws.counts - 1).sum() * (noise is None)  # which tell of the noise
        self._scatter = draws.scatter / self._unit**2 * (noise is None)
        self._given = None if noise is None else noise / self._unit**2 / draws.counts
        self._trends = _trends(draws.points, draws.points)
        lengths = size if size <= MOST_LENGTHS else 1
        self._prior = np.r_[AMPLITUDES, WHITE if noisy else EXACT_WHITE, [math.log(LENGTH * math.sqrt(size))] * lengths]
        self._spread = np.r_[[AMPLITUDE_SPREAD] * 3, WHITE_SPREAD, [LENGTH_SPREAD] * lengths]
        limits = list(zip(self._prior - 3 * self._spread, np.minimum(self._prior + 4 * self._spread, 6), strict=True))
        found = minimize(self._loss, self._prior, jac=True, bounds=limits, options={"maxfun": iterations, "ftol": 1e-4})
        self._settings = np.exp(found.x)
        self._inverse = _inverted(self._covariance(self._settings)[0])[0]
        self._weights = self._inverse @ self._y

    def _white(self, settings: np.ndarray) -> np.ndarray:
        return settings[3] / self._counts if self._given is None else np.full(len(self._y), settings[3])

    def _covariance(self, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matern, slope = _matern(self._points / settings[4:], self._points / settings[4:])
        K = 1 + settings[0] * matern + settings[1] * self._trends[0] + settings[2] * self._trends[1]
        K.flat[:: len(K) + 1] += self._white(settings) + (0 if self._given is None else self._given) + JITTER
        return K, matern, slope

    def _loss(self, logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        settings = np.exp(logarithms)
        K, matern, slope = self._covariance(settings)
        inverse, log_determinant = _inverted(K)
        weights = inverse @ self._y
        W = inverse - np.outer(weights, weights)
        scaled, bent = self._points / settings[4:], W * slope
        by_length = 2 * settings[0] * (bent.sum(axis=1) @ scaled**2 - ((bent @ scaled) * scaled).sum(axis=0))
        by_amplitude = [np.vdot(W, part) for part in (matern, *self._trends)] * settings[:3]
        by_white = W.diagonal() @ self._white(settings) + self._repeats - self._scatter / settings[3]
        gradient = np.r_[by_amplitude, by_white, by_length if len(settings) > 5 else by_length.sum()]
        repeats = self._repeats * logarithms[3] + self._scatter / settings[3]
        surprise = (logarithms - self._prior) / self._spread
        loss = weights @ self._y + log_determinant + repeats + surprise @ surprise
        return loss / 2, gradient / 2 + surprise / self._spread

    def _kernel(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        settings, (linear, squares) = self._settings, _trends(first, second)
        matern = _matern(first / settings[4:], second / settings[4:])[0]
        return 1 + settings[0] * matern + settings[1] * linear + settings[2] * squares

    def mean(self, points: np.ndarray) -> np.ndarray:
        return self._centre + self._unit * (self._kernel(points, self._points) @ self._weights)

    def belief(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the standard deviation."""
        across, settings = self._kernel(points, self._points), self._settings
        prior = (
            1 + settings[0] + settings[1] * (points**2).sum(axis=1) + settings[2] * (_squares(points) ** 2).sum(axis=1)
        )
        variance = (prior - ((across @ self._inverse) * across).sum(axis=1)).clip(min=0)
        return self._centre + self._unit * (across @ self._weights), self._unit * np.sqrt(variance)

    def samples(self, points: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Turn normal numbers `[points, samples]` into joint draws of the function."""
        across = self._kernel(points, self._points)
        covariance = self._kernel(points, points) - across @ self._inverse @ across.T
        return self._centre + self._unit * ((across @ self._weights)[:, None] + _root(covariance) @ normal)

    def left_out(self) -> np.ndarray:
        """Return what the others predict for each point (eq. 5.12)."""
        return self._centre + self._unit * (self._y - self._weights / self._inverse.diagonal())

    def smoothed(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the estimate at each of its own points, and the standard error."""
        noise = self._white(self._settings) if self._given is None else self._given
        variance = (noise - noise**2 * self._inverse.diagonal()).clip(min=0)
        return self._centre + self._unit * (self._y - noise * self._weights), self._unit * np.sqrt(variance)


def _squares(points: np.ndarray) -> np.ndarray:
    return 4 * points**2 - 1 / 3


def _trends(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return first @ second.T, _squares(first) @ _squares(second).T


def _matern(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the kernel, and the factor by which a squared difference gives its slope in the length's logarithm."""
    r = math.sqrt(5) * cdist(first, second)
    decay = np.exp(-r)
    slope = (1 + r) * decay
    return slope + r * r * decay / 3, slope * (5 / 3)


def _root(covariance: np.ndarray) -> np.ndarray:
    """Rounding can leave it a little short of positive definite."""
    size = max(covariance.diagonal().mean(), 1e-12)
    for jitter in (0, *10.0 ** np.arange(-8, 1, 2)):
        root, failed = lapack.dpotrf(covariance + jitter * size * np.eye(len(covariance)), lower=True)
        if not failed:
            return root
    return np.diag(np.sqrt(covariance.diagonal().clip(min=1e-12)))


def _inverted(K: np.ndarray) -> tuple[np.ndarray, float]:
    root = _root(K)
    inverse = lapack.dtrtri(root, lower=True)[0]
    return inverse.T @ inverse, 2 * np.log(root.diagonal()).sum()


def pooled(points: np.ndarray, values: np.ndarray) -> Draws:
    distinct, which, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    means = np.bincount(which.ravel(), values) / counts
    return Draws(distinct, means, counts, float(np.square(values - means[which.ravel()]).sum()))
