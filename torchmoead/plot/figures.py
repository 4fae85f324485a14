"""Fronts, convergence curves and the paper's regions."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from torchmoead.geometry import Regions
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import host_floats

MOST_REFERENCE_POINTS, MOST_REFERENCE_LINES = 2500, 300


def plain(text: str) -> str:
    """Keep matplotlib from reading users' text as mathematics, or a leading underscore as 'hide me'."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def _new_axes(**options: Any) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained").add_subplot(**options)


def _rows(name: str, values: ArrayLike, most: int | None = None) -> np.ndarray:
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


def front(
    F: ArrayLike,
    reference: ArrayLike = None,
    *,
    names: Sequence[str] | None = None,
    label: str = "solutions",
    reference_label: str = "true front",
    ax: Any = None,
) -> Axes:
    """Draw one run's points over the true front: in 2-D, in 3-D, or in parallel coordinates above that.

    Three objectives need axes with `projection="3d"`.
    """
    points = _rows("F", F)
    n_obj = points.shape[1]
    labels = [plain(name) for name in names or [f"f{k + 1}" for k in range(n_obj)]]
    truth = (
        None
        if reference is None
        else _rows("reference", reference, MOST_REFERENCE_POINTS if n_obj <= 3 else MOST_REFERENCE_LINES)
    )
    if len(labels) != n_obj or (truth is not None and truth.shape[1] != n_obj):
        raise ValueError(f"F has {n_obj} objectives; give as many names, and a reference with as many columns")
    ax = ax or _new_axes(projection="3d" if n_obj == 3 else None)
    if n_obj == 3 and ax.name != "3d":
        raise ValueError('three objectives need 3-D axes; make them with figure.add_subplot(projection="3d")')
    if n_obj > 3:
        _parallel_coordinates(ax, points, truth, labels, plain(label), plain(reference_label))
    else:
        if truth is not None:
            ax.plot(*truth.T, ".", markersize=1.5, color="0.7", label=plain(reference_label), rasterized=True)
        ax.plot(*points.T, "o", markersize=3.5, label=plain(label))
        ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), labels, strict=False)))
    if n_obj == 3:
        ax.view_init(25, 45)
        ax.set_box_aspect(None, zoom=0.85)
        ax.locator_params(nbins=4)
    ax.legend(loc="upper right", fontsize="small")
    return ax


def front_figure(
    panels: Mapping[str, ArrayLike],
    reference: ArrayLike,
    names: Sequence[str],
    label: str,
    *,
    inches: float = 3.2,
    truth: str = "true front",
) -> Figure:
    """Draw a titled panel for each set, without pyplot's global state."""
    columns = min(4, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(inches * columns, 0.9 * inches * rows), layout="constrained")
    for index, (title, F) in enumerate(panels.items(), 1):
        ax = figure.add_subplot(rows, columns, index, projection="3d" if len(names) == 3 else None)
        front(F, reference, names=names, label=label, reference_label=truth, ax=ax).set_title(
            plain(title), fontsize="medium"
        )
    return figure


def _parallel_coordinates(
    ax: Axes, points: np.ndarray, truth: np.ndarray | None, names: list[str], label: str, truth_label: str
) -> None:
    everything = points if truth is None else np.concatenate([points, truth])
    low, high = everything.min(axis=0, initial=np.inf), everything.max(axis=0, initial=-np.inf)
    for rows, color, name in ((truth, "0.8", truth_label), (points, "C0", label)):
        if rows is not None:
            lines = [
                np.column_stack([np.arange(len(names)), row])
                for row in (rows - low) / np.where(high > low, high - low, 1)
            ]
            ax.add_collection(LineCollection(lines, colors=color, linewidths=0.6, alpha=0.6, label=name))
    ax.set_xticks(
        range(len(names)),
        [f"{name}\n{a:.2g} to {b:.2g}" for name, a, b in zip(names, low, high, strict=True)],
        fontsize="x-small",
    )
    ax.set(xlim=(-0.1, len(names) - 0.9), ylim=(-0.05, 1.2), xlabel="objective", ylabel="share of its range")


def convergence(curves: Mapping[str, tuple[ArrayLike, ArrayLike]], *, name: str = "IGD", ax: Any = None) -> Axes:
    """Draw each algorithm's median over the runs, in a band from the lower to the upper quartile.

    Args:
        curves: For each label, the evaluations `[snapshots]` and the scores `[snapshots, runs]`.
        name: The indicator's name.
        ax: The axes to draw on.
    """
    ax, positive = ax or _new_axes(), True
    for index, (label, (evaluations, values)) in enumerate(curves.items()):
        x, scores = host_floats("evaluations", evaluations).numpy(), host_floats("scores", values).numpy()
        if scores.ndim != 2 or x.shape != scores.shape[:1]:
            raise ValueError(
                f"{label!r} has evaluations {list(x.shape)} and scores {list(scores.shape)}; "
                "give [snapshots] and [snapshots, runs]"
            )
        with np.errstate(invalid="ignore"):  # an infeasible run scores infinity
            low, middle, high = np.quantile(scores, [0.25, 0.5, 0.75], axis=1)
        (line,) = ax.plot(x, middle, label=plain(label), linestyle=("-", "--", ":")[index // 10 % 3])
        ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        positive &= bool((scores > 0).all())
    ax.set(xlabel="evaluations", ylabel=f"{plain(name)} (median and quartiles)", yscale="log" if positive else "linear")
    ax.legend(fontsize="small")
    return ax


def regions(partition: Regions, *, ax: Any = None) -> Axes:
    """Draw what `geometry.preference_regions` or `geometry.improvement_regions` returned."""
    ax = ax or _new_axes()
    colors = [matplotlib.colormaps["Set3"](index % 12) for index in range(len(partition.shares))]
    palette = ListedColormap([(0.95, 0.95, 0.95, 1), *colors])
    ax.pcolormesh(
        *partition.corners.unbind(-1), partition.owner, cmap=palette, vmin=-1.5, vmax=len(colors) - 0.5, rasterized=True
    )
    reach = float(partition.corners.max())
    for tip in partition.weights / partition.weights.norm(dim=-1, keepdim=True) * reach:
        ax.plot([0, tip[0]], [0, tip[1]], color="0.3", linewidth=0.6, linestyle="--")
    shares = zip(colors, partition.weights.tolist(), partition.shares.tolist(), strict=True)
    handles = [Patch(color=color, label=f"w = ({a:.2f}, {b:.2f}): {share:.1%}") for color, (a, b), share in shares][:12]
    if partition.incumbents is not None:
        handles += ax.plot(*partition.incumbents.T, "ko", markersize=4, label="incumbents")
    ax.set(xlabel="f1", ylabel="f2", aspect="equal", xlim=(0, reach * 1.3), ylim=(0, reach * 1.3))
    ax.legend(handles=handles, fontsize="x-small", loc="upper right")
    return ax


def convergence_figure(curves: Mapping[str, tuple[ArrayLike, ArrayLike]], name: str) -> Figure:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    convergence(curves, name=name, ax=figure.add_subplot())
    return figure


def as_png(figure: Figure) -> bytes:
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the heading and the tables show the name in full
        figure.savefig(png, format="png", dpi=90)
    return png.getvalue()
