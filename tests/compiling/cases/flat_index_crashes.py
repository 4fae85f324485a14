"""An index out of range through `.flat` is an IndexError (here a skipped point), as it is without compile=True."""

import subprocess
import sys

SCRIPT = """
import numpy as np
import torchmoead as tm

TABLE = np.ones((100, 100))

def objective(x):
    return x[0], 1 - x[0] + x[1] + TABLE.flat[int(1 / (x[0] + 1e-12))]

for flag in (False, True):
    problem = tm.Problem.from_pointwise(objective, [0, 0], [1, 1], n_obj=2, on_error="skip", compile=flag)
    print(flag, tm.minimize(problem, evaluations=3000).failures, flush=True)
"""
done = subprocess.run([sys.executable, "-W", "ignore", "-c", SCRIPT])
print("exit status", done.returncode)
sys.exit(done.returncode != 0)
