"""The exact front of the reservoir problem.

The level rises with the storage, and the storage is linear in the releases. So each point of the
front, under every limit, is the solution of a linear program.
"""

from typing import Any, NamedTuple

import numpy as np

SMOOTHING = 1e-5  # among equally good schedules, prefer the one whose release changes least
INSIDE = 1e-10  # keeps rounding from carrying a solution over a limit


class Limits(NamedTuple):
    min_level: float
    max_level: float
    min_release: float
    max_release: float
    max_change: float | None
    final_level: tuple[float, float] | None
    start_release: float | None


class ReleaseProgram:
    """Variables: releases, storages, changes in release, then the peak storage and the peak release.

    Flows are in units of `unit`, and storages in units of that flow over one period.
    """

    def __init__(
        self,
        unreleased: np.ndarray,
        seconds: float,
        trapezoidal: bool,
        levels: np.ndarray,
        storage: np.ndarray,
        limits: Limits,
    ) -> None:
        from scipy import sparse

        self.limits, self.levels, self.periods = limits, levels, len(unreleased)
        self.unit = min(limits.max_release, np.ptp(storage) / seconds)
        self.storage = (storage - storage[0]) / (self.unit * seconds)
        n = self.periods
        same, earlier, ones = sparse.eye_array(n), sparse.eye_array(n, k=-1), sparse.csr_array(np.ones((n, 1)))
        change = (same - earlier).tolil()
        change[0, 0] = limits.start_release is not None
        before = np.zeros(n)
        before[0] = (limits.start_release or 0) / self.unit
        outflow = (same + earlier) / 2 if trapezoidal else same
        self.balance = sparse.hstack([outflow, same - earlier, sparse.csr_array((n, n + 2))])
        self.inflow = np.diff((unreleased - storage[0]) / (self.unit * seconds), prepend=0)
        self.rows = sparse.block_array(
            [
                [None, same, None, -ones, None],
                [same, None, None, None, -ones],
                [change, None, -same, None, None],
                [-change, None, -same, None, None],
            ]
        ).tocsr()
        self.ceilings = np.concatenate([np.zeros(2 * n), before, -before])

    def _volume(self, level: float) -> float:
        return float(np.interp(level, self.levels, self.storage))

    def _bounds(self, limits: Limits) -> np.ndarray:
        def volumes(low: float, high: float) -> tuple[float, float]:
            return -np.inf if low == -np.inf else self._volume(
                low
            ) + INSIDE, np.inf if high == np.inf else self._volume(high) - INSIDE

        n, (low, high) = self.periods, limits.final_level or (-np.inf, np.inf)
        change = np.inf if limits.max_change is None else max(0, limits.max_change / self.unit - INSIDE)
        bounds = np.array(
            [(limits.min_release / self.unit, limits.max_release / self.unit)] * n
            + [volumes(limits.min_level, limits.max_level)] * (n - 1)
            + [volumes(max(low, limits.min_level), min(high, limits.max_level))]
            + [(0, change)] * n
            + [(-np.inf, np.inf)] * 2
        )
        bounds[:, 1] = np.where(bounds[:, 0] - bounds[:, 1] <= 3 * INSIDE, bounds.max(axis=1), bounds[:, 1])
        return bounds

    def _solve(
        self, level_cost: float, release_cost: float, limits: Limits, tie: tuple[list[float], float] | None = None
    ) -> Any:
        """Return the solution, or None if there is none. `tie` is one more equation on the two peaks."""
        from scipy import optimize, sparse

        n, balance, inflow = self.periods, self.balance, self.inflow
        cost = np.concatenate([np.zeros(2 * n), np.full(n, SMOOTHING * min(1, 24 / n)), [level_cost, release_cost]])
        if tie is not None:
            balance, inflow = sparse.vstack([balance, [[0] * (3 * n) + tie[0]]]), np.append(inflow, tie[1])
        solution = optimize.linprog(cost, self.rows, self.ceilings, balance, inflow, self._bounds(limits))
        if solution.status not in (0, 2):
            raise ValueError(
                f"the linear program failed ({solution.message}); check the units of the flows and the storage"
            )
        return solution.x

    def front(self, points: int) -> np.ndarray:
        gentlest = self._solve(1e-4 / self.periods, 1, self.limits)
        if gentlest is None:
            raise ValueError(self._diagnosis())
        lowest = self._solve(1, 1e-3, self.limits)
        level_range, release_range = gentlest[-2] - lowest[-2], lowest[-1] - gentlest[-1]
        solutions = [gentlest]
        if min(level_range, release_range) > 1e-7:
            # Even steps across the front: each is where it meets a diagonal of the normalised objectives.
            tie = [1 / level_range, -1 / release_range]
            offsets = np.linspace(gentlest[-2:] @ tie, lowest[-2:] @ tie, points)[1:-1]
            solutions += [*(self._solve(1, 1, self.limits, (tie, offset)) for offset in offsets), lowest]
        releases = np.array([solution[: self.periods] for solution in solutions]) * self.unit
        return releases.clip(self.limits.min_release, self.limits.max_release)

    def _diagnosis(self) -> str:
        """Name each limit that would alone make room for a schedule, with the value it would need."""
        limits, (bottom, top) = self.limits, self.levels[[0, -1]]
        plenty = 2 * max(limits.max_release, limits.start_release or 0, self.unit * np.abs(self.inflow).sum())
        ways: list[tuple[str, float, float, str, Any]] = [
            ("max_level", limits.max_level, top, "m", lambda value: {"max_level": value}),
            ("max_release", limits.max_release, plenty, "m³/s", lambda value: {"max_release": value}),
            ("min_level", limits.min_level, bottom, "m", lambda value: {"min_level": value}),
            ("min_release", limits.min_release, 0, "m³/s", lambda value: {"min_release": value}),
        ]
        if limits.max_change is not None:
            ways.append(("max_change", limits.max_change, plenty, "m³/s", lambda value: {"max_change": value}))
        if limits.final_level is not None:
            low, high = limits.final_level
            ways.append(("the low end of final_level", low, bottom, "m", lambda value: {"final_level": (value, high)}))
            ways.append(("the high end of final_level", high, top, "m", lambda value: {"final_level": (low, value)}))
        findings = []
        for name, given, loosest, unit, changed in ways:
            if self._solve(1, 1, limits._replace(**changed(loosest))) is None:
                continue
            failing, holding = given, loosest
            while abs(failing - holding) > 1e-3:
                middle = (failing + holding) / 2
                failing, holding = (
                    (middle, holding)
                    if self._solve(1, 1, limits._replace(**changed(middle))) is None
                    else (failing, middle)
                )
            needed = (np.ceil if holding > given else np.floor)(holding * 100) / 100
            findings.append(
                f"{name} = {given:g} {unit} fails by {abs(needed - given):.2f} {unit}, "
                f"and would have to be {needed:.2f}"
            )
        if findings:
            return "no schedule can hold the limits. Changing any one of these is enough: " + "; ".join(findings)
        return "no schedule can hold the limits, and changing just one is not enough. " + self._shortfall()

    def _shortfall(self) -> str:
        limits = self.limits
        free = limits._replace(min_level=-np.inf, max_level=np.inf, final_level=None, max_change=None)
        fullest = self._solve(1, 0, free)[-2] - self._volume(limits.max_level)
        emptiest = self._volume(limits.min_level) - self._solve(0, 1, free)[self.periods : 2 * self.periods].min()
        metres = np.ptp(self.levels) / np.ptp(self.storage)
        if fullest > 0:
            return f"Even at max_release, max_level fails by about {fullest * metres:.2f} m; raise both"
        if emptiest > 0:
            return f"Even at min_release, min_level fails by about {emptiest * metres:.2f} m; lower both"
        return "Loosen the limits on the final level and on the change in release together"
