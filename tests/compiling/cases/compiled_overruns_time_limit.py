"""With compile=True, a function of one point that takes under a millisecond still stops near its time_limit."""

import sys
import time

import numpy as np

import torchmoead as tm

GRID = np.linspace(0, 1, 12_000)


def objective(x):
    return x[0], 1 - x[0] + np.sum(np.sin(GRID * x[1]) ** 2 * np.exp(-GRID * x[0])) / len(GRID)


seconds = {}
for flag in (False, True):
    problem = tm.Problem.from_pointwise(objective, [0, 0], [1, 1], n_obj=2, compile=flag)
    tm.minimize(problem, evaluations=120)  # so that nothing is left to compile
    began = time.monotonic()
    result = tm.minimize(problem, evaluations=1_000_000, time_limit=1)
    seconds[flag] = time.monotonic() - began
    print(f"compile={flag}: {seconds[flag]:.1f} s, {result.evaluations} evaluations, compiled={result.compiled}")
sys.exit(seconds[True] > 2 * seconds[False])
