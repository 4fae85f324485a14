"""What compile=True gains or costs on everyday objectives, with one seed and with 30, and how long tracing takes."""

import functools
import statistics
import time
import warnings

import torchmoead as tm
from benchmarks import everyday
from benchmarks.timing import race
from torchmoead.cli.output import print_table
from torchmoead.compiling import objectives
from torchmoead.kernels.numba import objective
from torchmoead.search.compiled import Compiled

EVALUATIONS = {1: 20_000, 30: 3000}


def timed_tracing(spent):
    """Note the time of each tracing and compiling in `spent`."""
    untimed = Compiled._compile

    def timed(self):
        objective.compiled.cache_clear()
        objectives._traces.clear()
        began = time.perf_counter()
        untimed(self)
        spent.append(time.perf_counter() - began)

    Compiled._compile = timed


def search(problem, runs, turn):
    return tm.minimize(problem, evaluations=EVALUATIONS[runs], seeds=range(runs), progress=False), 1e6


def measure(function, n_var, spent):
    """Return whether it compiled, the seconds of tracing, and the flag's time over the plain one's, tracing aside."""
    problems = {flag: tm.Problem(function, 0, [1] * n_var, n_obj=2, compile=flag) for flag in (False, True)}
    ratios = []
    for runs in EVALUATIONS:
        spent.clear()
        seconds, results = race({flag: functools.partial(search, each, runs) for flag, each in problems.items()})
        ratios.append((seconds[True] - statistics.median(spent)) / seconds[False])
    return results[True][0].compiled, statistics.median(spent), *ratios


def main():
    warnings.simplefilter("ignore")
    timed_tracing(spent := [])
    tm.minimize(tm.problems.ZDT1(), evaluations=200, progress=False)
    panel = everyday.OBJECTIVES | everyday.NETWORKS | everyday.TOO_LARGE
    found = {name: measure(*each, spent) for name, each in panel.items()}
    rows = [
        [name, "yes" if compiled else "no", *(f"{x:.3f}" for x in rest)] for name, (compiled, *rest) in found.items()
    ]
    print_table(["objective", "compiled", "tracing, s", "time with the flag, 1 seed", "30 seeds"], rows)
    tracing = [seconds for compiled, seconds, *_ in found.values() if compiled]
    giving_up = max(seconds for compiled, seconds, *_ in found.values() if not compiled)
    print(f"{len(tracing)} of {len(found)} compile, in a median of {statistics.median(tracing):.3f} s")
    print(f"Giving up takes at most {giving_up:.3f} s")
    print(f"The flag's worst time is {max(max(each[2:]) for each in found.values()):.2f} times the plain one's")
