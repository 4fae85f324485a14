"""A study whose objective reads a changed global inside a generator runs again, and does not return the old cells."""

import sys
import tempfile

import torch

import torchmoead as tm

OFFSET = 0.0


def objective(X):
    return torch.stack([X[:, 0], sum(OFFSET + X[:, i] for i in (1, 2)) - X[:, 0]], dim=1)


def least(folder):
    problem = tm.Problem(objective, 0, [1] * 3, n_obj=2, name="mine")
    study = {"problems": [problem], "algorithms": ["adaptive"], "seeds": 2, "evaluations": 300}
    return float(tm.study.run(study, folder).result("mine", "adaptive").F[..., 1].min())


with tempfile.TemporaryDirectory() as folder:
    before = least(folder)
    OFFSET = 100.0
    after = least(folder)
print("least f2:", before, "and after adding 200:", after)
sys.exit(after < 100)
