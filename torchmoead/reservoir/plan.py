"""Plan a flood's releases from an inflow series and a storage curve, and write the plan down."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from torchmoead.io.writing import write_rows
from torchmoead.reservoir.model import Reservoir
from torchmoead.reservoir.readers import Series
from torchmoead.reservoir.recommendation import Wish, knee_that_matters, wished_for
from torchmoead.support import checks
from torchmoead.support.folders import PNG

MAX_PERIODS = 1000
EXAMPLE_LIMITS = {
    "start_level": 112.0,
    "min_level": 105.0,
    "max_level": 125.0,
    "max_release": 6000.0,
    "step_hours": 6.0,
}


def example() -> tuple[Series, Series]:
    """Return a synthetic flood and curve, which belong to no real river."""
    hours, levels = np.arange(121.0), np.linspace(100, 130, 61)
    flows = 200 + 4800 * (hours / 42) ** 5 * np.exp(5 * (1 - hours / 42))
    return Series(hours, flows, ["synthetic example flood, not a real record"]), Series(
        levels, 1e8 + 6e5 * (levels - 95) ** 2, ["synthetic example curve"]
    )


def resample(inflow: Series, step_hours: float, balance: str) -> np.ndarray:
    """Average the inflow, linear between its samples, over cells that keep its volume under the balance."""
    hours, flows = inflow.x, inflow.y
    periods = math.ceil(hours[-1] / checks.real("step_hours", step_hours, 0, above=True) - 1e-6)
    if not 1 <= periods <= MAX_PERIODS:
        raise ValueError(
            f"{hours[-1]:g} h in steps of {step_hours:g} h are {periods:,} periods; "
            f"choose a step that gives 1 to {MAX_PERIODS:,}"
        )
    edges = np.arange(periods + 1) * step_hours
    if balance == "trapezoidal":
        edges = np.concatenate([[0], edges[1:] - step_hours / 2, edges[-1:]])
    knots = np.union1d(hours, edges[edges < hours[-1]])
    values = np.interp(knots, hours, flows)
    volume = np.concatenate([[0], np.cumsum(np.diff(knots) * (values[1:] + values[:-1]) / 2)])
    means: np.ndarray = np.diff(np.interp(edges, knots, volume)) / np.diff(edges)
    return means


@dataclass(frozen=True)
class Plan:
    inflow: Series
    limits: dict[str, Any]
    readings: list[str]
    hours: np.ndarray  # at the end of each period
    period_inflow: np.ndarray
    releases: np.ndarray  # [schedules, periods]
    levels: np.ndarray
    peaks: np.ndarray  # [schedules, 2]: level and release
    recommended: int
    reason: str


def make_plan(inflow: Series, curve: Series, limits: dict[str, Any], wish: Wish = Wish()) -> Plan:
    flows = resample(inflow, limits["step_hours"], limits["balance"])
    reservoir = Reservoir(flows, curve.x, curve.y, **limits)
    releases = reservoir.pareto_set(100 if reservoir.n_var <= 200 else 25)
    peaks, hours = reservoir.evaluate(releases).F.numpy(), np.arange(1, reservoir.n_var + 1) * limits["step_hours"]
    volume = np.trapezoid(inflow.y, inflow.x) * 3600 / 1e6
    readings = [
        *inflow.readings,
        *curve.readings,
        f"{volume:,.1f} million m³ of inflow over {inflow.x[-1]:g} h, "
        f"in {len(hours)} periods of {limits['step_hours']:g} h",
    ]
    if hours[-1] > inflow.x[-1] + 1e-6 * limits["step_hours"]:
        readings.append(
            f"the record ends {hours[-1] - inflow.x[-1]:g} h before the last period does, "
            "and no inflow is counted after its end"
        )
    means = (flows[1:] + flows[:-1]) / 2 if limits["balance"] == "trapezoidal" else flows
    if wish == Wish():
        recommended, reason = knee_that_matters(peaks, limits["start_level"], float(flows.max()))
    else:

        def extremes(**tighter: float) -> np.ndarray:
            changed: dict[str, Any] = limits | {name: min(value, limits[name]) for name, value in tighter.items()}
            return Reservoir(flows, curve.x, curve.y, **changed).pareto_set(2).numpy()

        schedule, reason = wished_for(wish, peaks, limits["start_level"], extremes)
        recommended = int(np.abs(peaks[:, 1] - schedule.max()).argmin())
        if not np.isclose(peaks[recommended, 1], schedule.max(), rtol=1e-7):
            recommended = int(np.searchsorted(peaks[:, 1], schedule.max()))
            releases = torch.from_numpy(np.insert(releases.numpy(), recommended, schedule, axis=0))
            peaks = reservoir.evaluate(releases).F.numpy()
    return Plan(
        inflow,
        limits,
        readings,
        hours,
        means,
        releases.numpy(),
        reservoir.levels(releases).numpy(),
        peaks,
        recommended,
        reason,
    )


def schedule_rows(plan: Plan, index: int) -> list[list[float]]:
    rows: list[list[float]] = np.column_stack(
        [plan.hours, plan.period_inflow, plan.releases[index], plan.levels[index]]
    ).tolist()
    return rows


SCHEDULE_COLUMNS = ["period_end_h", "inflow_m3s", "release_m3s", "level_m"]
FILES = {
    "schedules.csv": b"schedule,period_end_h,",
    "front.csv": b"peak_level_m,peak_release_m3s\n",
    "recommended.csv": b"period_end_h,inflow_m3s,release_m3s,level_m\n",
    "flood.png": PNG,
}


def write_plan(plan: Plan, folder: Path) -> None:
    """The schedules are numbered from 1, in the order of the rows of front.csv."""
    write_rows(folder / "front.csv", ["peak_level_m", "peak_release_m3s"], plan.peaks.tolist())
    every = ([index + 1, *row] for index in range(len(plan.peaks)) for row in schedule_rows(plan, index))
    write_rows(folder / "schedules.csv", ["schedule", *SCHEDULE_COLUMNS], every)
    write_rows(folder / "recommended.csv", SCHEDULE_COLUMNS, schedule_rows(plan, plan.recommended))
