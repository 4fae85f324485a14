"""The `torch` back end: its calls of operators, each of which is a launch on a GPU, and its time beside EvoMO's.

The problem is DTLZ2 with three objectives and N = 120. Times are CPU times of one thread.
"""

import functools
import statistics
import time

import torch
from torch.utils._python_dispatch import TorchDispatchMode

import torchmoead as tm
from benchmarks import checkouts
from torchmoead.cli.output import print_table

N, PROBLEM = 120, tm.problems.DTLZ2(3, 12)
GENERATIONS = 50  # the rarest stage of the default has its turn in so many
TURNS, TURN = 15, 10  # of so many generations
ALGORITHMS = {
    "MOEAD()": tm.MOEAD(N),
    '"mfi-batch"': tm.MOEAD(N, replacement="mfi-batch"),
    "the default": tm.MOEAD.adaptive(N),
    "NSGA3()": tm.NSGA3(N),
    '"mfi-batch", allocation=False': tm.MOEAD(N, replacement="mfi-batch", allocation=False),
}
RACES = [("MOEAD()", 1), ("MOEAD()", 30), ('"mfi-batch", allocation=False', 1), ("the default", 1), ("NSGA3()", 1)]


class Calls(TorchDispatchMode):
    """Counts the operators that do work. A view launches nothing."""

    count = 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        self.count += not func.is_view
        return func(*args, **kwargs or {})


def ours(name, runs, seed):
    """Return a function that runs one generation, and returns its count of evaluations."""
    optimizer = tm.Optimizer(PROBLEM, ALGORITHMS[name], seeds=range(seed, seed + runs), backend="torch")

    def generation():
        X = optimizer.ask()
        optimizer.tell(PROBLEM.evaluate(X).F)
        return runs * X.shape[1]

    generation()
    return generation


def evomo(seed):
    from evomo.algorithms import TensorMOEAD
    from evox.problems.numerical import DTLZ2
    from evox.workflows import StdWorkflow

    torch.manual_seed(seed)
    algorithm = TensorMOEAD(N, 3, torch.zeros(12), torch.ones(12))
    workflow = StdWorkflow(algorithm, DTLZ2(12, 3))
    workflow.init_step()
    return lambda: workflow.step() or algorithm.pop_size


def calls(start, turn):
    generation = start(turn)
    with Calls() as counter:
        for _ in range(GENERATIONS):
            generation()
    return counter.count / GENERATIONS


def timed(generation, count):
    began = time.process_time()
    evaluations = sum(generation() for _ in range(count))
    return 1e6 * (time.process_time() - began) / evaluations


def microseconds(start, turn):
    return timed(start(turn), GENERATIONS)


def beside_evomo(name, runs):
    """Return its median time, and the median ratio of short turns in one process."""
    theirs, own = evomo(0), ours(name, runs, 0)
    turns = [(timed(theirs, TURN), timed(own, TURN)) for _ in range(TURNS)]
    return statistics.median(peer for peer, _ in turns), statistics.median(peer / each for peer, each in turns)


def main(against):
    with checkouts.processes(against) as trees:
        counts = {
            name: checkouts.in_turns(trees, calls, functools.partial(ours, name, 1), rounds=1) for name in ALGORITHMS
        }
        rows = [[name, *checkouts.cells(found, 0)] for name, found in counts.items()]
        print_table(["calls in a generation, the objective's included", *checkouts.headings(trees)], rows)
        print(f"EvoMO's TensorMOEAD makes {calls(evomo, 0):.0f}.")
        rows = []
        for name, runs in RACES:
            times = checkouts.in_turns(trees, microseconds, functools.partial(ours, name, runs), rounds=3)
            peer, ratio = beside_evomo(name, runs)
            rows.append([name, runs, *checkouts.cells(times), f"{peer:.1f}", f"{ratio:.2f}"])
        print_table(["µs per evaluation", "seeds", *checkouts.headings(trees), "TensorMOEAD", "theirs / ours"], rows)
