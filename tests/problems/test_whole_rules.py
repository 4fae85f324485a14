"""Linear rules on whole and stepped variables, and under noise."""

import itertools

import numpy as np
import pytest
import torch
from benchmarks import rules
from helpers import assert_same
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, linprog

import torchmoead as tm
from torchmoead.problems.linear import LinearRules, row_tolerances
from torchmoead.problems.refitting import Refitting

EVERY = {
    "moead": tm.MOEAD(10),
    "default": tm.MOEAD.adaptive(10),
    "nsga2": tm.NSGA2(10),
    "rvea": tm.RVEA(10),
    "nsga3": tm.NSGA3(10),
    "sms-emoa": tm.SMSEMOA(10, variation=tm.DE()),
    "surrogate": tm.MOEAD.surrogate(10, first=10, offspring_batch=20),
}
SHARES = {"flour": tm.Integer(40, 70), "fat": tm.Real(5, 35, step=0.5), "sugar": tm.Integer(5, 35, step=5)}
HUNDRED = LinearConstraint([1, 1, 1], 100, 100)


def recording(variables, seen, **options):
    def objectives(v):
        seen.append(np.hstack(list(v.values())))
        return seen[-1] @ np.cos(np.arange(len(seen[-1]))), np.square(seen[-1] - 1).sum()

    return tm.Problem.from_variables(objectives, variables, n_obj=2, pointwise=True, **options)


@pytest.mark.parametrize("name", EVERY)
@settings(max_examples=2)
@given(st.integers(0, 10**6), st.integers(0, 2), st.integers(1, 3), st.booleans())
def test_the_function_sees_the_rules_held_in_its_own_units(name, seed, equalities, inequalities, mixed):
    random, seen = np.random.default_rng(seed), []
    variables = {"n": tm.Integer(-3, 9, size=3), "even": tm.Integer(2, 20, step=2), "flag": tm.Choice([False, True])}
    variables |= {"dose": tm.Real(0.1, 2, step=0.1), "x": tm.Real(0, 5, size=2, step=None if mixed else 0.25)}
    A = random.integers(-5, 9, (equalities + inequalities, 8)) * (random.random((equalities + inequalities, 8)) < 0.7)
    values, slack = A @ [1, 4, 2, 8, 1, 0.7, 2.25, 3], np.r_[[0] * equalities, random.uniform(1, 9, inequalities)]
    rule = LinearConstraint(A, np.where(slack > 0, -np.inf, values), values + slack)
    tm.minimize(recording(variables, seen, linear=rule), EVERY[name], evaluations=14 if name == "surrogate" else 100)
    X = np.array(seen)
    assert min(part.min() for x in X for part in rule.residual(x)) >= -1e-8
    assert X[:, :3].min() >= -3 and X[:, :3].max() <= 9 and len(np.unique(X, axis=0)) > 0.4 * len(X)


def test_a_production_plan_reaches_the_front_of_milp():
    function, limits = rules.production_plan()
    problem = tm.Problem.from_numpy(function, 0, [30] * 12, n_obj=2, integer=range(12), linear=limits)
    # The front of 216 points was found with scipy.optimize.milp.
    exact, low, high = 0.951045, np.array([-8261.0, 890.0]), np.array([-4670.0, 1158.0])
    F = tm.minimize(problem, evaluations=20_000).front()[1].numpy()
    assert tm.indicators.hypervolume((F - low) / (high - low), [1.1, 1.1]) > 0.98 * exact


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_seeds_are_independent_and_a_run_resumes(backend, tmp_path):
    def solve(budget, seeds, **options):
        variables = SHARES | {"water": tm.Real(0, 9)}
        problem = recording(variables, [], linear=[LinearConstraint([1, 1, 1, 0], 100, 100), water])
        return tm.minimize(problem, EVERY["default"], evaluations=budget, seeds=seeds, backend=backend, **options)

    water = LinearConstraint([0.1, 0, 0, -1], 0, 1)
    solve(33, [1, 2], checkpoint=tmp_path / "state")
    assert_same(solve(70, [1, 2], checkpoint=tmp_path / "state"), solve(70, [2]), slice(1, 2))


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_the_surrogate_suggests_distinct_recipes_that_add_up(dtype):
    problem = tm.Problem.from_variables(None, SHARES, n_obj=2, linear=HUNDRED)
    optimizer, recipes = tm.Optimizer(problem, tm.MOEAD.surrogate(), dtype=dtype), []
    for _ in range(3):
        frame = optimizer.ask_frame(6)
        optimizer.tell_frame(frame.assign(f1=frame["fat"] * frame["sugar"], f2=(frame["flour"] - 45) ** 2))
        recipes += frame[list(SHARES)].values.tolist()
    assert {sum(each) for each in recipes} == {100} and len(set(map(tuple, recipes))) == 18


@pytest.mark.parametrize(
    "rule", [LinearConstraint([2, 3, 5], 40, 40), LinearConstraint([[2, 3, 5], [-2, -3, -5]], ub=[40, -40])]
)
def test_a_small_region_is_covered_before_points_repeat_much(rule):
    seen = []
    problem = recording({"n": tm.Integer(0, 9, size=3)}, seen, linear=rule)
    tm.minimize(problem, EVERY["default"], evaluations=40)
    every = {each for each in itertools.product(range(10), repeat=3) if np.dot(each, [2, 3, 5]) == 40}
    assert set(map(tuple, seen)) == every


@pytest.mark.parametrize(("lower", "step", "total"), [(1e-24, 1e-24, 1.2e-23), (100000.1, 0.001, 300000.309)])
def test_a_rule_holds_at_any_scale(lower, step, total):
    seen, variables = [], {"c": tm.Real(lower, lower + 9 * step, step=step, size=3)}
    tm.minimize(recording(variables, seen, linear=LinearConstraint([1] * 3, total, total)), evaluations=120)
    assert np.abs(np.sum(seen, axis=1) - total).max() < 1e-3 * step and len(np.unique(seen, axis=0)) > 30


def test_the_rules_have_the_last_word_over_a_repair():
    seen = []
    problem = recording(SHARES, seen, linear=HUNDRED, repair=lambda X: X.clamp(max=50))
    with pytest.warns(RuntimeWarning, match="repair broke"):
        tm.minimize(problem, evaluations=200)
    assert set(np.sum(seen, axis=1)) == {100}


@pytest.mark.parametrize("step", [None, 0.002])
def test_known_points_that_miss_a_rule_are_not_measured_again_under_noise(step):
    random, misses = np.random.default_rng(0), []

    def blend(v):
        misses.append(abs(sum(v["x"]) - 1))
        return np.add(v["x"][:2], v["x"][2]) + random.normal(0, 0.001, 2)

    variables, rule = {"x": tm.Real(0, 1, size=3, step=step)}, LinearConstraint([1, 1, 1], 1, 1)
    problem = tm.Problem.from_variables(blend, variables, n_obj=2, pointwise=True, linear=rule, noisy=True)
    weighed = np.array([[share, 0.99 - share, 0] for share in np.arange(9) * 0.11])
    tm.minimize(problem, tm.MOEAD(9), evaluations=100, known=([{"x": x} for x in weighed], weighed[:, :2]))
    assert len(misses) == 100 and max(misses) <= 1e-8


@pytest.mark.parametrize(
    ("variable", "rule", "message"),
    [
        (tm.Integer(0, 9, size=2), LinearConstraint([2, 4], 7, 7), "no point on the variables' steps .* row 0"),
        (tm.Real(0, 1, step=0.3, size=2), LinearConstraint([1, 1], 1, 1), "steps"),
        (tm.Real(0, 1, step=0.3333333, size=2), LinearConstraint([1, 1], 1, 1), "steps"),
        (tm.Integer(0, 9, size=2), LinearConstraint([[1, 1], [1, 0], [1, -1]], [3, 0, 0], [3, 5, 0]), "0 and row 2 of"),
        (tm.Real(1, 9, log=True, size=2), LinearConstraint([1, 1], ub=5), "log scale"),
        (tm.Choice([1, 2, 5], size=2), LinearConstraint([1, 1], ub=5), "evenly spaced"),
        (tm.Permutation(2), LinearConstraint([1, 0], ub=0), "an order"),
    ],
)
def test_rules_that_cannot_be_held_are_refused_at_once(variable, rule, message):
    with pytest.raises(ValueError, match=message):
        tm.Problem.from_variables(None, {"v": variable}, n_obj=2, linear=rule)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([1e-3, 1.0, 1e4]))
def test_real_variables_are_refitted_wherever_a_linear_program_can(seed, scale):
    random, whole = np.random.default_rng(seed), np.arange(7) < 2
    A = random.normal(size=(6, 7)) * (random.random((6, 7)) < 0.4) * np.where(whole, 1, 1 / scale)
    lower, upper = np.array([0, 0, *[-scale] * 4, scale]), np.array([2, 2, *[3 * scale] * 4, scale])
    X = random.uniform(lower, upper, (8, 7))
    X[:, whole] = X[:, whole].round()
    low, high = A @ X[0] - [0, 1, 1, np.inf, np.inf, 2], A @ X[0] + [0, 1, np.inf, 1, 1, 2]
    rules, tolerance = LinearRules(A, low, high, X[0]), row_tolerances(A, lower, upper, whole)
    moved = Refitting(rules, (lower, upper), whole, tolerance).refitted(X)
    assert (moved[:, whole] == X[:, whole]).all() and (lower <= moved).all() and (moved <= upper).all()
    for x, excess in zip(X, rules.excess(moved), strict=True):
        bounds = np.column_stack([np.where(whole, x, lower), np.where(whole, x, upper)])
        possible = linprog(np.zeros(7), np.r_[A, -A], np.r_[high, -low].clip(max=1e6), bounds=bounds).success
        assert (excess <= tolerance).all() == possible
