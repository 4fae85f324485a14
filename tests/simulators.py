"""Objectives that other processes import. Run as a script, it is a search that notes every call."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def plain(x):
    return x[0], 1 - x[0] + x[1:] @ x[1:]


def unreliable(x):
    if x[1] > 0.9:
        raise RuntimeError("the mesh is broken")
    time.sleep(600 * (x[2] > 0.97))
    return None if x[3] > 0.9 else plain(x)


def fatal_once(marker, x):
    if x[0] > 0.9 and not Path(marker).exists():
        Path(marker).touch()
        os._exit(1)
    return plain(x)


def noted(x):
    time.sleep(0.004)
    with open(Path(sys.argv[1]) / "calls", "a") as file:
        file.write(x.tobytes().hex() + "\n")
    return plain(x)


if __name__ == "__main__":
    import torchmoead as tm

    folder, workers, in_flight = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    problem = tm.Problem.from_pointwise(
        noted, 0, [1] * 5, n_obj=2, executor=ThreadPoolExecutor(workers) if workers else None
    )
    files = {"checkpoint": folder / "state", "log": folder / "log.csv", "checkpoint_seconds": 0.15}
    tm.minimize(problem, evaluations=400, seeds=[0, 1], in_flight=in_flight or None, **files).save(folder / "result")
