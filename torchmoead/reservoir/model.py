"""Reservoir flood control (eq. 21)."""

import hashlib
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.problems.problem import Problem, built_in_compile, identity_of
from torchmoead.reservoir.release_program import Limits, ReleaseProgram
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import as_floats, host_floats


class Reservoir(Problem):
    """Choose each period's release, in m³/s, to minimise the peak level and the peak release.

    Levels count at the end of each period. The constraints are, in order: the lowest level, the
    highest level, then if given the change in release, and the final level from below and above.

    Args:
        inflow: In m³/s: each period's mean, or with the trapezoidal balance the values at the periods'
            ends and at the start. `[runs, ...]` gives each run its own series.
        levels: The levels of the level-storage curve, in m. It is interpolated linearly.
        storage: The storage at those levels, in m³.
        step_hours: The length of a period.
        start_level: The level before the first period.
        min_level: The lowest level allowed.
        max_level: The highest level allowed.
        max_release: The largest release allowed.
        min_release: The smallest release allowed.
        max_change: The largest change in release from one period to the next.
        final_level: The range `(low, high)` in which the last level must lie.
        balance: "rectangular", or "trapezoidal", which averages the flows at both ends of a period.
        start_release: The release before the first period. The trapezoidal balance takes the first
            inflow without it, and `max_change` then leaves the first release free.
    """

    def __init__(
        self,
        inflow: ArrayLike,
        levels: ArrayLike,
        storage: ArrayLike,
        *,
        step_hours: float,
        start_level: float,
        min_level: float,
        max_level: float,
        max_release: float,
        min_release: float = 0.0,
        max_change: float | None = None,
        final_level: tuple[float, float] | None = None,
        balance: str = "rectangular",
        start_release: float | None = None,
    ) -> None:
        self._trapezoidal = checks.one_of("balance", balance, ("rectangular", "trapezoidal")) == "trapezoidal"
        flows = host_floats("inflow", inflow)
        if (
            flows.ndim not in (1, 2)
            or flows.shape[-1] <= self._trapezoidal
            or not (flows.isfinite() & (flows >= 0)).all()
        ):
            raise ValueError(
                "inflow must be a series, or one for each run, "
                "that covers at least one period with no gap or negative value"
            )
        self._levels, self._storage = _checked_curve(levels, storage)
        self._seconds = checks.real("step_hours", step_hours, 0, above=True) * 3600
        bottom, top = self._levels[[0, -1]].tolist()
        for name, level in (("start_level", start_level), ("min_level", min_level), ("max_level", max_level)):
            if not bottom - 1e-6 <= checks.real(name, level) <= top + 1e-6:
                raise ValueError(
                    f"{name} is {level:g} m, but the curve covers {bottom:g} to {top:g} m; correct it, "
                    "or extend the curve"
                )
        if min_level >= max_level:
            raise ValueError(f"min_level ({min_level:g}) is not below max_level ({max_level:g}); swap them")
        if final_level is not None:
            if len(final_level) != 2:
                raise ValueError(f"final_level is {final_level!r}; give a range (low, high)")
            low = checks.real("the low end of final_level", final_level[0], most=max_level)
            final_level = (low, checks.real("the high end of final_level", final_level[1], max(low, min_level)))
        self._limits = Limits(
            min_level=float(min_level),
            max_level=float(max_level),
            min_release=checks.real("min_release", min_release, 0),
            max_release=checks.real("max_release", max_release, min_release, above=True),
            max_change=None if max_change is None else checks.real("max_change", max_change, 0),
            final_level=final_level,
            start_release=None if start_release is None else checks.real("start_release", start_release, 0),
        )
        start = float(np.interp(start_level, self._levels, self._storage))
        if self._trapezoidal:
            # The start release acts on the first period like a loss of inflow.
            before = flows[..., 0] if start_release is None else start_release
            flows = (flows[..., 1:] + flows[..., :-1]) / 2
            flows[..., 0] -= before / 2
        self._unreleased = start + flows.cumsum(dim=-1) * self._seconds
        periods = flows.shape[-1]
        super().__init__(
            self._objectives,
            [min_release] * periods,
            [max_release] * periods,
            n_obj=2,
            n_con=2 + (max_change is not None) + 2 * (final_level is not None),
            per_run=flows.ndim == 2,
            name="Reservoir",
            variable_names=[f"release_{period + 1}_m3s" for period in range(periods)],
            objective_names=["peak_level_m", "peak_release_m3s"],
        )
        self.formulation.compile = built_in_compile(self)

    def levels(self, X: ArrayLike) -> Tensor:
        """Return the level at the end of each period, for releases `[..., periods]`."""
        releases = as_floats("X", X)
        if releases.shape[-1:] != (self.n_var,):
            raise ValueError(f"X has shape {list(releases.shape)}, but needs [..., {self.n_var}]")
        return self._level_at(self._volumes(releases))

    def pareto_set(self, points: int = 100) -> Tensor:
        """Return up to `points` exactly optimal schedules, by rising peak release. It solves linear programs.

        If no schedule holds the limits, the error says which limit fails and by how much.
        """
        if self.per_run:
            raise ValueError("an ensemble has a front for each inflow series; build a Reservoir from one of them")
        program = ReleaseProgram(
            self._unreleased.numpy(),
            self._seconds,
            self._trapezoidal,
            self._levels.numpy(),
            self._storage.numpy(),
            self._limits,
        )
        return torch.from_numpy(program.front(checks.whole("points", points, 2)))

    def pareto_front(self) -> Tensor:
        """Return the exact front, under all the limits."""
        return self.evaluate(self.pareto_set(200)).F.contiguous()

    def _volumes(self, releases: Tensor) -> Tensor:
        unreleased = self._unreleased.to(releases)
        if self.per_run:
            if releases.ndim < 2 or len(releases) != len(unreleased):
                raise ValueError(
                    f"inflow has {len(unreleased)} series; give as many seeds, and schedules with the runs first"
                )
            unreleased = unreleased.view(len(releases), *[1] * (releases.ndim - 2), -1)
        released = releases.cumsum(dim=-1)
        return unreleased - (released - releases / 2 if self._trapezoidal else released) * self._seconds

    def _level_at(self, volumes: Tensor) -> Tensor:
        """Interpolate the curve. Past its ends the last segment goes on, so that a violation keeps growing."""
        levels, storage = self._levels.to(volumes), self._storage.to(volumes)
        cell = (torch.searchsorted(storage, volumes.contiguous()) - 1).clamp(0, len(storage) - 2)
        return levels[cell] + (volumes - storage[cell]) * (levels.diff() / storage.diff())[cell]

    def _objectives(self, X: Tensor) -> tuple[Tensor, Tensor]:
        limits, volumes, releases = self._limits, self._volumes(X).flatten(0, -2), X.flatten(0, -2)
        lowest, highest, last = self._level_at(
            torch.stack([volumes.amin(dim=1), volumes.amax(dim=1), volumes.select(1, -1)])
        ).unbind()
        G = [limits.min_level - lowest, highest - limits.max_level]
        if limits.max_change is not None:
            first = releases.narrow(1, 0, 1)
            before = first if limits.start_release is None else torch.full_like(first, limits.start_release)
            G.append(releases.diff(prepend=before).abs().amax(dim=1) - limits.max_change)
        if limits.final_level is not None:
            G += [limits.final_level[0] - last, last - limits.final_level[1]]
        F = torch.stack([highest, releases.amax(dim=1)], dim=-1)
        return F.reshape(*X.shape[:-1], 2), torch.stack(G, dim=-1).reshape(*X.shape[:-1], len(G))


@identity_of.register
def _identity(reservoir: Reservoir) -> dict[str, Any]:
    records = (
        torch.cat([reservoir._unreleased.flatten(), reservoir._levels, reservoir._storage]).float().numpy().tobytes()
    )
    return {
        **identity_of.dispatch(Problem)(reservoir),
        **reservoir._limits._asdict(),
        "trapezoidal": reservoir._trapezoidal,
        "records": hashlib.sha256(records).hexdigest()[:16],
    }


def _checked_curve(levels: ArrayLike, storage: ArrayLike) -> tuple[Tensor, Tensor]:
    heights, volumes = host_floats("levels", levels), host_floats("storage", storage)
    if (
        heights.ndim != 1
        or heights.shape != volumes.shape
        or len(heights) < 2
        or not (heights + volumes).isfinite().all()
    ):
        raise ValueError("levels and storage must be two equally long lists of at least two finite values")
    if heights[0] > heights[-1]:
        heights, volumes = heights.flip(0), volumes.flip(0)
    if len(faults := ((heights.diff() <= 0) | (volumes.diff() <= 0)).nonzero()):
        raise ValueError(
            f"the curve is not monotonic after level {heights[faults[0, 0]]:g}; storage must rise with the level"
        )
    return heights, volumes
