import numpy as np
import pytest
import torch

import torchmoead as tm


def design(X):
    return X + 1, X[:, :2] - 2


def optimizer_of(seeds=(0,)):
    return tm.Optimizer(tm.Problem(None, 0, [1] * 3, n_obj=3, n_con=2), tm.MOEAD(10), seeds=seeds)


@pytest.mark.parametrize("seeds", [(0,), (0, 1)])
@pytest.mark.parametrize("turned", ["F", "G"])
def test_values_with_a_column_for_each_point_are_refused(seeds, turned):
    X = np.random.default_rng(0).random((7, 3))
    F, G = design(X)
    with pytest.raises(ValueError, match=r"tell\(\) got shape \[[23], 7\]"):
        optimizer_of(seeds).tell(*((F.T, G) if turned == "F" else (F, G.T)), X=X)


@pytest.mark.parametrize("as_array", [torch.Tensor.numpy, torch.Tensor.clone])
@pytest.mark.parametrize("options", [{}, {"count": 7}, {"count": 1}])
def test_one_run_needs_no_dimension_for_the_runs(as_array, options):
    optimizer = optimizer_of()
    while optimizer.evaluations < 30:
        optimizer.tell(*design(as_array(optimizer.ask(**options)[0])))
    result = optimizer.result()
    F, G = design(result.X[0])
    assert torch.equal(result.F[0], F) and torch.equal(result.G[0], G)


def test_the_warning_of_failures_names_the_users_line():
    problem = tm.Problem(lambda X: (X - 0.3).sqrt(), 0, [1, 1], n_obj=2)
    with pytest.warns(RuntimeWarning, match="evaluations failed") as caught:
        tm.minimize(problem, evaluations=100)
    assert caught[0].filename == __file__
