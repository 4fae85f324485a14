import importlib
import math

import numpy as np
import pytest
import torch
from helpers import assert_same, line, on_cube
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import torchmoead as tm

DIRECTIONS = tm.directions.uniform(2, 20).numpy()


def theirs(name):
    module, _, kind = name.partition(".")
    kind = getattr(importlib.import_module(f"pymoo.algorithms.moo.{module}"), kind)
    return kind(DIRECTIONS) if module in ("nsga3", "moead", "rvea", "ctaea") else kind(pop_size=20)


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("nsga2.NSGA2", "zdt1"),
        ("nsga2.NSGA2", "tnk"),
        ("nsga3.NSGA3", "zdt1"),
        ("moead.MOEAD", "zdt1"),
        ("sms.SMSEMOA", "zdt1"),
        ("ctaea.CTAEA", "mw1"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no feasible point")
def test_a_run_is_pymoos_own_for_that_seed(name, problem):
    problem, seeds = get_problem(problem), [3, 2**64 - 1]
    result = tm.minimize(
        tm.Problem.from_pymoo(problem), tm.Algorithm.from_pymoo(theirs(name)), evaluations=200, seeds=seeds
    )
    for run, seed in enumerate(seeds):
        X, F, feasible = minimize(problem, theirs(name), ("n_eval", 200), seed=seed).pop.get("X", "F", "FEAS")
        np.testing.assert_array_equal(result.X[run], X)
        np.testing.assert_array_equal(result.F[run], F)
        np.testing.assert_array_equal(result.violation[run] == 0, feasible[:, 0])


@pytest.mark.parametrize("name", ["nsga2.NSGA2", "rvea.RVEA", "spea2.SPEA2", "cmopso.CMOPSO", "gde3.GDE3"])
@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_a_result_holds_the_functions_own_values(name, dtype):
    """With a whole variable, a maximised objective, an equality, failures and a budget that cuts a generation."""
    calls = []

    def function(X):
        F = torch.stack([X[:, 0] + X[:, 2], X[:, 0] - X[:, 1]], dim=1)
        return torch.where((X[:, :1] - 0.5).abs() < 0.2, math.nan, F), X[:, 1:2] - 0.5

    def counting(X):
        calls.append(len(X))
        return function(X)

    options = {"maximize": [False, True], "integer": [2], "n_con": 1, "equalities": [0], "tolerance": 0.2}
    problem = tm.Problem(counting, [0, 0, 0], [1, 1, 5], n_obj=2, compile=False, **options)
    with pytest.warns(RuntimeWarning, match="evaluations failed"):
        result = tm.minimize(problem, tm.Algorithm.from_pymoo(theirs(name)), evaluations=213, dtype=dtype, history=50)
    X, sound = result.X[0], result.violation[0].isfinite()
    F, G = function(X)
    assert sum(calls) == result.evaluations == 213 and torch.equal(X[:, 2], X[:, 2].round()) and result.feasible.all()
    torch.testing.assert_close(result.F[0, sound], F[sound], rtol=0, atol=0, equal_nan=True)
    assert torch.equal(result.violation[0] == 0, (G[:, 0].abs() <= 0.2) & F.isfinite().all(dim=1))
    assert torch.equal(result.G[0, sound], G[sound])


@pytest.mark.filterwarnings("ignore:.*finds no new points")
def test_a_run_does_not_depend_on_its_batch_when_broods_differ_in_size():
    problem = tm.Problem(line, [0, 0], [5, 5], n_obj=2, integer=[0, 1])
    rounding = importlib.import_module("pymoo.operators.repair.rounding").RoundingRepair()
    rival = NSGA2(20, repair=rounding)
    rival.mating.n_max_iterations = 2  # it tries no longer for children that are new
    algorithm = tm.Algorithm.from_pymoo(rival)
    batch = tm.minimize(problem, algorithm, evaluations=90, seeds=range(3))
    assert_same(batch, tm.minimize(problem, algorithm, evaluations=90, seeds=[2]), slice(2, 3))


def test_initial_points_are_used():
    result = tm.minimize(
        on_cube(), tm.Algorithm.from_pymoo(NSGA2(6)), evaluations=6, initial=[[0.25] * on_cube().n_var]
    )
    assert (result.X[0] == 0.25).all(dim=1).any()


def test_an_error_within_a_generation_leaves_the_last_whole_one():
    calls = []

    def function(x):
        calls.append(x)
        if len(calls) == 26:
            raise KeyboardInterrupt
        return x[0], 1 - x[0] + x[1]

    problem, algorithm = (
        tm.Problem.from_pointwise(function, [0, 0], [1, 1], n_obj=2),
        tm.Algorithm.from_pymoo(NSGA2(10)),
    )
    with pytest.raises(KeyboardInterrupt) as caught:
        tm.minimize(problem, algorithm, evaluations=99, time_limit=99)
    assert torch.equal(caught.value.result.X, tm.minimize(problem, algorithm, evaluations=20).X)


@pytest.mark.parametrize(
    ("problem", "algorithm", "options", "message"),
    [
        (tm.problems.DTLZ2(), NSGA3(DIRECTIONS), {}, "directions for 2 objectives"),
        (tm.problems.MW1(), theirs("moead.MOEAD"), {}, "refuses this problem"),
        (on_cube(noisy=True), NSGA2(), {}, "no noise"),
        (on_cube(), NSGA2(), {"checkpoint": "unused"}, "cannot run with checkpoint="),
        (on_cube(), lambda n_obj, pop_size: NSGA2(pop_size + 1), {}, "at most that size"),
        (on_cube(), theirs("dnsga2.DNSGA2"), {}, "evaluates points by itself"),
        (on_cube(), NSGA2, {}, r"such as NSGA2\(\)"),
    ],
)
def test_what_it_cannot_do_is_refused(problem, algorithm, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((ValueError, TypeError), match=message):
        tm.minimize(problem, tm.Algorithm.from_pymoo(algorithm), evaluations=500, **options)


def test_ask_and_tell_is_refused():
    with pytest.raises(ValueError, match="in minimize and in studies"):
        tm.Optimizer(on_cube(), tm.Algorithm.from_pymoo(NSGA2()))
