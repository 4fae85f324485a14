"""Time contenders in turns, so that a slow spell of the machine meets all of them."""

import statistics
import time


def race(contenders, rounds=3):
    """Each contender takes the round's number, and returns its output and its count of evaluations.

    Return each one's median µs per evaluation, and its outputs.
    """
    times, outputs = {name: [] for name in contenders}, {name: [] for name in contenders}
    for turn in range(rounds):
        for name, contender in contenders.items():
            began = time.perf_counter()
            output, evaluations = contender(turn)
            times[name].append((time.perf_counter() - began) * 1e6 / evaluations)
            outputs[name].append(output)
    return {name: statistics.median(values) for name, values in times.items()}, outputs
