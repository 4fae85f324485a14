"""The searches that format 5 added. The folder `5` has their checkpoints and results, and what they went on to."""

import torch

import torchmoead as tm

STORED, RESUMED = 200, 600


def on_a_circle(X):
    F = torch.stack([X[:, 0], X[:, 1], X[:, 0] + X[:, 2]], dim=-1)
    return F, (1 - X[:, :2]).square().sum(dim=-1, keepdim=True) - 1


def knapsack(X):
    items = torch.arange(1, 11, dtype=X.dtype)
    return torch.stack([-X @ items, -X @ items.flip(0)], dim=-1), X.sum(dim=-1, keepdim=True) - 4


def by_sum(state, children):
    return torch.cat([state.F, children.F], dim=1).sum(dim=-1).argsort(dim=1, stable=True)[:, : state.F.shape[1]]


CIRCLE = tm.Problem(on_a_circle, [0] * 3, [1] * 3, n_obj=3, n_con=1, equalities=[0], tolerance=0.01)
KNAPSACK = tm.Problem(knapsack, [0] * 10, [1] * 10, n_obj=2, n_con=1, integer=range(10))
SEARCHES = {
    "walkers": (CIRCLE, tm.MOEAD.adaptive(10)),
    "learned": (KNAPSACK, tm.MOEAD.adaptive(6)),
    "nsga2": (KNAPSACK, tm.NSGA2(6)),
    "rvea": (tm.problems.ZDT1(3), tm.RVEA(6)),
    "own": (tm.problems.ZDT1(3), tm.Recipe(6, survival=by_sum)),
}
