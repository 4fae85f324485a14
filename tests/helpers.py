import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch

import torchmoead as tm

ROOT = Path(__file__).parents[1]
LINE = torch.stack([torch.linspace(0, 1, 500), torch.linspace(1, 0, 500)], dim=-1).double()
ALGORITHMS = {
    "moead": tm.MOEAD(20),
    "moead-de": tm.MOEAD(20, variation=tm.DE(), normalize=True),
    "adaptive": tm.MOEAD.adaptive(20),
    "nsga3": tm.NSGA3(20),
    "nsga3-de": tm.NSGA3(20, variation=tm.DE()),
    "sms-emoa": tm.SMSEMOA(20),
    "sms-emoa-de": tm.SMSEMOA(20, variation=tm.DE()),
}


def line(X):
    """The front is f1 + f2 = 1."""
    return torch.stack([X[..., 0], 1 - X[..., 0] + (X[..., 1:] * X[..., 1:]).sum(-1)], dim=-1)


def on_cube(fn=line, **options):
    return tm.Problem(fn, [0] * 5, [1] * 5, **{"n_obj": 2, **options})


def median_igd(F, front):
    return np.median(tm.indicators.igd(F, front))


def assert_same(first, second, runs=slice(None)):
    for name in ("X", "F", "violation", "failures"):
        torch.testing.assert_close(getattr(first, name)[runs], getattr(second, name), rtol=0, atol=0, equal_nan=True)


def start_python(*arguments, cwd=None, **environment):
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests"), **environment}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *map(str, arguments)], cwd=cwd, env=environment, **pipes)


def python(*arguments, **options):
    with start_python(*arguments, **options) as process:
        try:
            output, errors = process.communicate(timeout=500)
        finally:
            process.kill()
    assert process.returncode == 0, errors[-3000:]
    return output


def search_of(optimizer):
    return optimizer._search
