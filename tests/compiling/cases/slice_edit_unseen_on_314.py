"""Objectives that differ in a slice have different fingerprints, on Python 3.14 too (where slices are constants)."""

import sys

import torchmoead as tm
from torchmoead.problems.fingerprint import fingerprint


def of(source):
    names = {"__name__": "user"}
    exec(source, names)
    return fingerprint(tm.Problem(names["f"], 0, [1] * 6, n_obj=2))


SOURCE = "def f(X):\n    return X[:, :2] + X[:, 2:{}].sum(1, keepdim=True)"
first, second = of(SOURCE.format(4)), of(SOURCE.format(6))
print(sys.version_info[:2], first, second)
sys.exit(first == second)
