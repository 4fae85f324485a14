"""Points that were evaluated before the search."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead import selection
from torchmoead.io.log import read_log
from torchmoead.problems.problem import Problem
from torchmoead.search.inputs import checked_points
from torchmoead.support.tensors import host_floats


def checked_known(known: Any, problem: Problem, runs: int, first: int) -> tuple[Tensor, Tensor]:
    """Return X and the values of those that did not fail, `[runs, points, ...]`. A run with fewer repeats its own."""
    if isinstance(known, str | os.PathLike):
        owners, X, values = read_log(Path(known), problem)
        X = checked_points("known", X, problem, 1)[0]
        sets = [(X[owners == run], values[owners == run]) for run in range(runs)] if problem.per_run else [(X, values)]
    else:
        sets = _from_arrays(known, problem, runs)
    worked = [
        values[:, : problem.n_obj].isfinite().all(dim=1) & (values < torch.inf).all(dim=1) & X.isfinite().all(dim=1)
        for X, values in sets
    ]
    sets = [(X[rows], values[rows]) for (X, values), rows in zip(sets, worked, strict=True)]
    sets = [_best_first(X, values, problem, first) for X, values in sets]
    most = max(len(X) for X, _ in sets)
    if most and not all(worked_in_run.any() for worked_in_run in worked):
        raise ValueError("known has points for some runs and none for others; give each run at least one")
    X, values = (
        torch.stack([each[torch.arange(most) % len(each)] for each in parts]) for parts in zip(*sets, strict=True)
    )
    return X.expand(runs, -1, -1), values.expand(runs, -1, -1)


def _best_first(X: Tensor, values: Tensor, problem: Problem, count: int) -> tuple[Tensor, Tensor]:
    """The first points become the population, so they should span the front."""
    if len(X) <= count:
        return X, values
    F, G = values[:, : problem.n_obj].numpy() * np.where(problem.maximize, -1, 1), values[:, problem.n_obj :].clone()
    G[:, problem.equalities] = G[:, problem.equalities].abs() - G.new_tensor(problem.tolerance)
    best = np.unique(selection.choose(F, G.clamp(min=0).sum(dim=1).numpy(), count, "spread"))
    order = np.r_[best, np.setdiff1d(np.arange(len(X)), best)]
    return X[order], values[order]


def _from_arrays(known: Any, problem: Problem, runs: int) -> list[tuple[Tensor, Tensor]]:
    widths = [problem.n_obj, problem.n_con][: 1 + bool(problem.n_con)]
    if not isinstance(known, tuple | list) or not len(widths) < len(known) <= 3:
        raise TypeError(f"known must be {'(X, F, G)' if problem.n_con else '(X, F)'}, or the path of a log")
    X, parts = checked_points("known", known[0], problem, runs), []
    for name, given, width in zip("FG", known[1:], widths, strict=False):
        values = host_floats(f"known {name}", given)
        if values.numel() != X.shape[:2].numel() * width or (width > 1 and values.shape[-1:] != (width,)):
            raise ValueError(f"known {name} has shape {list(values.shape)}; give {width} values for each point of X")
        parts.append(values.reshape(*X.shape[:2], width))
    return list(zip(X, torch.cat(parts, dim=-1), strict=True))
