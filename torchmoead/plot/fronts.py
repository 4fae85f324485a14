"""Fronts: in 2-D, in 3-D, or in parallel coordinates."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from torchmoead import selection
from torchmoead.io.results import Outcome
from torchmoead.plot.figures import COLORS, new_axes, plain
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.targets import header_marks, off_target
from torchmoead.support.tensors import host_floats

MOST_REFERENCE_POINTS, MOST_REFERENCE_LINES = 2500, 300
INCHES_FOR_AN_AXIS, INCHES_FOR_A_LETTER = 0.95, 0.07


class Drawing(NamedTuple):
    points: np.ndarray
    truth: np.ndarray | None
    names: list[str]
    label: str
    truth_label: str = "true front"
    knee: int | None = None
    errors: np.ndarray | None = None

    def of(self, columns: Sequence[int]) -> "Drawing":
        parts = {name: getattr(self, name) for name in ("points", "truth", "errors")}
        kept: dict[str, Any] = {name: None if each is None else each[:, columns] for name, each in parts.items()}
        return self._replace(names=[self.names[column] for column in columns], **kept)


def drawable_rows(name: str, values: ArrayLike, most: int | None = None) -> np.ndarray:
    points = host_floats(name, values).numpy()
    if points.ndim != 2 or points.shape[1] < 2:
        raise ValueError(
            f"{name} has shape {list(points.shape)}; give one run's points [points, n_obj], such as result.front()[1]"
        )
    points = points[np.isfinite(points).all(axis=1)]
    if most is None or len(points) <= most:
        return points
    # Steps of the golden ratio leave no stripes on a lattice.
    return points[(np.arange(most) * 0.6180339887 % 1 * len(points)).astype(int)]


def _drawing(F: Any, reference: ArrayLike | None, names: Sequence[str] | None, label: str, run: int = 0) -> Drawing:
    knee, errors, marks = None, None, []
    if isinstance(result := F, Outcome):
        run = checks.whole("run", run, -len(result.seeds), len(result.seeds) - 1)
        signs, values = np.where(result.maximize, -1, 1), F.F[run].cpu().double().numpy()
        rows = selection.front_indices(off_target(values, result.targets) * signs, F.violation[run].cpu().numpy())
        errors = None if F.standard_error is None else F.standard_error[run].cpu().numpy()[rows]
        names, marks, F = names or F.objective_names, header_marks(result.maximize, result.targets), values[rows]
        knee = selection.knee(off_target(F, result.targets) * signs) if len(F) > 2 else None
    points = drawable_rows("F", F)
    n_obj = points.shape[1]
    most = MOST_REFERENCE_POINTS if n_obj <= 3 else MOST_REFERENCE_LINES
    truth = None if reference is None else drawable_rows("reference", reference, most)
    names = names or [f"f{k + 1}" for k in range(n_obj)]
    if len(names) != n_obj or (truth is not None and truth.shape[1] != n_obj):
        raise ValueError(f"F has {n_obj} objectives; give as many names, and a reference with as many columns")
    marked = [name + mark for name, mark in itertools.zip_longest(names, marks, fillvalue="")]
    return Drawing(points, truth, marked, label, knee=knee, errors=errors)


def front(
    F: Any,
    reference: ArrayLike | None = None,
    *,
    names: Sequence[str] | None = None,
    label: str = "solutions",
    reference_label: str = "true front",
    ax: Any = None,
    run: int = 0,
) -> Axes:
    """Draw one run's points over the true front: in 2-D, in 3-D, or in parallel coordinates above that.

    `F` is `[points, n_obj]`, or a `Result`, whose `run` is drawn with its names, its knee and any standard errors.
    Three objectives need axes with `projection="3d"`.
    """
    drawing = _drawing(F, reference, names, label, run)._replace(truth_label=reference_label)
    if ax is None:
        ax = new_axes(projection="3d" if len(drawing.names) == 3 else None)
        ax.figure.set_figwidth(max(ax.figure.get_figwidth(), _inches(drawing)))
    return _draw(ax, drawing)


def _inches(drawing: Drawing) -> float:
    return INCHES_FOR_AN_AXIS * len(drawing.names) * (len(drawing.names) > 3)


def _wrapped(name: str, width: int, lines: int) -> str:
    """The mark of a maximised objective survives the cut."""
    bare = name.removesuffix(" (max)")
    wrapped = textwrap.wrap(bare, width)
    wrapped = [*wrapped[: lines - 1], wrapped[lines - 1][: width - 1] + "…"] if len(wrapped) > lines else wrapped
    fits = not wrapped or len(wrapped[-1]) + len(" (max)") <= width
    return plain("\n".join(wrapped) + ("" if bare == name else " (max)" if fits else "\n(max)"))


def _draw(ax: Any, drawing: Drawing, *, legend: bool = True) -> Axes:
    n_obj = len(drawing.names)
    if n_obj == 3 and ax.name != "3d":
        raise ValueError('three objectives need 3-D axes; make them with figure.add_subplot(projection="3d")')
    (_parallel_coordinates if n_obj > 3 else _scatter)(ax, drawing)
    if legend:
        ax.legend(loc="upper right" if n_obj > 2 else "best", fontsize="small", ncols=3 if n_obj > 3 else 1)
    return ax


def _scatter(ax: Any, drawing: Drawing) -> None:
    points, n_obj = drawing.points, len(drawing.names)
    if drawing.truth is not None:
        ax.plot(*drawing.truth.T, ".", markersize=1.5, color="0.7", label=plain(drawing.truth_label), rasterized=True)
    ax.plot(*points.T, "o", markersize=3.5, color=COLORS[0], label=plain(drawing.label))
    if drawing.errors is not None and len(points):
        bars = dict(zip(("xerr", "yerr", "zerr"), np.nan_to_num(drawing.errors).T, strict=False))
        ax.errorbar(*points.T, **bars, fmt="none", ecolor=COLORS[0], alpha=0.4, label="standard error")
    if drawing.knee is not None:
        ax.plot(*points[drawing.knee, :, None], "D", markersize=8, color=COLORS[1], markeredgecolor="k", label="knee")
    for column, letter in enumerate("xyz"[:n_obj]):
        ax.set(**{f"{letter}label": _wrapped(drawing.names[column], 36 if n_obj == 2 else 24, 2)})
    if n_obj == 3:
        ax.view_init(25, 45)
        ax.set_box_aspect(None, zoom=0.8)
    ax.locator_params(nbins=4 if n_obj == 3 else 5)


def distinct_texts(values: Sequence[float]) -> list[str]:
    """Give as many digits as it takes to show three of their range."""
    size, extent = max(map(abs, values)), max(values) - min(values)
    digits = 3 + (min(12, max(0, math.floor(math.log10(size / extent)))) if extent > 0 else 1)
    return [
        f"{value:.{digits}g}" if not 1000 <= abs(value) < 1e6 or digits > 6 else f"{float(f'{value:.{digits}g}'):g}"
        for value in values
    ]


def _limits(drawing: Drawing) -> np.ndarray:
    everything = np.vstack([rows for rows in (drawing.points, drawing.truth) if rows is not None])
    return (
        np.stack([everything.min(axis=0), everything.max(axis=0)])
        if len(everything)
        else np.zeros((2, everything.shape[1]))
    )


def _parallel_coordinates(ax: Any, drawing: Drawing) -> None:
    """The lines are coloured by the first objective, so that the eye can follow them."""
    low, high = _limits(drawing)
    places = np.arange(len(low))

    def lines(rows: np.ndarray) -> np.ndarray:
        shares = (rows - low) / np.where(high > low, high - low, 1)
        return np.stack(np.broadcast_arrays(places, shares), axis=-1)

    if drawing.truth is not None:
        truth = LineCollection(
            list(lines(drawing.truth)), colors="0.8", linewidths=0.5, label=plain(drawing.truth_label)
        )
        ax.add_collection(truth)
    ours = lines(drawing.points)
    faintness = min(0.8, max(0.15, 8 / math.sqrt(len(ours) + 1)))
    ax.add_collection(
        LineCollection(list(ours), array=ours[:, 0, 1], cmap="viridis", clim=(0, 1), linewidths=0.7, alpha=faintness)
    )
    ax.plot([], [], color="#21918c", label=plain(drawing.label))
    if drawing.knee is not None:
        errors = (
            None
            if drawing.errors is None
            else np.nan_to_num(drawing.errors[drawing.knee]) / np.where(high > low, high - low, 1)
        )
        ax.errorbar(*ours[drawing.knee].T, errors, color=COLORS[3], linewidth=2, label="knee")
    ax.vlines(places, 0, 1, color="0.2", linewidth=0.8)
    for place, ends in zip(places, zip(low, high, strict=True), strict=True):
        for text, height, side in zip(distinct_texts(ends), (-0.015, 1.015), ("top", "bottom"), strict=True):
            ax.text(place, height, text, ha="center", va=side, fontsize="x-small")
    letters = max(6, int(ax.get_position().width * ax.figure.get_figwidth() / len(low) / INCHES_FOR_A_LETTER))
    ax.set_xticks(places, [_wrapped(name, letters, 4) for name in drawing.names], fontsize="small")
    ax.set(xlim=(-0.5, len(low) - 0.5), ylim=(-0.08, 1.2), yticks=[], xlabel="objective", ylabel="least to greatest")
    ax.spines[:].set_visible(False)


def result_figure(result: Outcome, run: int, label: str, reference: ArrayLike | None = None, title: str = "") -> Figure:
    """Three objectives are also shown pair by pair, as one view hides too much."""
    drawing = _drawing(result, reference, None, label, run)
    if len(drawing.names) != 3:
        figure = Figure(figsize=(max(5.5, _inches(drawing)), 4.6), layout="constrained")
        _draw(figure.add_subplot(), drawing)
    else:
        figure = Figure(figsize=(8, 7), layout="constrained")
        _draw(figure.add_subplot(2, 2, 1, projection="3d"), drawing)
        for index, pair in enumerate(itertools.combinations(range(3), 2), 2):
            _draw(figure.add_subplot(2, 2, index), drawing.of(pair), legend=False)
    if title:
        figure.suptitle(plain(title))
    return figure
