"""The search whose files are in `4-records`. It was killed in its 15th call, after a checkpoint and two more calls."""

import torchmoead as tm

ALGORITHM, OPTIONS = tm.MOEAD(3), {"seeds": [5, 6], "backend": "torch", "progress": False}


def report(x):
    return {"f1": x[0], "f2": 1 - x[0] + x[1], "g1": 0.1 - x[0], "area": x[0] * x[1], "state": "running"}


def problem(fn=report):
    return tm.Problem.from_pointwise(fn, 0, [1, 1], n_obj=2, n_con=1, variable_names=["seed", "depth"])
