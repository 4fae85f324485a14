"""Linear rules on whole variables: as `linear=`, beside the same rules as constraints, and beside milp."""

import time
import warnings

import moocore
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import torchmoead as tm
from torchmoead.cli.output import print_table

BUDGET, SEEDS, WEIGHTS = 10_000, range(5), np.linspace(0.001, 0.999, 15)


def production_plan():
    """Twelve products share four machines, and each family of four has an order to fill."""
    random = np.random.default_rng(1)
    profit = random.integers(20, 90, 12).astype(float)
    co2 = np.round(profit / 10 + random.integers(0, 8, 12))
    hours, order = random.integers(1, 10, (4, 12)), [40, 30, 35]
    rules = [
        LinearConstraint(hours, ub=9 * hours.sum(1)),
        LinearConstraint(np.kron(np.eye(3), np.ones(4)), order, order),
    ]
    return lambda X: np.column_stack([-X @ profit, X @ co2]), rules


def margins(rows, columns):
    return np.r_[np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))]


def switched(least, most, total):
    """Each amount is 0, or lies between two limits, as its switch says. The amounts have a given total."""
    unit, count = np.eye(len(most)), len(most)
    A = np.r_[np.c_[unit, -most * unit], np.c_[-unit, least * unit], [np.repeat([1, 0], count)]]
    return LinearConstraint(A, np.r_[[-np.inf] * 2 * count, total], np.r_[[0] * 2 * count, total])


def instances():
    """Yield a name, the rules, the upper bounds, and the first whole column."""
    random = np.random.default_rng(3)

    def exactly(A, most):
        values = A @ random.integers(0, most + 1, A.shape[1])
        return LinearConstraint(A, values, values), np.full(A.shape[1], most), 0

    weights, outputs = random.integers(10, 100, (2, 100)), random.uniform(50, 200, 10)
    yield "8 shares of 100", LinearConstraint(np.ones(8), 100, 100), np.full(8, 40), 0
    yield "a knapsack of 100", LinearConstraint(weights, ub=weights.sum(1) / 2), np.ones(100), 0
    yield "an assignment of 8", LinearConstraint(margins(8, 8), 1, 1), np.ones(64), 0
    yield "transport, 4 by 5", *exactly(margins(4, 5), 30)
    yield "an exact budget", *exactly(random.integers(100, 999, (1, 8)), 30)
    yield "three balances", *exactly(random.integers(1, 20, (3, 15)), 10)
    yield "10 plants, on or off", switched(0.4 * outputs, outputs, 0.6 * outputs.sum()), np.r_[outputs, [1] * 10], 10


def as_constraints(function, rule):
    equal = rule.lb == rule.ub
    options = {"n_con": len(rule.A), "equalities": np.flatnonzero(equal)}
    return lambda X: (function(X), X @ rule.A.T - rule.ub), options


def row(name, rule, upper, first_whole):
    costs, whole = -np.random.default_rng(0).uniform(1, 10, (2, len(upper))), np.arange(len(upper)) >= first_whole
    known = {"integrality": whole, "bounds": Bounds(0, upper), "constraints": rule, "options": {"time_limit": 1}}
    supported = np.array([milp([weight, 1 - weight] @ costs, **known).x for weight in WEIGHTS]) @ costs.T
    volume = moocore.Hypervolume(ref=supported.max(axis=0) + 0.1 * np.ptp(supported, axis=0))
    cells = [name]
    for function, options in (lambda X: X @ costs.T, {"linear": rule}), as_constraints(lambda X: X @ costs.T, rule):
        problem = tm.Problem.from_numpy(function, 0, upper, n_obj=2, integer=np.flatnonzero(whole), **options)
        tm.minimize(problem, evaluations=200)  # compiles
        began = time.process_time()
        result = tm.minimize(problem, evaluations=BUDGET, seeds=SEEDS)
        seconds = (time.process_time() - began) / len(SEEDS)
        fronts = [result.front(run)[1].numpy() for run in SEEDS]
        shares = [volume(F) / volume(supported) if len(F) else 0 for F in fronts]
        cells += [f"{np.median(shares):.2f}", f"{min(shares):.2f}", f"{seconds:.2f}"]
    return cells


def main():
    warnings.filterwarnings("ignore", ".*no feasible point")  # the table shows that as 0
    heading = [f"hypervolume / that of milp's {len(WEIGHTS)} weighted sums", "linear=", "worst", "s a run"]
    print_table([*heading, "n_con", "worst", "s a run"], [row(*each) for each in instances()])
