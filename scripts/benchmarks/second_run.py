"""A study that runs again with nothing to compute, beside its first run and beside scoring and drawing it anew."""

import shutil
import tempfile
import time
from pathlib import Path

import torchmoead as tm
from torchmoead.cli.output import print_table

STUDY = {
    "problems": ["zdt1", "zdt2", "zdt3", "dtlz1", "dtlz2", "dtlz7", "wfg4", {"name": "dtlz2", "n_obj": 5}],
    "algorithms": ["adaptive", "nsga3", "moead-tch", "moead-2tchmfi"],
    "indicators": ["igd", "hypervolume", "r2"],
    "evaluations": 10_000,
}


def seconds(folder):
    began = time.process_time()
    tm.study.run(STUDY, folder)
    return time.process_time() - began


def main():
    with tempfile.TemporaryDirectory() as folder:
        times = {"first run": seconds(folder), "second run": seconds(folder)}
        shutil.rmtree(Path(folder, "cells", "cache"))
        times["second run without its cache"] = seconds(folder)
    rows = [[name, f"{taken:.1f}", f"{taken / times['first run']:.3f}"] for name, taken in times.items()]
    print_table(["", "seconds of CPU", "/ first run"], rows)
