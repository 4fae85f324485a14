"""Modelled times of the CUDA kernels on two cards, which are a lower bound, beside one measured CPU core.

It needs the PTX emulator, in the folder that TORCHMOEAD_TEST_EMULATOR names. `scripts/bench --device cuda` measures
the same cases on a card.
"""

import os
import sys
import time

import torch

import torchmoead as tm
from torchmoead.cli.output import print_table
from torchmoead.kernels import choice, queue

N, N_OBJ, GENERATIONS = 10_000, 10, (3, 50, 250)
RULES = ("mfi", "mfi-batch")
PROBLEM = tm.problems.DTLZ2(N_OBJ)


def load_emulator():
    """Triton's launches then go to the emulator, on CPU tensors."""
    if "TORCHMOEAD_TEST_EMULATOR" not in os.environ:
        sys.exit("Set TORCHMOEAD_TEST_EMULATOR to the folder of the PTX emulator.")
    sys.path.append(os.environ["TORCHMOEAD_TEST_EMULATOR"])
    import emulator

    choice.obstacle = lambda *_: None
    return emulator


def on_a_consumer_card(emulator):
    """The emulator's model of an A100, with the figures of an RTX 4090.

    It has 128 multiprocessors at 2.52 GHz, and each takes 16 cycles for a warp's float64 instruction, and not one.
    """
    launches = [each for kernel in emulator.stats.values() for each in kernel]
    cycles = (max(slowest, 16 * float64 / 128, total / (4 * 128)) for slowest, _, _, float64, total in launches)
    return sum(5e-6 + each / 2.52e9 for each in cycles)


def states(rule):
    """Yield a CPU search's state, with the values of its waiting batch, at each of the generations."""
    optimizer = tm.Optimizer(PROBLEM, tm.MOEAD(N, replacement=rule))
    for generation in range(max(GENERATIONS) + 1):
        F = PROBLEM.evaluate(optimizer.ask()).F
        if generation in GENERATIONS:
            yield optimizer._copy_of_state(), F
        optimizer.tell(F)


def seconds(rule, backend, device="cpu", emulator=None):
    """Return the time of each of the generations, without the objective. An emulator gives one for each card."""
    optimizer = tm.Optimizer(PROBLEM, tm.MOEAD(N, replacement=rule), backend=backend, device=device)
    times = []
    for state, F in states(rule):
        trials = []
        for _ in range(1 if emulator else 3):
            optimizer._restore(*state)
            F = F.to(device)
            queue.wait_for(F.device)
            emulator and emulator.stats.clear()
            began = time.perf_counter()
            optimizer._search.tell(F, None)
            queue.wait_for(F.device)
            spent = time.perf_counter() - began
            trials.append((emulator.modelled_seconds(), on_a_consumer_card(emulator)) if emulator else spent)
        times.append(min(trials))
    return times


def compare(device, emulator=None):
    torch.set_num_threads(1)
    rows = {"mfi, one CPU core, measured": seconds("mfi", "numba")}
    for rule in RULES:
        times = seconds(rule, "triton", device, emulator)
        if emulator:
            rows[f"{rule}, A100, modelled"], rows[f"{rule}, RTX 4090, modelled"] = zip(*times, strict=True)
        else:
            rows[f"{rule}, GPU, measured"] = times
    core = sum(next(iter(rows.values())))
    print_table(
        [f"DTLZ2, m = {N_OBJ}, N = {N:,}", *(f"generation {each}, ms" for each in GENERATIONS), "times as fast"],
        [[name, *(f"{1e3 * each:.2f}" for each in times), f"{core / sum(times):.1f}"] for name, times in rows.items()],
    )


def batch_quality():
    cases = [(f"zdt{number}", 2) for number in (1, 2, 3, 4, 6)]
    cases += [(f"dtlz{number}", n_obj) for n_obj in (3, 5, 10) for number in (1, 2, 3, 4)]
    rows = []
    for name, n_obj in cases:
        problem, budget = tm.problems.get(name, n_obj=n_obj), 50_000 if n_obj == 2 else 100_000
        front = problem.pareto_front()
        results = (
            tm.minimize(problem, tm.MOEAD(replacement=rule), evaluations=budget, seeds=range(30)) for rule in RULES
        )
        serial, batch = (tm.indicators.igd(result.F, front).median() for result in results)
        rows.append([f"{name}, m = {n_obj}", f"{serial:.3e}", f"{batch:.3e}", f"{batch / serial:.3f}"])
    print_table(["median IGD of 30 seeds", *RULES, "ratio"], rows)


def main():
    batch_quality()
    emulator = load_emulator()
    emulator.RACES = 0
    compare("cpu", emulator)
