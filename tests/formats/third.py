"""The searches whose files are in the folder `3`. Between them they have everything that this format adds."""

import torch

import torchmoead as tm


def smooth(X):
    return torch.stack([X[:, 0], 1 - X[:, 0] + X[:, 1]], dim=-1), 0.2 - X[:, 1:]


def named(v):
    return {"f1": v["a"] + v["b"], "f2": v["c"][1] - v["a"], "label": f"b = {v['b']}"}


VARIABLES = {"a": tm.Real(0, 1, step=0.25), "b": tm.Choice([1, 2], ordered=True), "c": tm.Real([0, 1], [1, 3])}
SEARCHES = {
    "gradients": tm.Problem(smooth, [0, 0], [1, 1], n_obj=2, n_con=1, differentiable=True),
    "noisy": tm.Problem.from_variables(named, VARIABLES, n_obj=2, pointwise=True, noisy=True),
}
