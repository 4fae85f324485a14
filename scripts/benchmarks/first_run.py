"""The README's example as a whole process: with an empty cache of kernels, and from then on."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks import checkouts
from torchmoead.cli.output import print_table


def seconds(example, folder, cache):
    """Return the time on the wall, and the CPU time of the process and its helpers."""
    settings = os.environ | {"TORCHMOEAD_CACHE_DIR": cache, "PYTHONPATH": str(folder)}
    began, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([sys.executable, "-P", "-c", example], env=settings, check=True)
    return time.perf_counter() - began, sum(os.times()[2:4]) - used


def main(against):
    example, rows = re.search(r"```python\n(.*?)```", (checkouts.ROOT / "README.md").read_text(), re.DOTALL)[1], []
    for name, folder in checkouts.folders(against).items():
        with tempfile.TemporaryDirectory() as cache:
            runs = [seconds(example, folder, cache) for _ in range(4)]
        for clock, (first, *later) in zip(("on the wall", "CPU"), zip(*runs, strict=True), strict=True):
            warm = statistics.median(later)
            rows.append([name, clock, f"{first:.1f}", f"{warm:.1f}", f"{first / warm:.1f}"])
    print_table(["the README's example", "seconds", "at first", "later", "ratio"], rows)
