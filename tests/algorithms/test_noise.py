import warnings

import numpy as np
import pytest
import torch
from benchmarks import noise
from helpers import ALGORITHMS, assert_same, line, on_cube
from scipy.optimize import LinearConstraint, approx_fprime

import torchmoead as tm
from torchmoead.algorithms.gaussian_process import GaussianProcess, pooled


def noisy_line(deviation=(0.02, 0.1)):
    generator = torch.Generator().manual_seed(0)
    return lambda X: line(X) + X.new_tensor(deviation) * torch.randn(len(X), 2, generator=generator)


@pytest.mark.parametrize(("name", "budget"), [("adaptive", 6000), ("nsga3", 6000), ("surrogate", 45)])
def test_reported_values_are_honest(name, budget):
    result = tm.minimize(on_cube(noisy_line(), noisy=True), tm.algorithm(name), evaluations=budget, seeds=range(3))
    bias, covered = noise.honesty(result, line, torch.tensor([0.02, 0.1]))
    assert abs(bias) < 0.3 and covered > 0.85
    assert result.standard_error[..., 1].mean() > 2 * result.standard_error[..., 0].mean()


def test_the_flag_gives_a_better_front():
    assert float(noise.default_row("shifted ZDT1", 0.1, range(5))[3]) < 0.75


def test_a_noisy_constraint_truly_holds():
    objectives, generator = noisy_line(), torch.Generator().manual_seed(1)
    problem = on_cube(
        lambda X: (objectives(X), 0.3 - X[:, 1] + 0.05 * torch.randn(len(X), generator=generator)), n_con=1, noisy=True
    )
    X, _ = tm.minimize(problem, evaluations=12_000).front()
    assert len(X) > 20 and (X[:, 1] > 0.29).all() and X[:, 1].median() < 0.45


def test_no_mean_between_two_parts_of_a_front_is_reported():
    problem, generator = tm.problems.ZDT3(5), torch.Generator().manual_seed(0)
    drawn = on_cube(lambda X: problem.evaluate(X).F + 0.02 * torch.randn(len(X), 2, generator=generator), noisy=True)
    X, _ = tm.minimize(drawn, evaluations=12_000).front()
    assert tm.indicators.igd(problem.evaluate(X).F, problem.pareto_front()) < 0.03


def hashed(X):
    return line(X) + 0.05 * (1e4 * X[:, :2]).sin()


@pytest.mark.parametrize("name", ["adaptive", "sms-emoa"])
def test_a_resumed_run_is_the_same_and_stores_its_errors(name, tmp_path):
    problem = on_cube(hashed, noisy=True, linear=LinearConstraint([0, 1, 1, 0, 0], 0.2, 0.2))
    for budget in (133, 187, 900):
        resumed = tm.minimize(
            problem, ALGORITHMS[name], evaluations=budget, seeds=[1, 2], checkpoint=tmp_path / "state"
        )
    assert_same(resumed, tm.minimize(problem, ALGORITHMS[name], evaluations=900, seeds=[2]), slice(1, 2))
    assert (resumed.X[..., 1:3].sum(dim=-1) - 0.2).abs().max() < 1e-8
    resumed.select(5).save(tmp_path / "result")
    assert tm.Result.load(tmp_path / "result").standard_error.shape == (2, 5, 2)


def test_repeats_are_pooled_and_without_the_flag_warned_of():
    X = torch.tensor([[0.2] * 5, [0.5] * 5, [0.8] * 5], dtype=torch.float64).repeat(40, 1)
    F = noisy_line((0.1, 0.1))(X)
    result = tm.Optimizer(on_cube(None, noisy=True), tm.MOEAD.surrogate(), known=(X, F)).result()
    assert (result.F - line(result.X)).abs().max() < 0.05 and 0.01 < result.standard_error.max() < 0.025
    with pytest.warns(RuntimeWarning, match="noisy=True") as warned:
        tm.Optimizer(on_cube(None), known=(X, F)).result()
    with warnings.catch_warnings(action="error"):
        tm.Optimizer(on_cube(None), known=(X, line(X))).result()
    assert len(warned) == 1


@pytest.mark.parametrize("known_noise", [None, 0.01])
def test_the_likelihoods_gradient_is_scipys(known_noise):
    random = np.random.default_rng(0)
    X = random.random((20, 3)).repeat(2, axis=0) - 0.5
    process = GaussianProcess(pooled(X, np.sin(5 * X[:, 0]) + random.normal(0, 0.1, 40)), noisy=True, noise=known_noise)
    at = process._prior + 0.3
    np.testing.assert_allclose(
        process._loss(at)[1], approx_fprime(at, lambda each: process._loss(each)[0], 1e-6), 1e-3, 1e-4
    )
