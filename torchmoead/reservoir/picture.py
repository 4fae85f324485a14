"""The picture of a plan."""

import numpy as np
from matplotlib.figure import Figure

from torchmoead.plot.figures import plain
from torchmoead.reservoir.plan import Plan


def draw(plan: Plan, title: str) -> Figure:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    figure.suptitle(plain(title))
    axes = figure.subplot_mosaic([["flow", "front"], ["level", "front"]], width_ratios=[3, 2])
    flow, level, front = axes["flow"], axes["level"], axes["front"]
    limits, best, edges = plan.limits, plan.recommended, np.concatenate([[0], plan.hours])
    flow.plot(plan.inflow.x, plan.inflow.y, label="inflow")
    if limits["balance"] == "trapezoidal":
        flow.plot(plan.hours, plan.releases[best], color="C1", label="recommended release")
    else:
        flow.stairs(plan.releases[best], edges, baseline=None, color="C1", linewidth=1.5, label="recommended release")
    flow.axhline(limits["max_release"], color="C3", linestyle="--", label="release limit")
    if limits["min_release"]:
        flow.axhline(limits["min_release"], color="C3", linestyle=":", label="minimum release")
    flow.set(xlabel="time (h)", ylabel="flow (m³/s)", ylim=(0, None))
    level.plot(edges, [limits["start_level"], *plan.levels[best]], color="C2", label="level")
    level.axhline(limits["max_level"], color="C3", linestyle="--", label="highest level allowed")
    level.axhline(limits["min_level"], color="C3", linestyle=":", label="lowest level allowed")
    if limits["final_level"]:
        level.vlines(edges[-1], *limits["final_level"], color="C4", linewidth=4, label="final range")
    level.set(xlabel="time (h)", ylabel="level (m)")
    front.plot(plan.peaks[:, 1], plan.peaks[:, 0], ".-", label="optimal schedules")
    front.plot(plan.peaks[best, 1], plan.peaks[best, 0], "*", markersize=14, label="recommended")
    front.set(xlabel="peak release (m³/s)", ylabel="peak level (m)")
    for ax in axes.values():
        ax.legend(fontsize="small")
    return figure
