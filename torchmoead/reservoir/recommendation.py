"""Choose the one schedule to recommend, and say why."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from torchmoead import selection
from torchmoead.support import checks

LEVEL_SLACK, FLOW_SLACK = 1e-6, 1e-9  # in metres, and as a share

Extremes = Callable[..., np.ndarray]  # under tighter limits: the schedules of least release and of least level


class Wish(NamedTuple):
    release: float | None = None
    level: float | None = None


def knee_that_matters(peaks: np.ndarray, start_level: float, peak_inflow: float) -> tuple[int, str]:
    """`peaks` holds each schedule's level and release, by rising release."""
    sensible = np.flatnonzero(
        (peaks[:, 0] >= start_level - LEVEL_SLACK) & (peaks[:, 1] <= peak_inflow * (1 + FLOW_SLACK))
    )
    if len(sensible) > 2:
        return int(sensible[selection.knee(peaks[sensible])]), (
            f"it is the knee among the schedules that peak at or above the start level of {start_level:g} m "
            f"and release no more than the peak inflow of {peak_inflow:,.0f} m³/s"
        )
    if peaks[0, 1] > peak_inflow * (1 + FLOW_SLACK):
        return 0, f"the limits force a release above the peak inflow of {peak_inflow:,.0f} m³/s, and this is the least"
    return 0, "it releases least, and releasing more would only lower a peak below the start level or pass the inflow's"


def wished_for(wish: Wish, peaks: np.ndarray, start_level: float, extremes: Extremes) -> tuple[np.ndarray, str]:
    """Return the exactly optimal schedule for the operator's highest release or highest level."""
    (highest, least), (lowest, most) = peaks[0], peaks[-1]
    if wish.release is not None and wish.level is not None:
        raise ValueError("--pick-release and --pick-level each choose a schedule; give one, and the other as a limit")
    if wish.level is not None:
        if checks.real("--pick-level", wish.level) < lowest - LEVEL_SLACK:
            raise ValueError(
                f"no schedule keeps the level to {wish.level:g} m; pick {np.ceil(lowest * 100) / 100:.2f} or more"
            )
        schedule = extremes(max_level=float(np.clip(wish.level, lowest + LEVEL_SLACK, highest + LEVEL_SLACK)))[0]
        return schedule, f"it releases least of the schedules that keep the level to {wish.level:g} m"
    if (release := checks.real("--pick-release", wish.release)) < least * (1 - FLOW_SLACK):
        raise ValueError(f"no schedule keeps the release to {release:g} m³/s; pick {np.ceil(least):,.0f} or more")
    if lowest < start_level:
        gentlest = extremes(max_level=min(start_level, highest + LEVEL_SLACK))[0]
        if gentlest.max() <= release:
            return gentlest, f"it holds the start level with less than {release:g} m³/s, and more would only draw down"
    schedule = extremes(max_release=float(np.clip(release, least * (1 + FLOW_SLACK), most + 1e-6)))[-1]
    return schedule, f"it has the lowest peak of the schedules that release at most {release:g} m³/s"
