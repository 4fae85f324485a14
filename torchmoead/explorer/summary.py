"""What a notebook shows of a result: a line, any doubts, each objective's range, and a picture."""

import base64
import html
import itertools
from typing import Any

import torch

from torchmoead.plot.figures import as_png
from torchmoead.plot.fronts import distinct_texts, result_figure


def summary_html(result: Any) -> str:
    line = "".join(f"<p>{html.escape(each.strip('<>'))}</p>" for each in repr(result).splitlines())
    if not result.feasible.any():
        return line
    run = int(result.feasible.byte().argmax())
    F, knee = torch.cat([result.front(each)[1] for each in range(len(result.seeds))]), result.knee(run)[1].tolist()
    lows, highs = (each.tolist() for each in torch.aminmax(F, dim=0))
    rows = [["objective", "better", "least", "greatest", f"knee of run {run}"]]
    pairs = itertools.zip_longest(result.maximize, result.targets)
    better = ["more" if more else "less" if target is None else f"nearer to {target:g}" for more, target in pairs]
    for name, which, *values in zip(result.objective_names, better, lows, highs, knee, strict=True):
        rows.append([name, which, *distinct_texts(values)])
    cells = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows)
    table = '<table class="tex2jax_ignore mathjax_ignore">' + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
    picture = base64.b64encode(as_png(result_figure(result, run, f"run {run}"))).decode()
    return f'{line}{table}<img alt="the front" src="data:image/png;base64,{picture}">'
