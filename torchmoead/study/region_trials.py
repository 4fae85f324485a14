"""The small experiments of Figs. 3 and 4: how c(w) shares the progress among three or four subproblems."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead import geometry
from torchmoead.algorithms.moead import MOEAD
from torchmoead.io.writing import write_rows
from torchmoead.problems import DTLZ4, ZDT4
from torchmoead.problems.problem import Problem
from torchmoead.scalarization import MTCH, PTch, Scaled
from torchmoead.search.optimizer import Optimizer
from torchmoead.search.result import History
from torchmoead.study.cache import kept
from torchmoead.support.files import write_atomically
from torchmoead.support.folders import PNG, claimed

EVALUATIONS = 1000
# For each figure: the first weights, the values of p, the power of ‖w‖_p in c(w), the rule and its regions.
FIGURES = {
    3: ([1 / 6, 1 / 2, 5 / 6], [0.1, 0.5, 1.5], 4, "min-fitness", geometry.preference_regions),
    4: ([1 / 8, 3 / 8, 5 / 8, 7 / 8], [1 / 3, 1, 3], 1, "mfi", geometry.improvement_regions),
}


def _factor(p: float, power: int, weights: Tensor) -> Tensor:
    return weights.pow(p).sum(dim=-1).pow(power / p)


def _history(problem: Problem, algorithm: MOEAD, runs: int) -> History:
    optimizer = Optimizer(problem, algorithm, seeds=range(runs), device="cpu", history=20)
    while optimizer.evaluations < EVALUATIONS:
        optimizer.tell(problem.evaluate(optimizer.ask()).F)
    history = optimizer.result().history
    assert history is not None
    return history


def run_trials(folder: Path, runs: int, figures: Path) -> list[dict[str, Any]]:
    """Write a picture of each figure, and return each subproblem's median distance from its optimum."""
    rows = []
    with claimed(folder, {"gaps.csv": b"figure,problem,p,", **{f"figure{number}.png": PNG for number in FIGURES}}):
        for number in FIGURES:
            found, png = kept(figures, functools.partial(_trial, number, runs), number, runs).split(b"\n", 1)
            rows += json.loads(found)
            write_atomically(folder / f"figure{number}.png", png)
        write_rows(folder / "gaps.csv", list(rows[0]), [list(row.values()) for row in rows])
    return rows


def _trial(number: int, runs: int) -> bytes:
    """Return a line of JSON with the gaps, and then the picture."""
    from matplotlib.figure import Figure

    from torchmoead import plot
    from torchmoead.plot.figures import as_png

    rows, (firsts, values, power, rule, regions) = [], FIGURES[number]
    weights = torch.tensor([[first, 1 - first] for first in firsts], dtype=torch.float64, device="cpu")
    figure = Figure(figsize=(12, 10), layout="constrained")
    for p, axes in zip(values, figure.subplots(3, 3).T, strict=True):
        scalarization = Scaled(MTCH(), functools.partial(_factor, p, power))
        plot.regions(regions(weights, scalarization, resolution=400), ax=axes[0]).set_title(f"p = {p:.2g}")
        algorithm = MOEAD(
            directions=weights,
            scalarization=scalarization,
            replacement=rule,
            max_replacements=1,
            offspring_batch=1,
            allocation=False,
        )
        for problem, ax in zip((ZDT4(), DTLZ4(n_obj=2)), axes[1:], strict=True):
            history = _history(problem, algorithm, runs)
            gaps = PTch(2)(history.F, weights) - PTch(2)(problem.pareto_front()[:, None], weights).amin(dim=0)
            curves = {
                f"subproblem {i + 1}": (history.evaluations, gaps[..., i].clamp(min=1e-6)) for i in range(len(weights))
            }
            plot.convergence(curves, name="gap to the optimum", ax=ax).set_title(f"{problem.name}, p = {p:.2g}")
            for i, gap in enumerate(np.median(gaps[-1].numpy(), axis=0).tolist(), 1):
                rows.append({"figure": number, "problem": problem.name, "p": p, "subproblem": i, "median_gap": gap})
    return json.dumps(rows).encode() + b"\n" + as_png(figure)
