"""What a notebook shows of a result: a line, any doubts, each objective's range, and a picture."""

import base64
import html
from typing import Any

import torch

from torchmoead.io.results import fronts_of
from torchmoead.plot.figures import as_png
from torchmoead.plot.fronts import distinct_texts, result_figure


def summary_html(result: Any) -> str:
    line = "".join(f"<p>{html.escape(each.strip('<>'))}</p>" for each in repr(result).splitlines())
    if not result.feasible.any():
        return line
    run = int(result.feasible.byte().argmax())
    F, knee = fronts_of(result).flatten(0, 1), result.knee(run)[1].tolist()
    lows, highs = (each.tolist() for each in torch.aminmax(F[~F.isnan().any(dim=1)], dim=0))
    rows = [["objective", "better", "least", "greatest", f"knee of run {run}"]]
    for name, more, *values in zip(result.objective_names, result.maximize, lows, highs, knee, strict=True):
        rows.append([name, "more" if more else "less", *distinct_texts(values)])
    cells = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows)
    table = '<table class="tex2jax_ignore mathjax_ignore">' + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
    picture = base64.b64encode(as_png(result_figure(result, run, f"run {run}"))).decode()
    return f'{line}{table}<img alt="the front" src="data:image/png;base64,{picture}">'
