"""One HTML file that holds its data, its script and plotly, and needs no network."""

import html
import json
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from torchmoead import selection
from torchmoead.explorer.designs import Axis, Column, Designs, is_active, is_numeric
from torchmoead.explorer.drivers import driver_shares
from torchmoead.problems.conditions import INACTIVE
from torchmoead.support.files import write_atomically
from torchmoead.support.targets import header_marks

MOST_POINTS, MOST_CELLS = 10_000, 1_000_000
FRAME_HEIGHT = 1250


class Page(str):
    """The page's HTML. A notebook shows it inline."""

    def __repr__(self) -> str:
        return "<an explorer page: a notebook shows it, and explore(path) writes it to a file>"

    def _repr_html_(self) -> str:
        style = f"width:100%;height:{FRAME_HEIGHT}px;border:0"
        return f'<iframe sandbox="allow-scripts allow-downloads" style="{style}" srcdoc="{html.escape(self)}"></iframe>'


def explore(designs: Designs, title: str, path: Path | None, doubts: Sequence[str] = ()) -> Page:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise ImportError("the explorer needs plotly; run `pip install plotly`") from None
    if not len(designs.minimized):
        raise ValueError("there is no feasible point to explore; relax the constraints, or raise the budget")
    # As escapes, these characters cannot end the script or open a comment.
    data = json.dumps(_data(designs, title, doubts), allow_nan=False).translate(
        {ord(each): f"\\u{ord(each):04x}" for each in "<>&"}
    )
    folder = resources.files(__package__)
    layout, *parts = (folder.joinpath(name).read_text("utf-8") for name in ("page.html", "parallel.js", "page.js"))
    script = "\n".join(parts)
    scripts = f'<script id="data" type="application/json">{data}</script>\n<script>{get_plotlyjs()}</script>\n'
    page = Page(layout.replace("<!-- scripts -->", f"{scripts}<script>{script}</script>"))
    if path is not None:
        write_atomically(path, page.encode())
    return page


def _data(designs: Designs, title: str, doubts: Sequence[str]) -> dict[str, Any]:
    F = designs.minimized
    rows = selection.front_indices(F, np.zeros(len(F)))
    notes = [f"{len(F) - len(rows):,} of {len(F):,} points are left out, as others are as good in every objective."]
    notes, F = notes[: len(F) > len(rows)], F[rows]
    marked = [selection.knee(F), *F.argmin(axis=0).tolist()]
    sound = np.isin(np.arange(len(F)), selection.without_outliers(F))
    columns = len(designs.objectives) + len(designs.variables) + len(designs.others)
    most = max(len(marked), min(MOST_POINTS, MOST_CELLS // columns))
    order = np.r_[marked, np.random.default_rng(0).permutation(len(F))]
    shown = np.sort(order[np.sort(np.unique(order, return_index=True)[1])][:most])
    if len(shown) < len(F):
        notes.append(f"The front is thinned: {len(shown):,} of its {len(F):,} points are shown, with the marked ones.")
    designs = designs.at(rows[shown])
    shares = driver_shares(designs)
    kinds = {"objective": designs.objectives, "variable": designs.variables, "output": designs.others}
    knee, *best = np.searchsorted(shown, marked).tolist()
    return {
        "title": title,
        "notes": [*doubts, *notes],
        "columns": [
            _column(column, kind, designs.axes.get(column[0], Axis()))
            for kind, each in kinds.items()
            for column in each
        ],
        "targets": list(designs.targets or [None] * len(designs.maximize)),
        "marks": header_marks(designs.maximize, designs.targets),
        "maximize": list(designs.maximize),
        "knee": knee,
        "best": best,
        "sound": sound[shown].astype(int).tolist(),
        "ranges": [F[sound].min(axis=0).tolist(), F[sound].max(axis=0).tolist()],
        "drivers": [[None if np.isnan(each) else each for each in row] for row in shares.round(3).tolist()],
    }


def _column(column: Column, kind: str, axis: Axis) -> dict[str, Any]:
    """Text becomes numbers into a list of options."""
    name, values = column
    if is_numeric(values):
        numbers = [x if is_active(x) else None for x in values]
        scale = {"log": axis.log, "steps": axis.steps, "limits": [x for x in axis.limits or () if x is not None]}
        scale["levels"] = sorted(axis.options) if is_numeric(list(axis.options)) and None not in axis.options else []
        return {"name": name, "kind": kind, "values": numbers} | {key: each for key, each in scale.items() if each}
    labels = [None if each is INACTIVE else "" if each is None and kind == "output" else str(each) for each in values]
    order = {str(label): place for place, label in enumerate(axis.options)}
    options = sorted({label for label in labels if label is not None}, key=lambda label: (order.get(label, 0), label))
    places: dict[str | None, int] = {label: index for index, label in enumerate(options)}
    return {"name": name, "kind": kind, "values": [places.get(label) for label in labels], "options": options}
