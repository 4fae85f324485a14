"""The problems of the study in `1-own`, which the first release stored. Their code is part of the cells' keys."""

import numpy as np
import torch
from pymoo.problems import get_problem

import torchmoead as tm

SHIFT = torch.tensor([0.25, 0.5])


def batched(X):
    return (X - SHIFT) ** 2


def single(x):
    return [x[0], 1 - x[0] + x[1]]


def arrays(X):
    return np.stack([X[:, 0], 1 - X[:, 0] + X[:, 1]], axis=1)


class Mine(tm.Problem):
    def __init__(self):
        super().__init__(self.objectives, [0, 0], [1, 1], n_obj=2)
        self.gain = 3.0

    def objectives(self, X):
        return self.gain * X


def doubled(inner):
    return tm.Problem(lambda X: 2 * inner.evaluate(X).F, inner.lower, inner.upper, n_obj=inner.n_obj)


def study(seeds=2):
    layer = torch.nn.Linear(2, 2)
    layer.load_state_dict({"weight": torch.tensor([[1.0, 2.0], [-1.0, 1.0]]), "bias": torch.zeros(2)})
    box = {"lower": [0, 0], "upper": [1, 1], "n_obj": 2}
    problems = {
        "torch": tm.Problem(batched, **box),
        "module": tm.Problem(layer, **box),
        "numpy": tm.Problem.from_numpy(arrays, **box),
        "pointwise": tm.Problem.from_pointwise(single, **box),
        "pymoo": tm.Problem.from_pymoo(get_problem("bnh")),
        "subclass": Mine(),
        "around zdt": doubled(tm.problems.ZDT1(2)),
        "around dtlz": doubled(tm.problems.DTLZ2(2, 2)),
    }
    return {
        "problems": [{"name": problem, "label": label} for label, problem in problems.items()],
        "algorithms": [{"name": "adaptive", "pop_size": 4, "label": "default"}],
        "evaluations": 20,
        "seeds": seeds,
        "snapshots": 0,
    }
