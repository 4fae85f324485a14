import numpy as np
import pytest
import torch
from benchmarks import gradients
from helpers import LINE, assert_same, line, median_igd, on_cube
from scipy.optimize import LbfgsInvHessProduct, LinearConstraint

import torchmoead as tm
from torchmoead.components.descent.lbfgs import PAIRS, Curvature
from torchmoead.search.inputs import make_task

SMALL = tm.MOEAD.adaptive(30)


@pytest.mark.parametrize("name", ["ZDT1", "ZDT2, constrained"])
def test_hundreds_of_variables_are_solved(name):
    assert gradients.ours(gradients.SCALABLE[name](300), True, [0], evaluations=7000)[0] < 0.012


def test_the_curvature_is_scipys():
    curvature = Curvature.empty(make_task(on_cube(), (0,), torch.device("cpu"), torch.float64, "torch"), 1)
    steps = torch.randn(PAIRS + 3, 5, dtype=torch.float64, generator=torch.manual_seed(0))
    changes = steps * torch.arange(1, 6)
    for s, y in zip(steps, changes, strict=True):
        curvature.learn(s[None, None], y[None, None], torch.ones(1, 1, dtype=torch.bool))
    curvature.gamma.fill_(1)
    expected = LbfgsInvHessProduct(steps[-PAIRS:].numpy(), changes[-PAIRS:].numpy()).matvec(np.ones(5))
    np.testing.assert_allclose(curvature.inverse_times(torch.ones(1, 1, 5, dtype=torch.float64))[0, 0], expected, 1e-4)


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_resuming_other_seeds_and_ask_and_tell_change_nothing(backend, tmp_path):
    rows = []
    problem = on_cube(
        lambda X: rows.append(len(X)) or (line(X), 0.2 - X[:, 1]), n_con=1, differentiable=True, compile=True
    )
    for budget in (101, 203, 402):
        resumed = tm.minimize(
            problem, SMALL, evaluations=budget, seeds=[1, 2], backend=backend, checkpoint=tmp_path / "state"
        )
    assert sum(rows) == 2 * 402
    optimizer = tm.Optimizer(problem, SMALL, seeds=[2], backend=backend)
    while optimizer.evaluations < 402:
        optimizer.tell(*problem.evaluate(optimizer.ask()))
    assert_same(resumed, optimizer.result(), slice(1, 2))


def test_a_module_is_left_as_it_was_and_signs_are_kept():
    class Model(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.best = torch.nn.Parameter(torch.linspace(0.2, 0.8, 200))

        def forward(self, X):
            distance = (X[:, 1:] - self.best).square().sum(dim=1)
            return torch.stack([X[:, 0] + distance, X[:, 0] - 1 - distance], dim=1)

    problem = tm.Problem(model := Model(), 0, [1] * 201, n_obj=2, maximize=[False, True], differentiable=True)
    with torch.inference_mode():
        result = tm.minimize(problem, SMALL, evaluations=1500)
    assert model.best.grad is None and median_igd(result.F * torch.tensor([1, -1]), LINE) < 0.03


def test_rules_and_other_kinds_of_variable_hold():
    best = torch.linspace(1, 2, 60).double() / 90

    def objectives(v):
        distance = 100 * (v["shares"] - best).square().sum(dim=1) + (v["count"] - 3).abs() + v["metal"]
        return torch.stack([v["x"] + distance, 1 - v["x"] + distance], dim=1)

    variables = {
        "shares": tm.Real(0, 1, size=60),
        "x": tm.Real(0, 1),
        "count": tm.Integer(0, 9),
        "metal": tm.Choice(["a", "b"]),
    }
    rule = LinearConstraint([1] * 60 + [0] * 3, 1, 1)
    result = tm.minimize(
        tm.Problem.from_variables(objectives, variables, n_obj=2, linear=rule, differentiable=True),
        SMALL,
        evaluations=1500,
    )
    assert median_igd(result.F, LINE) < 0.03 and (result.X[..., :60].sum(dim=-1) - 1).abs().max() < 1e-8


def test_a_gradient_that_is_never_finite_does_no_harm():
    problem = on_cube(lambda X: line(X) + (X - X).sum(dim=1, keepdim=True).sqrt(), differentiable=True)
    result = tm.minimize(problem, SMALL, evaluations=2000)
    assert median_igd(result.F, LINE) < 0.02 and not result.failures.any()


@pytest.mark.parametrize(
    "make",
    [
        lambda: on_cube(lambda X: line(X.detach()), differentiable=True),
        lambda: on_cube(lambda X: line(torch.from_numpy(X.numpy())), differentiable=True),
        lambda: tm.Problem.from_numpy(lambda X: X, 0, [1, 1], n_obj=2, differentiable=True),
        lambda: tm.Problem.from_pointwise(lambda x: x, 0, [1, 1], n_obj=2, differentiable=True),
    ],
)
def test_a_function_without_gradients_is_named(make):
    with pytest.raises(ValueError, match="differentiable=True"):
        tm.minimize(make(), evaluations=200)
