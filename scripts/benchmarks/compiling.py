"""Which everyday objectives compile, and how long that or giving up takes."""

import functools
import statistics
import time
import warnings

import torch

import torchmoead as tm
from benchmarks import everyday, numpy_objectives, point_objectives
from benchmarks.timing import race
from torchmoead.cli.output import print_table
from torchmoead.kernels.numba import objective
from torchmoead.search.compiled import Compiled

EVALUATIONS = {1: 20_000, 30: 3000}
SECONDS = 1  # for an uncompiled search, whose budget is cut to fit
TORCH = {
    name: functools.partial(tm.Problem, function, 0, [1] * n_var, n_obj=2)
    for name, (function, n_var) in (everyday.OBJECTIVES | everyday.NETWORKS | everyday.TOO_LARGE).items()
}
PANELS = {"torch": TORCH, "NumPy": numpy_objectives.PROBLEMS, "one point": point_objectives.PROBLEMS}


def timed_compiling(spent):
    """Note the processor's time for each tracing and compiling in `spent`."""
    untimed = Compiled._compile

    def timed(self):
        began = time.process_time()
        untimed(self)
        spent.append(time.process_time() - began)

    Compiled._compile = timed


def seconds_of_a_call(problem, points):
    X = problem.lower + torch.rand(points, problem.n_var, dtype=torch.float64) * (problem.upper - problem.lower)
    began = time.process_time()
    problem.evaluate(X)
    return time.process_time() - began


def search(problem, runs, evaluations, turn):
    return tm.minimize(problem, evaluations=evaluations, seeds=range(runs), progress=False), 1


def measure(make, spent, gains):
    """Return whether it compiled, the seconds of that or of giving up, and the flag's time over the plain one's."""
    problems = {flag: make(compile=flag) for flag in (False, True)}
    objective.compiled.cache_clear()
    compiled = search(problems[True], 1, 100, 0)[0].compiled
    if not compiled:
        return False, spent[-1] - seconds_of_a_call(problems[False], 1)
    first, ratios = spent[-1], []
    for runs, most in EVALUATIONS.items() if gains else ():
        generation = min(seconds_of_a_call(problems[False], 20 * runs) for _ in range(3))
        evaluations = min(most, max(200, int(20 * SECONDS / generation)))
        times, results = race(
            {flag: functools.partial(search, each, runs, evaluations) for flag, each in problems.items()}
        )
        compiled &= all(each.compiled for each in results[True])
        ratios.append(times[True] / times[False])
    return compiled, first, *ratios


def main(gains: bool = False):
    """With `gains`, also time each search with and without the flag."""
    warnings.simplefilter("ignore")
    timed_compiling(spent := [])
    tm.minimize(tm.problems.ZDT1(), evaluations=200, progress=False)
    for kind, panel in PANELS.items():
        found = {name: measure(make, spent, gains) for name, make in panel.items()}
        titles = ["s", "time with the flag, 1 seed", "30 seeds"][: 1 + 2 * gains]
        rows = [
            [name, "yes" if compiled else "no", *(f"{x:.3f}" for x in rest), *[""] * (len(titles) - len(rest))]
            for name, (compiled, *rest) in found.items()
        ]
        print_table([kind, "compiled", *titles], rows)
        seconds, *ratios = zip(*(rest for compiled, *rest in found.values() if compiled), strict=True)
        giving_up = max(rest[0] for compiled, *rest in found.values() if not compiled)
        print(f"{len(seconds)} of {len(found)} compile, in a median of {statistics.median(seconds):.2f} s")
        print(f"Giving up takes at most {giving_up:.2f} s beyond one call")
        for runs, each in zip(EVALUATIONS, ratios, strict=False):
            print(f"With {runs} seeds the flag takes {min(each):.2f} to {max(each):.2f} of the time", end="")
            print(f", in the median {statistics.median(each):.2f}")
