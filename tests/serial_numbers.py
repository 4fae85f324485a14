"""A search whose simulator gives each call a serial number, and at one of them signals its whole process group."""

import json
import os
import random
import signal
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor

import torchmoead as tm

BUDGET, SEEDS = 36, [3, 4]
NAMES = {"objective_names": ["cost", "gain"], "constraint_names": ["margin"], "variable_names": ["a", "b"]}


def fails(a, b):
    return a == 2 and b > 2


def search(folder, case, stop_after, number):
    """Run in a process of its own. `stop_after` counts this process's calls."""
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("ignore")
    os.dup2(os.open(folder / "errors", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    counter = iter(range(10**6))

    def simulate(x):
        a, b = x.tolist()
        # The simulator is the one that signals, so that it dies first, as under a scheduler.
        script = f"kill -{number} 0" if next(counter) == stop_after else f"exit {int(fails(a, b))}"
        subprocess.run(["sh", "-c", script], check=True)
        noise = [random.gauss(0, 0.1 * (case["noise"] != "none")) for _ in range(3)]
        call = {"a": a, "b": b, "cost": a + noise[0], "gain": a - b + noise[1], "margin": 0.5 - a - b + noise[2]}
        with open(folder / "calls", "ab", buffering=0) as file:
            file.write(json.dumps(call).encode() + b"\n")
            return {name: call[name] for name in ("margin", "gain", "cost")} | {"serial": file.tell()}

    pool = ThreadPoolExecutor(3) if case["drive"] != "here" else None
    options = {"n_obj": 2, "n_con": 1, "maximize": [False, True], "integer": [0, 1], "on_error": "skip", **NAMES}
    problem = tm.Problem.from_pointwise(simulate, 0, [3, 3], executor=pool, noisy=case["noise"] == "said", **options)
    files = {"checkpoint": folder / "state", "log": folder / "log.csv", "checkpoint_seconds": case["seconds"]}
    algorithm = tm.MOEAD(4, archive=case["archive"])
    in_flight = 3 if case["drive"] == "in_flight" else None
    result = tm.minimize(
        problem, algorithm, evaluations=BUDGET, seeds=SEEDS, backend="torch", in_flight=in_flight, **files
    )
    result.save(folder / "result")


def calls_in(folder):
    """Map each serial number to its call."""
    calls, serial = {}, 0
    for line in (folder / "calls").read_bytes().splitlines(keepends=True):
        serial += len(line)
        calls[serial] = json.loads(line)
    return calls
