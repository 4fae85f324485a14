"""How busy 40 workers are when one evaluation in ten takes ten times as long."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import torchmoead as tm
from torchmoead.cli.output import print_table

WORKERS, BUDGET, SECONDS = 40, 8000, 0.02


def measure(in_flight, seed):
    busy, chance = [], random.Random(seed)

    def slow(x):
        began = time.perf_counter()
        time.sleep(SECONDS * (10 if chance.random() < 0.1 else 1) * (in_flight is not None))
        busy.append(time.perf_counter() - began)
        g = 1 + 9 * x[1:].mean()
        return x[0], g * (1 - (x[0] / g) ** 0.5)

    with ThreadPoolExecutor(WORKERS) as pool:
        problem = tm.Problem.from_pointwise(slow, [0] * 10, [1] * 10, n_obj=2, executor=pool)
        began = time.perf_counter()
        result = tm.minimize(problem, evaluations=BUDGET, seeds=[seed], in_flight=in_flight)
    return sum(busy) / WORKERS / (time.perf_counter() - began), tm.indicators.hypervolume(result.F, [1.1, 1.1]).item()


def main():
    pairs = [(measure(None, seed)[1], *measure(WORKERS, seed)) for seed in range(3)]
    rows = [[seed, f"{busy:.1%}", f"{volume / ordinary:.4f}"] for seed, (ordinary, busy, volume) in enumerate(pairs)]
    print_table([f"ZDT1, {BUDGET:,} evaluations: seed", "busy", "hypervolume / an ordinary run's"], rows)
