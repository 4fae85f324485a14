"""Our own cases of the speed and paths suites, to find one that a change has slowed. Times are CPU times."""

import functools
import time

import torchmoead as tm
from benchmarks import checkouts, plain, speed, users
from torchmoead.cli.output import print_table

ROUNDS, RUNS = 7, 30
CASES = 3  # the first so many; the others take minutes
KINDS = {
    "torch": (tm.Problem, users, ""),
    "NumPy": (tm.Problem.from_numpy, plain, ""),
    "one point": (tm.Problem.from_pointwise, plain, "_point"),
}
ALGORITHMS = {"MOEAD()": tm.MOEAD, "the default": tm.MOEAD.adaptive, "NSGA3()": tm.NSGA3, "SMSEMOA()": tm.SMSEMOA}
# The algorithm, the kind of function, whether it is compiled, and the seeds.
WAYS = [
    (name, "torch", flag, runs) for name in ("MOEAD()", "the default") for flag in (True, False) for runs in (1, RUNS)
]
OTHER_WAYS = [("MOEAD()", kind, flag, 1) for kind in ("NumPy", "one point") for flag in (True, False)]
OTHER_WAYS += [(name, "torch", True, 1) for name in ("NSGA3()", "SMSEMOA()")]


@functools.cache
def problem_of(place, kind, compile):
    """Those suites solve one problem again and again, too."""
    case, (make, home, suffix) = speed.CASES[place][0], KINDS[kind]
    bounds = speed.built_in(case)
    return make(getattr(home, case.name + suffix), bounds.lower, bounds.upper, n_obj=case.n_obj, compile=compile)


def microseconds(place, name, kind, compile, runs, turn):
    (_, pop_size, evaluations), problem = speed.CASES[place], problem_of(place, kind, compile)
    began = time.process_time()
    count = speed.ours(problem, ALGORITHMS[name](pop_size), evaluations, turn, runs)[1]
    return 1e6 * (time.process_time() - began) / count


def main(against):
    with checkouts.processes(against) as trees:
        for place, (case, _, _) in enumerate(speed.CASES[:CASES]):
            rows = []
            for way in WAYS + OTHER_WAYS:
                times = checkouts.in_turns(trees, microseconds, place, *way, rounds=ROUNDS if way[-1] == 1 else 3)
                rows.append([*way, *checkouts.cells(times, 2)])
            title = f"{case.name}, m = {case.n_obj}, µs per evaluation"
            print_table([title, "function", "compiled", "seeds", *checkouts.headings(trees)], rows)
