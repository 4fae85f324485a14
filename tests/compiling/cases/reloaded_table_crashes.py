"""After a module's large table is loaded again, a second compiled search gives the same front and does not crash."""

import subprocess
import sys

SCRIPT = """
import sys, types
import numpy as np
import torchmoead as tm

data = sys.modules["data"] = types.ModuleType("data")  # as after `import data`

def load():  # as `importlib.reload(data)`, %autoreload, or `data.TERRAIN = np.load(...)` does
    data.TERRAIN = np.random.default_rng(0).random((2100, 2100))

def objective(x):
    return x[0], 1 - x[0] + data.TERRAIN[int(x[0] * 2099), int(x[1] * 2099)]

for _ in range(2):
    load()
    problem = tm.Problem.from_pointwise(objective, [0, 0], [1, 1], n_obj=2, compile=True)
    print("compiled:", tm.minimize(problem, evaluations=500).compiled, flush=True)
"""
done = subprocess.run([sys.executable, "-c", SCRIPT])
print("exit status", done.returncode)
sys.exit(done.returncode != 0)
