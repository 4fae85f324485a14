"""Convergence curves, the paper's regions, and what all figures share."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from torchmoead.geometry import Regions
from torchmoead.indicators.scoring import quartiles
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import host_floats

# Okabe and Ito's, which colour-blind readers tell apart
COLORS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000")


def plain(text: str) -> str:
    """Keep matplotlib from reading users' text as mathematics, or a leading underscore as 'hide me'."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def new_axes(**options: Any) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained").add_subplot(**options)


def convergence(curves: Mapping[str, tuple[ArrayLike, ArrayLike]], *, name: str = "IGD", ax: Any = None) -> Axes:
    """Draw each algorithm's median over the runs, in a band from the lower to the upper quartile.

    Args:
        curves: For each label, the evaluations `[snapshots]` and the scores `[snapshots, runs]`.
        name: The indicator's name.
        ax: The axes to draw on.
    """
    ax, positive = ax or new_axes(), True
    for index, (label, (evaluations, values)) in enumerate(curves.items()):
        x, scores = host_floats("evaluations", evaluations).numpy(), host_floats("scores", values).numpy()
        if scores.ndim != 2 or x.shape != scores.shape[:1]:
            raise ValueError(
                f"{label!r} has evaluations {list(x.shape)} and scores {list(scores.shape)}; "
                "give [snapshots] and [snapshots, runs]"
            )
        low, middle, high = quartiles(scores)
        (line,) = ax.plot(
            x,
            middle,
            label=plain(label),
            color=COLORS[index % len(COLORS)],
            linestyle=("-", "--", ":")[index // len(COLORS) % 3],
        )
        ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        positive &= bool((scores > 0).all())
    ax.set(xlabel="evaluations", ylabel=f"{plain(name)} (median and quartiles)", yscale="log" if positive else "linear")
    ax.legend(fontsize="small")
    return ax


def regions(partition: Regions, *, ax: Any = None) -> Axes:
    """Draw what `geometry.preference_regions` or `geometry.improvement_regions` returned."""
    ax = ax or new_axes()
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


def as_png(figure: Figure) -> bytes:
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the heading and the tables show the name in full
        figure.savefig(png, format="png", dpi=90)
    return png.getvalue()
