"""Compiling leaves only real arrays in the user's own containers."""

import collections
import sys

import numpy as np

import torchmoead as tm

MEMO = collections.OrderedDict()


def objectives(X):
    if 4 not in MEMO:
        MEMO[4] = np.linspace(1, 2, 4)
    return np.column_stack([X @ MEMO[4], 1 - X[:, 0]])


tm.minimize(tm.Problem.from_numpy(objectives, 0, [1] * 4, n_obj=2, compile=True), evaluations=300)
print(type(MEMO[4]))
sys.exit(type(MEMO[4]) is not np.ndarray)
