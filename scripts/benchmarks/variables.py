"""Kinds of variable: against exact fronts, and beside pymoo's NSGA-II with its own operators for each kind."""

import math
import time

import numpy as np
import torch
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core import mixed, variable
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize

import torchmoead as tm
from benchmarks import instances
from torchmoead.cli.output import print_table
from torchmoead.search.result import feasible_F

BUDGET, SEEDS = 20_000, range(5)
RANDOM = np.random.default_rng(0)
DISTANCES = torch.cdist(*[torch.from_numpy(RANDOM.random((2, 50, 2)))] * 2).permute(1, 2, 0)
PROFITS, WEIGHTS = (torch.from_numpy(RANDOM.integers(10, 100, shape)).double() for shape in ((100, 2), (100, 1)))
DENSITY, STIFFNESS, STRENGTH = torch.tensor([[7.8, 2.7, 4.5, 1.6], [210, 70, 110, 60], [250, 200, 800, 150]]).double()
FILLED, EFFICIENCY = torch.tensor([[1, 0.45, 0.3], [1, 0.75, 0.55]]).double()


def tour(v):
    return DISTANCES[v["tour"], v["tour"].roll(1, 1)].sum(dim=1)


def knapsack(v):
    return -v["packed"] @ PROFITS, v["packed"] @ WEIGHTS - WEIGHTS.sum() / 2


def beams(v):
    inertia = v["count"] * EFFICIENCY[v["profile"]] * v["width"] * v["height"] ** 3 / 12
    mass = v["count"] * (DENSITY[v["material"]] * FILLED[v["profile"]] * v["width"] * v["height"] / 1000 + 0.5)
    sag = 5e9 / (3 * STIFFNESS[v["material"]] * inertia)
    return torch.stack([mass, sag], dim=-1), 2.5e6 * v["height"] / inertia / STRENGTH[v["material"]] - 1


BEAMS = {"width": (10, 60), "height": (20, 200), "count": (1, 4), "material": range(4), "profile": range(3)}


def beam_variables(real, integer, choice):
    kinds = (real, real, integer, choice, choice)
    return {name: kind(values) for (name, values), kind in zip(BEAMS.items(), kinds, strict=True)}


class InPymoo(Problem):
    def __init__(self, function, name, **options):
        self.function, self.variable = function, name
        super().__init__(n_obj=2, n_ieq_constr=int(function is not tour), **options)

    def _evaluate(self, X, out):
        if self.variable is None:
            named = {name: torch.from_numpy(np.array([point[name] for point in X])) for name in BEAMS}
        else:
            named = {self.variable: torch.from_numpy(X.astype(int if self.function is tour else float))}
        values = self.function(named)
        out.update({"F": values.numpy()} if self.function is tour else {"F": values[0].numpy(), "G": values[1].numpy()})


def contests():
    theirs = InPymoo(tour, "tour", n_var=50, xl=0, xu=49, vtype=int)
    operators = {
        "sampling": PermutationRandomSampling(),
        "crossover": OrderCrossover(),
        "mutation": InversionMutation(),
    }
    yield "a tour of 50 cities", tour, {"tour": tm.Permutation(50)}, theirs, operators
    theirs = InPymoo(knapsack, "packed", n_var=100, xl=0, xu=1, vtype=bool)
    operators = {"sampling": BinaryRandomSampling(), "crossover": TwoPointCrossover(), "mutation": BitflipMutation()}
    yield "a knapsack of 100 items", knapsack, {"packed": tm.Integer(0, 1, size=100)}, theirs, operators
    kinds = (
        lambda b: variable.Real(bounds=b),
        lambda b: variable.Integer(bounds=b),
        lambda o: variable.Choice(options=[*o]),
    )
    distinct = {"eliminate_duplicates": mixed.MixedVariableDuplicateElimination()}
    operators = {"sampling": mixed.MixedVariableSampling(), "mating": mixed.MixedVariableMating(**distinct), **distinct}
    ours = beam_variables(lambda b: tm.Real(*b), lambda b: tm.Integer(*b), tm.Choice)
    yield "a mixed design", beams, ours, InPymoo(beams, None, vars=beam_variables(*kinds)), operators


def timed(solve):
    began = time.perf_counter()
    return [solve(seed) for seed in SEEDS], time.perf_counter() - began


def beside_pymoo(label, function, variables, theirs, operators):
    problem = tm.Problem.from_variables(function, variables, n_obj=2, n_con=theirs.n_ieq_constr)
    tm.minimize(problem, evaluations=1000)  # compiles
    mine, my_time = timed(lambda seed: feasible_F(tm.minimize(problem, evaluations=BUDGET, seeds=[seed]))[0].numpy())
    other, their_time = timed(lambda seed: minimize(theirs, NSGA2(100, **operators), ("n_eval", BUDGET), seed=seed).F)
    front = instances.exact(np.nan_to_num(np.vstack(mine + other), nan=math.inf))
    corner = front.amax(dim=0) + 0.1 * (front.amax(dim=0) - front.amin(dim=0))
    volumes = [np.median([tm.indicators.hypervolume(F, corner) for F in fronts]) for fronts in (mine, other)]
    return [label, f"{volumes[0] / volumes[1]:.3f}", f"{their_time / my_time:.0f}"]


def exact_row(make, budget):
    cases = [make(seed) for seed in range(3)]
    results = [(tm.minimize(problem, evaluations=budget, seeds=SEEDS), front) for problem, front in cases]
    return [make.__name__, budget, *(f"{instances.share_of_exact(*each):.2%}" for each in results)]


def main():
    rows = [exact_row(*each) for each in instances.EXACT.items()]
    print_table(["share of the exact hypervolume", "evaluations", "instance 0", "instance 1", "instance 2"], rows)
    rows = [beside_pymoo(*contest) for contest in contests()]
    print_table([f"one seed at a time, {BUDGET:,} evaluations", "hypervolume / pymoo's", "times as fast"], rows)
