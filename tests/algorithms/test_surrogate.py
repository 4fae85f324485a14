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
