"""Knapsacks, tours and schedules: the default with and without its learned moves."""

import dataclasses
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

import torchmoead as tm
from benchmarks import instances
from torchmoead.cli.output import print_table

BUDGET, SEEDS = 100_000, range(11)
# The best published hypervolumes below (r, r), as shares of r², with each coordinate divided by its axis's largest.
BEST_TOURS = {100: (65, 0.7028), 200: (115, 0.743)}


class Case(NamedTuple):
    problem: tm.Problem
    score: Callable | None = None  # maps a result to each run's share of the best; None where the best is unknown


def data(*path):
    return Path(os.environ["TORCHMOEAD_TEST_DATA"], *path)


def volumes(result, corner):
    return tm.indicators.hypervolume(torch.where(result.violation[..., None] == 0, result.F, corner), corner)


def against(front):
    corner = front.amax(dim=0) + 0.1 * (front.amax(dim=0) - front.amin(dim=0))
    return lambda result: volumes(result, corner) / tm.indicators.hypervolume(front, corner)


def problem_of(function, variable, n_obj=2, **options):
    return tm.Problem.from_variables(lambda v: function(v["x"]), {"x": variable}, n_obj=n_obj, compile=True, **options)


def read_knapsack(name):
    numbers = torch.tensor([float(word) for word in data("knapsack", f"{name}_1.in").read_text().split()]).double()
    items, n_obj = int(numbers[0]), int(numbers[1])
    end = 3 + items * (n_obj + 1)
    table = numbers[3:end].view(items, -1)
    return table[:, :1].contiguous(), table[:, 1:].contiguous(), numbers[2].item(), numbers[end + 1 :].view(-1, n_obj)


def knapsack(name):
    weights, profits, capacity, front = read_knapsack(name)
    bits = tm.Integer(0, 1, size=len(weights))
    problem = problem_of(lambda x: (-(x @ profits), x @ weights - capacity), bits, front.shape[1], n_con=1)
    return Case(problem, against(-front))


def distances(name):
    lines = data("tsp", f"{name}.tsp").read_text().split("NODE_COORD_SECTION")[1].replace("EOF", "")
    cities = torch.tensor([float(word) for word in lines.split()]).double().view(-1, 3)[:, 1:]
    return torch.cdist(*[cities / cities.amax(dim=0)] * 2)


def legs(table, tour):
    return table[tour, tour.roll(1, 1)]


def kroab(size):
    table, (corner, best) = torch.stack([distances(f"kro{each}{size}") for each in "AB"], dim=-1), BEST_TOURS[size]
    problem = problem_of(lambda x: legs(table, x).sum(dim=1), tm.Permutation(size))
    return Case(problem, lambda result: volumes(result, torch.full((2,), corner).double()) / corner**2 / best)


def quadratic_knapsack():
    """300 items, of which 900 pairs earn or lose more when both are packed."""
    weights, profits, capacity, _ = read_knapsack("2D_300")
    random = np.random.default_rng(0)
    one, two = torch.from_numpy(random.integers(0, 300, (2, 900)))
    bonus = torch.from_numpy(random.uniform(-100, 200, (900, 2)))

    def objectives(x):
        return -(x @ profits) - (x[:, one] * x[:, two]) @ bonus, x @ weights - capacity

    return Case(problem_of(objectives, tm.Integer(0, 1, size=300), n_con=1))


def waiting_times():
    """A tour's length in kroA100, and the mean time until a city is reached in kroB100."""
    first, second = distances("kroA100"), distances("kroB100")

    def objectives(x):
        return torch.stack([legs(first, x).sum(dim=1), legs(second, x)[:, 1:].cumsum(dim=1).mean(dim=1)], dim=-1)

    return Case(problem_of(objectives, tm.Permutation(100)))


def flow_shop(jobs=30, machines=10):
    """The makespan and the total flow time, with times from 1 to 99 as in Taillard's instances."""
    times = torch.from_numpy(np.random.default_rng(0).integers(1, 100, (jobs, machines))).double()

    def objectives(x):
        ends = torch.zeros(x.shape, dtype=times.dtype)
        for work in times[x].unbind(dim=-1):
            busy = work.cumsum(dim=1)
            ends = busy + (ends - busy + work).cummax(dim=1).values
        return torch.stack([ends[:, -1], ends.sum(dim=1)], dim=-1)

    return Case(problem_of(objectives, tm.Permutation(jobs)))


def concave_bits(size=200):
    """Additive profits, bent so that the front is concave. Weighted sums find only its two ends."""
    gains = torch.from_numpy(np.random.default_rng(0).uniform(0.1, 1, (size // 2, 2)))
    gains /= gains.sum(dim=0)

    def objectives(x):
        place, distance = x[:, ::2] @ gains[:, 0], x[:, 1::2] @ gains[:, 1]
        return torch.stack([place, 1 - place**2], dim=-1) + distance[:, None]

    place = torch.linspace(0, 1, 1000).double()
    return Case(problem_of(objectives, tm.Integer(0, 1, size=size)), against(torch.stack([place, 1 - place**2], -1)))


def sites():
    """The cost of 20 sites of 200, and 60 customers' distance to the nearest."""
    random = np.random.default_rng(0)
    distance = torch.cdist(*(torch.from_numpy(random.random((count, 2))) for count in (200, 60)))
    cost = torch.from_numpy(random.uniform(1, 10, 200))

    def objectives(x):
        return torch.stack([cost[x].sum(dim=1), distance[x].amin(dim=1).sum(dim=1)], dim=-1)

    return Case(problem_of(objectives, tm.Subset(200, 20)))


def assignment(jobs=100, agents=5):
    """Two costs of giving each job to an agent, each of whom has a capacity."""
    random = np.random.default_rng(0)
    costs = torch.from_numpy(random.uniform(10, 50, (jobs, agents, 2)))
    loads = torch.from_numpy(random.uniform(5, 25, (jobs, agents, 1)) * np.eye(agents))
    table, job = torch.cat([costs, loads], dim=-1), torch.arange(jobs)

    def objectives(x):
        sums = table[job, x].sum(dim=1)
        return sums[:, :2], sums[:, 2:] - 0.85 * 15 * jobs / agents

    return Case(problem_of(objectives, tm.Choice(range(agents), size=jobs), n_con=agents))


def quadratic_assignment(size=25):
    """Two kinds of traffic between departments, times the distance between their places."""
    random = np.random.default_rng(0)
    distance = torch.cdist(*[torch.from_numpy(random.random((size, 2)))] * 2)
    flows = torch.from_numpy(random.random((size * size, 2)) ** 4)
    return Case(problem_of(lambda x: distance[x[:, :, None], x[:, None]].flatten(1) @ flows, tm.Permutation(size)))


CASES = {
    "knapsack of 300": lambda: knapsack("2D_300"),
    "knapsack of 500": lambda: knapsack("2D_500"),
    "knapsack of 750": lambda: knapsack("2D_750"),
    "knapsack of 100, 3 objectives": lambda: knapsack("3D_100"),
    "kroAB100": lambda: kroab(100),
    "kroAB200": lambda: kroab(200),
    "concave bits": concave_bits,
    "assignment": assignment,
    "sites": sites,
    "quadratic knapsack": quadratic_knapsack,
    "waiting times": waiting_times,
    "flow shop": flow_shop,
    "quadratic assignment": quadratic_assignment,
}


def seconds_for_one_seed(problem):
    began = time.process_time()
    compiled = tm.minimize(problem, evaluations=BUDGET).compiled
    return f"{time.process_time() - began:.1f}" + ("" if compiled else ", uncompiled")


def row(name):
    """Where no best front is known, the two algorithms' runs are pooled for one."""
    (problem, score), default = CASES[name](), tm.MOEAD.adaptive()
    without = dataclasses.replace(default, parts=[part for part in default.parts if part != "learn"])
    results = [tm.minimize(problem, algorithm, evaluations=BUDGET, seeds=SEEDS) for algorithm in (without, default)]
    score = score or against(instances.exact(torch.cat([each.F[each.violation == 0] for each in results])))
    shares = [f"{each.median():.3f} ({each.min():.3f})" for each in map(score, results)]
    return [name, *shares, seconds_for_one_seed(problem)]


def main():
    names = ["share of the best hypervolume: median (worst)", "without", "with", "processor seconds"]
    print_table(names, [row(name) for name in CASES])
