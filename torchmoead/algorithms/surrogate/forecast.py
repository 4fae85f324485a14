"""What the models expect of any point: its objectives, and one violation."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from torchmoead import dominance
from torchmoead.algorithms.features import Features
from torchmoead.algorithms.surrogate.gain import TRADE_OFF
from torchmoead.algorithms.surrogate.model import Models, ModelsWithGaps, NoisyModels
from torchmoead.directions import farthest_points
from torchmoead.support.targets import Targets, off_target

FEWEST_MODEL_POINTS, MOST_MODEL_POINTS, MOST_RANKED = 3, 220, 2000
CAUTION = 0.5  # of a constraint's usual error, by which a point keeps off its boundary
HOPE, HOPE_REACH = 2.0, 0.1  # a hopeful forecast gains so many ranges for a point's distance from known ones
OPTIMISM = 1.0  # standard deviations, with which noisy models are searched
SAMPLES = 32
FAR_OUT, FEWEST_USUAL = 100, 4  # times the span of the usual values, and their number
MANY_OBJECTIVES = 5


class Known(NamedTuple):
    X: np.ndarray
    F: np.ndarray
    excess: np.ndarray  # [points, constraints]: positive where one is broken. An equality has a column for each side.
    partial: np.ndarray  # the rows in which NaN is a value that was not measured, and no failure
    targets: Targets = ()

    @property
    def has_objectives(self) -> np.ndarray:
        return np.isfinite(self.F).all(axis=1) & (self.excess < np.inf).all(axis=1)

    @property
    def worked(self) -> np.ndarray:
        """A point that breaks a constraint needs no objectives."""
        broken = (self.excess > 0).any(axis=1) & (self.excess < np.inf).all(axis=1)
        return self.has_objectives | broken | self.partial


def penalised(F: np.ndarray) -> np.ndarray:
    """Mark the rows that hold one constant far beyond all other values, which people return for a failure."""
    marked = np.zeros(len(F), dtype=bool)
    for values in F.T:
        finite = values[np.isfinite(values)]
        worst = finite.max(initial=-np.inf)
        usual = finite[finite < worst]
        repeated = len(finite) - len(usual) > 1
        if len(np.unique(usual)) >= FEWEST_USUAL and worst - usual.max() > FAR_OUT ** (2 - repeated) * np.ptp(usual):
            marked |= values == worst
    return marked


def _ranks(F: np.ndarray, feasible: np.ndarray) -> np.ndarray:
    """Of very many points, only the first front is told from the rest."""
    F = np.where(feasible[:, None], F, np.nan)
    return dominance.rank(F).numpy() if len(F) <= MOST_RANKED else 1 - dominance.non_dominated(F).numpy().astype(int)


def _ranges(Y: np.ndarray) -> np.ndarray:
    return np.nanmax(Y, axis=0) - np.nanmin(Y, axis=0)


def _filled(Y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """An output that fewer than two of these rows have is taken to be constant."""
    return np.where(np.isfinite(Y[rows]).sum(axis=0) < 2, np.nansum(Y[rows], axis=0), Y)


class Forecast:
    """A likely failure counts as a broken constraint."""

    def __init__(self, features: Features, known: Known, *, noisy: bool, hopeful: bool) -> None:
        self._features, self._n_obj, self._noisy = features, known.F.shape[1], noisy
        self._failed = features(known.X[~known.worked][-MOST_MODEL_POINTS:])
        self._targets, self._has_target = known.targets, np.zeros(self._n_obj, dtype=bool)
        self._has_target[: len(known.targets)] = [target is not None for target in known.targets]
        X, F, excess, partial = (each[known.worked] for each in (known.X, known.F, known.excess, known.partial))
        complete = known.has_objectives[known.worked]
        F = np.where((complete | partial)[:, None], F, np.nan)
        self._sizes = np.abs(np.where(np.isfinite(excess), excess, 0)).mean(axis=0) + 1e-300
        excess = np.where(excess == -np.inf, -self._sizes, excess)
        order = self._sort(X, np.where(complete[:, None], off_target(F, self._targets), np.nan), np.nan_to_num(excess))
        # Of many points, the models take the best, the latest and some of the first, which lie everywhere.
        share = MOST_MODEL_POINTS // 5
        wanted = np.r_[order[: 3 * share], np.arange(len(X))[-share:], np.arange(len(X))[:share], order]
        rows = wanted[np.sort(np.unique(wanted, return_index=True)[1])][:MOST_MODEL_POINTS]
        self._places = features(X[rows])
        focus = (1 / (1 + 4 * np.argsort(order)[rows] / len(X))) ** 2
        self._constraints = self._fitted(self._places, _filled(excess, rows)[rows], np.zeros(excess.shape[1]), focus)
        F = _filled(F, rows)
        self._lowest = np.nanmin(F, axis=0)
        self._objectives = self._fitted(self._places, F[rows], self._lowest, focus)
        whole = np.isfinite(F[rows]).all(axis=1)
        self._radius = self._fitted_radius(self._places[whole], F[rows][whole], focus[whole])
        # A least value that several points share is a limit, such as a mass of zero, and no model may promise less.
        shared = (F - self._lowest <= 1e-9 * _ranges(F)).sum(axis=0) > 1
        self._limit = np.where(self._has_target, 0, np.where(shared, self._lowest, -np.inf))
        if noisy:
            expected, violation = self._expected(features(X), cautious=False)
            self._sort(X, expected, violation[:, None], np.ones(1))
        self._extent = _ranges(self.front if len(self.front) > 2 else off_target(F, self._targets)) + 1e-300
        errors = self._objectives.errors
        self._hope = HOPE * hopeful * (errors / self._extent * 100).clip(max=1) * self._extent

    def _sort(self, X: np.ndarray, F: np.ndarray, excess: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
        """Find the front, and return the best rows first. Any first few of the front's members are well spread."""
        violation = (excess.clip(min=0) / (self._sizes if sizes is None else sizes)).sum(axis=1)
        rank = _ranks(F, violation == 0)
        order = np.lexsort((-np.arange(len(X)), rank, violation))
        members = np.flatnonzero((rank == 0) & (violation == 0) & np.isfinite(F).all(axis=1))
        if len(members) > 1:
            scaled = F[members] / (np.ptp(F[members], axis=0) + 1e-300)
            members = members[farthest_points(scaled, min(len(scaled), MOST_RANKED), [len(scaled) - 1])]
            order = np.r_[members, order[~np.isin(order, members)]]
        self.front, self.leaders = F[members], X[order]
        return order

    def _fitted(self, places: np.ndarray, Y: np.ndarray, origins: np.ndarray, focus: np.ndarray) -> Any:
        if not Y.shape[1]:
            return None
        return NoisyModels(places, Y) if self._noisy else ModelsWithGaps(places, Y, origins, focus)

    def _fitted_radius(self, places: np.ndarray, F: np.ndarray, focus: np.ndarray) -> Any:
        """Many objectives are each hard to model, while their distance from the ideal point may be easy."""
        if self._n_obj < MANY_OBJECTIVES or self._noisy or self._has_target.any() or len(F) < 2:
            return None
        ranges = np.ptp(F, axis=0) + 1e-300
        units = [np.full(self._n_obj, ranges.max()), ranges]
        radii = np.column_stack([np.linalg.norm((F - self._lowest) / unit, axis=1) for unit in units])
        models = Models(places, radii, np.zeros(2), focus)
        shares = models.errors / (radii.std(axis=0) + 1e-300)
        best = int(shares.argmin())
        others = np.median(self._objectives.errors / (F.std(axis=0) + 1e-300))
        return (models, best, units[best]) if shares[best] < others else None

    def _expected(self, places: np.ndarray, *, cautious: bool, optimism: float = 0) -> tuple[np.ndarray, np.ndarray]:
        F, deviations = self._objectives.belief(places) if optimism else (self._objectives(places), 0)
        F = np.maximum(off_target(F, self._targets) - optimism * deviations, self._limit)
        violation = np.zeros(len(places))
        if self._radius is not None:
            models, output, unit = self._radius
            offsets = (F - self._lowest).clip(min=0)
            length = np.linalg.norm(offsets / unit, axis=1, keepdims=True)
            F = self._lowest + offsets * (models(places)[:, output, None].clip(min=0) / (length + 1e-300))
        near = cautious and (self._constraints is not None or len(self._failed) or self._hope.any())
        nearest = cdist(places, self._places).min(axis=1)[:, None] if near else np.zeros((len(places), 1))
        if near:
            F = np.maximum(F - self._hope * nearest.clip(max=HOPE_REACH), self._limit)
        if self._constraints is not None:
            excess, deviations = self._constraints.belief(places) if self._noisy else (self._constraints(places), 0)
            excess = excess + CAUTION * deviations + CAUTION * self._constraints.errors * (10 * nearest).clip(max=1)
            violation = (excess.clip(min=0) / self._sizes).sum(axis=1)
        if cautious and len(self._failed):
            violation += (nearest[:, 0] - cdist(places, self._failed).min(axis=1)).clip(min=0)
        return F, violation

    def __call__(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._expected(self._features(X), cautious=True)

    def for_searching(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each objective gets a little of the others, or the search would chase a hair's gain at any price."""
        F, violation = self._expected(self._features(X), cautious=True, optimism=OPTIMISM * self._noisy)
        return F + TRADE_OFF * self._extent * (F / self._extent).sum(axis=1, keepdims=True), violation

    def scenarios(self, X: np.ndarray, F: np.ndarray, seed: int) -> np.ndarray:
        """Return `[points, samples, n_obj]`: joint draws under noise, and else just the forecast `F`."""
        if not self._noisy:
            return F[:, None]
        places = self._features(X)
        normal = np.random.default_rng(seed).standard_normal((self._n_obj, len(X), SAMPLES // 2))
        pairs = zip(self._objectives.each, np.concatenate([normal, -normal], axis=-1), strict=True)
        return off_target(np.stack([process.samples(places, each) for process, each in pairs], axis=-1), self._targets)
