"""Evaluate a batch, with an account of what was paid for: now, or before the search was interrupted."""

import time

import numpy as np
import torch
from torch import Tensor

from torchmoead.kernels.data import Rows
from torchmoead.problems.pointwise import Calls, Point, PointwiseFunction
from torchmoead.problems.problem import Problem, evaluate_rows, function_of
from torchmoead.search.ledger import Ledger, key_of


def points_of(X: Tensor, runs: int) -> list[Point]:
    return [Point(row * runs // len(X), x) for row, x in enumerate(X.cpu().numpy().copy())]


def split_values(values: np.ndarray, like: Tensor, n_obj: int) -> tuple[Tensor, Tensor | None]:
    both = torch.from_numpy(values).to(like)
    return both[..., :n_obj], both[..., n_obj:] if both.shape[-1] > n_obj else None


def calls_for(function: PointwiseFunction, ledger: Ledger) -> Calls:
    return Calls(function, lambda point, values: ledger.pay([point], values[None]))


def evaluate_on_account(
    problem: Problem, X: Tensor, points: list[Point], ledger: Ledger, compiled: Rows | None
) -> tuple[Tensor, Tensor | None]:
    function, values = function_of(problem), np.empty((len(X), problem.n_obj + problem.n_con))
    credit: dict[tuple[int, bytes], list[np.ndarray]] = {}
    for receipt in ledger.unspent():
        credit.setdefault(key_of(receipt.point), []).append(receipt.values)
    missing = []
    for row, point in enumerate(points):
        if credit and credit.get(key_of(point)):
            values[row] = credit[key_of(point)].pop(0)
        else:
            missing.append(row)
    if missing and isinstance(function, PointwiseFunction):
        values[missing] = calls_for(function, ledger).all_of([points[row] for row in missing])
    elif missing:
        rows, began = list(range(len(X))) if problem.per_run else missing, time.monotonic()
        F, G = compiled(X[rows]) if compiled else evaluate_rows(problem, X[rows], points[-1].run + 1)
        values[rows] = (F if G is None else torch.cat([F, G], dim=-1)).cpu().numpy()
        ledger.note_cost(time.monotonic() - began)
        ledger.pay([points[row] for row in missing], values[missing])
    return split_values(values, X, problem.n_obj)
