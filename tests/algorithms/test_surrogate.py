import math

import numpy as np
import pytest
import torch
from benchmarks import small_budgets
from helpers import LINE, assert_same, line, median_igd, on_cube

import torchmoead as tm


@pytest.mark.parametrize("name", ["ZDT2", "DTLZ2", "osy"])
def test_a_small_budget_reaches_most_of_a_long_runs_hypervolume(name):
    assert small_budgets.share(name, small_budgets.surrogate, 150, [11])[0] > 0.9


@pytest.mark.parametrize("batch", [1, 4])
def test_stopping_at_any_budget_changes_nothing(batch, tmp_path):
    problem, algorithm = on_cube(lambda X: (line(X), 0.3 - X[:, 0]), n_con=1), tm.MOEAD.surrogate(offspring_batch=batch)
    for budget in (12, 15, 23):
        resumed = tm.minimize(
            problem, algorithm, evaluations=budget, seeds=[1, 2], checkpoint=tmp_path / "state", history=5
        )
    assert_same(resumed, tm.minimize(problem, algorithm, evaluations=23, seeds=[2]), slice(1, 2))


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_it_copes_with_noise_and_with_a_start_that_fails_whole():
    random, calls = np.random.default_rng(0), []

    def objectives(x):
        calls.append(x)
        return (
            line(torch.from_numpy(x))
            + torch.from_numpy(random.normal(0, 0.01, 2))
            + (math.nan if len(calls) < 15 or x[1] > 0.6 else 0)
        )

    result = tm.minimize(
        tm.Problem.from_pointwise(objectives, 0, [1] * 5, n_obj=2), tm.MOEAD.surrogate(), evaluations=90, stagnation=80
    )
    assert median_igd(line(result.X), LINE) < 0.04 and 14 <= result.failures.item() < 35


def test_too_many_variables_are_refused():
    with pytest.raises(ValueError, match="default algorithm"):
        tm.Optimizer(tm.problems.ZDT1(2000), tm.MOEAD.surrogate())


def test_the_far_parts_of_a_broken_front_are_found():
    result = tm.minimize(tm.problems.ZDT3(5), tm.MOEAD.surrogate(), evaluations=110, seeds=range(3))
    assert all(result.front(run)[1][:, 0].max() > 0.6 for run in range(3))


def share_of_the_line(problem, budget=70, algorithm=tm.MOEAD.surrogate()):
    return 2 * tm.indicators.hypervolume(tm.minimize(problem, algorithm, evaluations=budget), [1, 1]).item()


def bowl(X):
    distance = (X[:, 1:] - 0.3).square().sum(dim=1)
    return torch.stack([X[:, 0] + distance, 1 - X[:, 0] + distance], dim=1)


def test_an_equality_is_solved():
    problem = on_cube(lambda X: (bowl(X), X[:, 1] ** 2 + X[:, 2] + X[:, 3] - 0.69), n_con=1, equalities=[0])
    assert share_of_the_line(problem, 80) > 0.85


def test_a_large_constant_is_taken_for_a_failure():
    with pytest.warns(RuntimeWarning, match="return NaN"):
        assert share_of_the_line(on_cube(lambda X: torch.where(X[:, 1:2] + X[:, 2:3] > 1, 1e6, bowl(X)))) > 0.9


def test_a_preference_draws_the_points_to_it():
    near = tm.MOEAD.surrogate(preference=tm.Preference([0.2, 0.8], 0.2))
    F = tm.minimize(on_cube(bowl), near, evaluations=50).front()[1]
    assert ((F[:, 0] - 0.2).abs() < 0.17).sum() > 0.6 * len(F) > 8


def test_ten_objectives_come_far_nearer_than_chance():
    problem = tm.problems.DTLZ2(10)
    chance = problem.evaluate(torch.rand(500, problem.n_var, generator=torch.manual_seed(0))).F.norm(dim=-1) - 1
    found = tm.minimize(problem, tm.MOEAD.surrogate(offspring_batch=3), evaluations=120).front()[1].norm(dim=-1) - 1
    assert found.median() < chance.median() / 2
