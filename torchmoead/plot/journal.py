"""Figures that compare algorithms, as PDF and SVG at the width of a journal's column."""

import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib.style
import moocore
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from torchmoead.plot.figures import COLORS, convergence, plain
from torchmoead.plot.fronts import drawable_rows

COLUMN_INCHES = 3.5
MARKERS = "os^vDPX*"  # they tell the lines apart in black and white
GREY = "0.72"
MOST_POINTS, MOST_LINES = 500, 100  # of a reference front
STYLE = {
    "font.size": 7,
    "axes.titlesize": 7,
    "figure.labelsize": 7,
    "axes.titlepad": 3,
    "axes.linewidth": 0.5,
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    **{f"{axis}tick.labelsize": 6 for axis in "xy"},
    **{f"{axis}tick.major.{name}": size for axis in "xy" for name, size in (("width", 0.5), ("size", 2), ("pad", 2))},
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "torchmoead",  # the same figure gives the same bytes
}


def printed(draw: Callable[..., Figure], *arguments: Any) -> tuple[bytes, bytes]:
    """Return a figure as PDF and as SVG, whatever the user's own matplotlib settings are."""
    pdf, svg = io.BytesIO(), io.BytesIO()
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show the name in full
        figure = draw(*arguments)
        figure.savefig(svg, format="svg", metadata={"Date": None})
        figure.set_layout_engine("none")  # it is laid out now, and that takes longer than drawing
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return pdf.getvalue(), svg.getvalue()


def _figure(inches: float) -> Figure:
    return Figure(figsize=(COLUMN_INCHES, inches), layout="constrained")


def _wrapped(label: str, letters: int) -> str:
    return plain("\n".join(textwrap.wrap(label, letters, max_lines=3, placeholder="…", break_on_hyphens=False)))


def _line_style(index: int) -> dict[str, Any]:
    marker = {"marker": MARKERS[index % len(MARKERS)], "markersize": 3, "markeredgewidth": 0}
    return {"color": COLORS[index % len(COLORS)], "markevery": (0.03 * (index % 5), 0.15), **marker}


def _legend_below(figure: Figure, lines: Sequence[Any], labels: Sequence[str]) -> None:
    texts = [_wrapped(label, 50) for label in labels]
    columns = max(1, min(3, 62 // (max(map(len, texts)) + 6)))
    figure.legend(lines, texts, loc="outside lower center", ncols=columns, columnspacing=1, handlelength=1.6)
    rows = math.ceil(sum(text.count("\n") + 1 for text in texts) / columns)
    figure.set_figheight(figure.get_figheight() + 0.15 * rows)


def fronts(panels: Mapping[str, np.ndarray], reference: np.ndarray, names: Sequence[str]) -> Figure:
    """Draw a panel for each set over the reference. With two or three objectives, all have the same scales."""
    n_obj, sets = len(names), [drawable_rows("F", F) for F in panels.values()]
    columns = min(len(sets), 3 if n_obj == 2 and len(sets) > 4 else 2)
    rows = math.ceil(len(sets) / columns)
    figure = _figure(0.3 + rows * min(2.4, COLUMN_INCHES / columns * {2: 0.9, 3: 1}.get(n_obj, 0.62)))
    options = {"subplot_kw": {"projection": "3d"}} if n_obj == 3 else {"sharex": True, "sharey": n_obj == 2}
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    everything = np.vstack([reference, *sets])
    for index, (ax, label, F) in enumerate(zip(axes, panels, sets, strict=False)):
        ax.set_title(_wrapped(label, 54 // columns) + "\n(not feasible)" * (len(F) == 0))
        color = COLORS[index % len(COLORS)]
        if n_obj > 3:
            _parallel_coordinates(ax, F, reference, color)
            continue
        ax.plot(*drawable_rows("reference", reference, MOST_POINTS).T, ".", markersize=1.5, mew=0, color=GREY)
        ax.plot(*F.T, "o", markersize=2, markeredgewidth=0, color=color)
        ax.locator_params(nbins=3)
        if n_obj == 3:
            _set_up_3d(ax, everything, names)
    for index in range(len(sets), len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    if n_obj != 3:
        figure.supxlabel(_wrapped(names[0], 60) if n_obj == 2 else "objective")
        figure.supylabel(_wrapped(names[1], 30) if n_obj == 2 else "normalised value")
    return figure


def _set_up_3d(ax: Any, points: np.ndarray, names: Sequence[str]) -> None:
    ax.auto_scale_xyz(*points.T)
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), names, strict=True):
        axis.set_label_text(_wrapped(name, 18))
        axis.labelpad = -9
    ax.tick_params(pad=-3)
    ax.view_init(25, 45)
    ax.set_box_aspect(None, zoom=0.8)


def _parallel_coordinates(ax: Any, F: np.ndarray, reference: np.ndarray, color: str) -> None:
    low, extent, numbers = reference.min(axis=0), np.ptp(reference, axis=0), np.arange(1, reference.shape[1] + 1)
    layers = (drawable_rows("reference", reference, MOST_LINES), GREY, 1), (F, color, 0.5)
    for rows, shade, alpha in layers:
        lines = np.stack(np.broadcast_arrays(numbers, (rows - low) / np.where(extent > 0, extent, 1)), axis=-1)
        ax.add_collection(LineCollection(list(lines), colors=shade, linewidths=0.3, alpha=alpha))
    ax.set(xlim=(1, len(numbers)), xticks=numbers[:: math.ceil(len(numbers) / 10)])
    ax.autoscale(axis="y")
    ax.locator_params(axis="y", nbins=4)


def curves(scores: Mapping[str, tuple[Any, Any]], name: str, larger: bool) -> Figure:
    figure = _figure(2)
    ax = convergence(scores, name=name, ax=figure.add_subplot())
    ax.legend().remove()
    ax.set_ylabel(_wrapped(name, 32))
    if larger or not any(np.isfinite(values).any() for _, values in scores.values()):
        ax.set_yscale("linear")
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    for index, line in enumerate(ax.lines):
        line.set(**_line_style(index) | {"markevery": (index % 3, max(3, len(np.asarray(line.get_xdata())) // 7))})
    _legend_below(figure, list(ax.lines), list(scores))
    return figure


def boxes(scores: Mapping[str, np.ndarray], name: str) -> Figure:
    """Draw a box for each sample's finite scores. Its label counts them, if some are left out."""
    samples = [each[np.isfinite(each)] for each in scores.values()]
    labels = [
        _wrapped(label + f" ({len(kept)}/{len(each)})" * (len(kept) < len(each)), 24)
        for (label, each), kept in zip(scores.items(), samples, strict=True)
    ]
    figure = _figure(0.5 + len(labels) * (0.08 + 0.11 * max(label.count("\n") + 1 for label in labels)))
    ax = figure.add_subplot()
    sideways: Any = {"orientation": "horizontal"} if matplotlib.__version_info__ >= (3, 10) else {"vert": False}
    thin, fliers = {"linewidth": 0.5}, {"markersize": 2.5, "markeredgewidth": 0.4}
    lines: Any = {"boxprops": thin, "whiskerprops": thin, "capprops": thin, "medianprops": {"color": "k"}}
    drawn = ax.boxplot(samples, widths=0.6, patch_artist=True, flierprops=fliers, **lines, **sideways)
    for index, box in enumerate(drawn["boxes"]):
        box.set_facecolor((COLORS[index % len(COLORS)], 0.6))
    values = np.concatenate(samples)
    wide = len(values) and values.min() > 0 and values.max() > 30 * values.min()
    ax.set(xlabel=_wrapped(name, 40), xscale="log" if wide else "linear", ylim=(len(labels) + 0.5, 0.5))
    ax.set_yticks(range(1, len(labels) + 1), labels, fontsize=7)
    if not wide:
        ax.locator_params(axis="x", nbins=5)
    return figure


def cliques(ranks: Sequence[float], difference: float) -> list[tuple[int, int]]:
    """Return the first and last place of each largest group of sorted ranks that lie within the difference."""
    ends = [max(last for last, other in enumerate(ranks) if other - rank < difference) for rank in ranks]
    return [(first, last) for first, last in enumerate(ends) if last > first and last not in ends[:first]]


def critical_differences(ranks: Mapping[str, float], difference: float) -> Figure:
    """Draw Demšar's diagram. Heights are in inches, down from the axis of the ranks."""
    ordered, count = sorted(ranks.items(), key=lambda pair: pair[1]), len(ranks)
    groups, half = cliques([rank for _, rank in ordered], difference), math.ceil(count / 2)
    texts = [_wrapped(f"{label} ({rank:.2f})", 18) for label, rank in ordered]
    first, step = 0.16 + 0.06 * len(groups), 0.04 + 0.11 * max(text.count("\n") + 1 for text in texts)
    top, bottom = -0.45, first + step * (half - 0.3)
    figure = Figure(figsize=(COLUMN_INCHES, bottom - top))
    ax: Any = figure.add_axes((0.31, 0, 0.38, 1))
    ax.set(xlim=(1, max(count, 1 + difference)), ylim=(bottom, top))
    ax.set_axis_off()
    thin: dict[str, Any] = {"color": "k", "linewidth": 0.5, "clip_on": False}
    ax.plot([1, count], [0, 0], **thin)
    for tick in range(1, count + 1, math.ceil(count / 10)):
        ax.plot([tick, tick], [0, -0.04], **thin)
        ax.text(tick, -0.06, str(tick), ha="center", va="bottom")
    ax.plot([1, 1 + difference], [-0.26, -0.26], marker="|", markersize=4, markeredgewidth=0.5, **thin)
    ax.text(1 + difference / 2, -0.29, f"CD = {difference:.2f}", ha="center", va="bottom")
    for place, ((_, rank), text) in enumerate(zip(ordered, texts, strict=True)):
        left = place < half
        end, depth = (1 - 0.03 * count, place) if left else (1.03 * count, count - 1 - place)
        ax.plot([rank, rank, end], [0, first + step * depth, first + step * depth], **thin)
        side = {"ha": "right" if left else "left", "va": "center", "xytext": (-2 if left else 2, 0)}
        ax.annotate(text, (end, first + step * depth), textcoords="offset points", annotation_clip=False, **side)
    for level, ends in enumerate(groups):
        ax.plot([ordered[place][1] for place in ends], [0.08 + 0.06 * level] * 2, **thin | {"linewidth": 2})
    return figure


def attained(runs: np.ndarray, share: float) -> np.ndarray:
    """Return the corners of what this share of the runs attains. `runs` is minimised, and padded with NaN."""
    present = ~np.isnan(runs).any(axis=-1)
    needed, filled = math.ceil(share * len(runs)), present.any(axis=1)
    if needed > filled.sum():
        return np.empty((0, 2))
    percentile = 100 * (needed - 0.5) / filled.sum()  # moocore rounds up to a number of runs
    corners = moocore.eaf(runs[present], np.nonzero(present[filled])[0], percentiles=[percentile])[:, :2]
    return corners[np.argsort(corners[:, 0])]


def _staircase(corners: np.ndarray, far: np.ndarray) -> np.ndarray:
    x, y = np.append(corners[:, 0].repeat(2), far[0]), np.insert(corners[:, 1].repeat(2), 0, far[1])
    return np.column_stack([x, y])


def attainment(
    runs: Mapping[str, np.ndarray], reference: np.ndarray, names: Sequence[str], maximize: Sequence[bool]
) -> Figure:
    figure, signs, lines = _figure(2.4), np.where(maximize, -1, 1), []
    ax = figure.add_subplot(xlabel=_wrapped(names[0], 60), ylabel=_wrapped(names[1], 36))
    surfaces = [[attained(F * signs, share) for share in (0.25, 0.5, 0.75)] for F in runs.values()]
    everything = np.vstack([reference * signs, *itertools.chain(*surfaces)])
    far = everything.max(axis=0) + 0.03 * np.ptp(everything, axis=0)
    ax.plot(*drawable_rows("reference", reference, MOST_POINTS).T, ".", markersize=2.5, mew=0, color=GREY)
    for index, own in enumerate(surfaces):
        best, median, worst = (_staircase(corners, far) * signs for corners in own)
        band = np.vstack([best, worst[::-1]])
        ax.fill(*band.T, color=COLORS[index % len(COLORS)], alpha=0.15, linewidth=0)
        lines += ax.plot(*(median.T if len(median) > 1 else ([], [])), linewidth=0.7, **_line_style(index))
    # A few points far along one axis must not squeeze the rest into a corner.
    bulk = [np.quantile(median, 0.9, axis=0) for _, median, _ in surfaces if len(median)]
    low, high = everything.min(axis=0), np.vstack([reference * signs, *bulk]).max(axis=0)
    margin = 0.05 * np.where(high > low, high - low, 1)
    limits = np.sort(np.column_stack([low - margin, np.minimum(high + 2 * margin, far + margin)]) * signs[:, None])
    ax.set(xlim=limits[0], ylim=limits[1])
    _legend_below(figure, lines, list(runs))
    return figure


FIGURES: dict[str, Callable[..., Figure]] = {
    "fronts": fronts,
    "convergence": curves,
    "boxes": boxes,
    "attainment": attainment,
    "ranks": critical_differences,
}
