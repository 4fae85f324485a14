"""The searches whose files are in the folder `2`. Between them they have every part that stores something."""

import torch
from scipy.optimize import LinearConstraint

import torchmoead as tm

VARIABLES = {
    "shares": tm.Real(0, 1, size=2),
    "rate": tm.Real(0.1, 10, log=True),
    "count": tm.Integer(2, 10, step=2),
    "metal": tm.Choice(["steel", "tin"]),
    "order": tm.Permutation(3),
    "sites": tm.Subset(4, 2),
}


def design(v):
    rest = v["rate"] / v["count"] + v["metal"] + v["order"][:, 0] + v["sites"].sum(dim=1)
    return torch.stack([v["shares"][:, 0], v["shares"][:, 1] + rest], dim=-1), v["rate"][:, None] - 9


def plain(x):
    return x[0], 1 - x[0] + x[1]


MIXED = tm.Problem.from_variables(design, VARIABLES, n_obj=2, n_con=1, linear=LinearConstraint([1, 1, *[0] * 8], 1, 1))
REAL = tm.Problem.from_pointwise(plain, [0, 0], [1, 1], n_obj=2)
SEARCHES = {
    "default": (REAL, tm.MOEAD.adaptive(6)),
    "mixed": (MIXED, tm.MOEAD.adaptive(6)),
    "surrogate": (REAL, tm.MOEAD.surrogate(6)),
}
