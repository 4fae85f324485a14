"""Radial-basis models with a polynomial tail. Each output takes the form that predicts left-out points best.

A Gaussian process is one more form. Under noise it is the only one, as it alone knows its uncertainty.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from torchmoead.algorithms.gaussian_process import Draws, GaussianProcess, pooled

TAIL_RIDGE = 1e-8  # keeps a tail with more terms than points solvable
MOST_SQUARES = 40  # coordinates, for a tail with their squares
MOST_FOR_A_PROCESS = 100  # points without noise; from there on it gains little, and costs most of the time
AS_GOOD_AS_EXACT = 1e-3  # of the values' deviation


class Form(NamedTuple):
    width: float  # of a Gaussian, in the points' typical distance; 0 for the cubic, which suits rough functions
    ridge: float  # a large one smooths noise


FORMS = (Form(0, 1e-9), Form(0, 1e-2), Form(0, 1.0), Form(1, 1e-9), Form(2.5, 1e-10))


class Fit(NamedTuple):
    error: float  # on left-out points
    form: Form
    stretch: tuple[float, ...]  # of each coordinate
    coefficients: np.ndarray
    squeeze: tuple[float, float] | None  # the origin and the unit of an arsinh, which tames values of many magnitudes


class Models:
    def __init__(self, points: np.ndarray, Y: np.ndarray, origins: np.ndarray, focus: np.ndarray) -> None:
        """`focus` weighs each point's error. Each output's arsinh starts from its `origins`."""
        self._points, (count, size) = points, points.shape
        self._squares, self._typical = count > 3 * size and size <= MOST_SQUARES, np.sqrt(max(size, 2) / 6)
        units = np.maximum(np.quantile(np.abs(Y - origins), 0.25, axis=0), 1e-9 * np.ptp(Y, axis=0) + 1e-300)
        self._Y, self._squeezes, self._focus = Y, list(zip(origins, units, strict=True)), focus / focus.sum()
        self._fits = self._best((1.0,) * size, list(range(Y.shape[1])), FORMS)
        for output, fit in enumerate(self._fits) if size <= MOST_SQUARES and count > size + 4 else ():
            if fit.error > AS_GOOD_AS_EXACT * np.std(Y[:, output]):
                (stretched,) = self._best(self._sensitivity(fit), [output], (FORMS[0], FORMS[3]))
                self._fits[output] = stretched if stretched.error < fit.error else fit
        self.errors = np.array([fit.error for fit in self._fits])
        self._processes: dict[int, GaussianProcess] = {}
        for output, y in enumerate(Y.T) if count <= MOST_FOR_A_PROCESS else ():
            if self.errors[output] > AS_GOOD_AS_EXACT * np.std(y):
                self._try_a_process(output)

    def _try_a_process(self, output: int) -> None:
        y, squeeze = self._Y[:, output], self._fits[output].squeeze
        process = GaussianProcess(Draws(self._points, _squeezed(y, squeeze), np.ones(len(y))), noisy=False)
        if (error := self._error(_restored(process.left_out(), squeeze), output)) < self.errors[output]:
            self._processes[output], self.errors[output] = process, error

    def _error(self, left_out: np.ndarray, output: int) -> float:
        return (np.sqrt(np.abs(left_out - self._Y[:, output])) @ self._focus) ** 2

    def _basis(self, points: np.ndarray, stretch: tuple[float, ...], width: float) -> np.ndarray:
        squared = cdist(points * stretch, self._points * stretch, "sqeuclidean")
        radial = np.exp(squared * (-0.5 / (width * self._typical) ** 2)) if width else squared * np.sqrt(squared)
        return np.hstack([radial, np.ones((len(points), 1)), points, points**2 if self._squares else points[:, :0]])

    def _best(self, stretch: tuple[float, ...], outputs: list[int], forms: tuple[Form, ...]) -> list[Fit]:
        count, fits = len(self._points), {output: list[Fit]() for output in outputs}
        for form in forms:
            basis = self._basis(self._points, stretch, form.width)
            terms = basis.shape[1] - count
            system = np.vstack([basis, np.hstack([basis[:, count:].T, np.zeros((terms, terms))])])
            inverse = np.linalg.inv(system + np.diag([form.ridge] * count + [-TAIL_RIDGE] * terms))[:, :count]
            for output in outputs:
                for squeeze in (None, self._squeezes[output]):
                    y = _squeezed(self._Y[:, output], squeeze)
                    coefficients = inverse @ y
                    with np.errstate(all="ignore"):  # Rippa's formula gives every left-out error at once
                        left_out = _restored(y - coefficients[:count] / inverse.diagonal(), squeeze)
                        error = self._error(left_out, output)
                    fits[output].append(Fit(error if error < np.inf else np.inf, form, stretch, coefficients, squeeze))
        return [min(fits[output], key=lambda fit: fit.error) for output in outputs]

    def _sensitivity(self, fit: Fit) -> tuple[float, ...]:
        """Stretch the coordinates along which the model's bend varies most."""
        centres, size = self._points[np.argsort(-self._focus, kind="stable")[:40]], self._points.shape[1]
        steps = np.vstack([np.zeros(size), 0.15 * np.eye(size), -0.15 * np.eye(size)])
        basis = self._basis((centres[:, None] + steps).reshape(-1, size), fit.stretch, fit.form.width)
        values = (basis @ fit.coefficients).reshape(len(centres), -1)
        bends = (values[:, 1 : size + 1] + values[:, size + 1 :] - 2 * values[:, :1]).std(axis=0) + 1e-300
        return tuple(2 * (bends / bends.max()).clip(min=0.03))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        basis = functools.cache(functools.partial(self._basis, points))
        values = []
        for output, fit in enumerate(self._fits):
            process = self._processes.get(output)
            found = process.mean(points) if process else basis(fit.stretch, fit.form.width) @ fit.coefficients
            values.append(_restored(found, fit.squeeze))
        return np.column_stack(values)


class ModelsWithGaps:
    """Each output is modelled from the points that have it. Outputs with the same gaps share their linear algebra."""

    def __init__(self, points: np.ndarray, Y: np.ndarray, origins: np.ndarray, focus: np.ndarray) -> None:
        patterns, which = np.unique(np.isfinite(Y).T, axis=0, return_inverse=True)
        outputs = [np.flatnonzero(which.ravel() == number) for number in range(len(patterns))]
        self._order = np.argsort(np.concatenate(outputs))
        self._models = [
            Models(points[rows], Y[rows][:, own], origins[own], focus[rows])
            for rows, own in zip(patterns, outputs, strict=True)
        ]
        self.errors = np.concatenate([models.errors for models in self._models])[self._order]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.hstack([models(points) for models in self._models]).take(self._order, axis=1)


class NoisyModels:
    def __init__(self, points: np.ndarray, Y: np.ndarray) -> None:
        self.each = [GaussianProcess(pooled(points[np.isfinite(y)], y[np.isfinite(y)]), noisy=True) for y in Y.T]
        self.errors = np.zeros(Y.shape[1])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack([process.mean(points) for process in self.each])

    def belief(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, deviations = zip(*(process.belief(points) for process in self.each), strict=True)
        return np.column_stack(means), np.column_stack(deviations)


def _squeezed(y: np.ndarray, squeeze: tuple[float, float] | None) -> np.ndarray:
    return y if squeeze is None else np.arcsinh((y - squeeze[0]) / squeeze[1])


def _restored(y: np.ndarray, squeeze: tuple[float, float] | None) -> np.ndarray:
    return y if squeeze is None else squeeze[0] + squeeze[1] * np.sinh(y.clip(-40, 40))
