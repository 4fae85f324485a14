"""The default with two objectives. `4-own` has its checkpoints in format 4, with the results that they went on to."""

import torch

import torchmoead as tm

STORED, RESUMED = 300, 1500


def arc(X):
    return torch.stack([X[:, 0], 1 - X[:, 0].sqrt() + (X[:, 1:] - 0.4).square().sum(dim=-1)], dim=-1)


PROBLEMS = {
    "plain": tm.Problem(arc, [0] * 4, [1] * 4, n_obj=2),
    "constrained": tm.Problem(lambda X: (arc(X), 0.5 - X[:, 1:2]), [0] * 4, [1] * 4, n_obj=2, n_con=1),
}
