"""The operators against their closed-form distributions."""

import numpy as np
import pytest
import torch
from scipy import stats

import torchmoead as tm
from torchmoead.support import random

pytestmark = pytest.mark.parametrize("backend", ["torch", "numba"])


def offspring(variation, parents, backend):
    problem = tm.Problem(None, [-100] * 500, [100] * 500, n_obj=2)
    initial = [[value] * 500 for value in parents]
    optimizer = tm.Optimizer(
        problem, tm.MOEAD(2, variation=variation), seeds=range(20), initial=initial, backend=backend
    )
    optimizer.tell(torch.ones(*optimizer.ask().shape[:2], 2))
    return optimizer.ask().flatten().numpy()


@pytest.mark.parametrize("eta", [2, 20])
def test_sbx_spreads_as_deb_and_agrawal_define(backend, eta):
    values = offspring(tm.SBX(eta=eta, mutation_rate=0), [-1, 1], backend)
    crossed = values[np.abs(values) != 1]
    assert len(crossed) / len(values) == pytest.approx(0.5, abs=0.015)
    assert (crossed > 0).mean() == pytest.approx(0.5, abs=0.015)
    assert (
        stats.kstest(np.abs(crossed), lambda b: np.where(b <= 1, b ** (eta + 1) / 2, 1 - b ** -(eta + 1.0) / 2)).pvalue
        > 0.001
    )


@pytest.mark.parametrize("eta", [5, 20])
def test_mutation_is_polynomial(backend, eta):
    values = offspring(tm.SBX(mutation_eta=eta, mutation_rate=0.3), [0, 0], backend)
    steps = values[values != 0] / 200
    assert len(steps) / len(values) == pytest.approx(0.3, abs=0.015)
    steps, tail = steps[np.abs(steps) < 0.5], 0.5 ** (eta + 2)  # longer steps end on a bound

    def share_below(d):
        return (np.where(d < 0, (1 + d) ** (eta + 1) / 2, 1 - (1 - d) ** (eta + 1) / 2) - tail) / (1 - 2 * tail)

    assert stats.kstest(steps, share_below).pvalue > 0.001


def test_de_redraws_evenly_between_the_bound_and_the_base(backend):
    values = offspring(tm.DE(mutation_rate=0), [0, 90], backend)
    assert set(values[values <= 90]) == {-45, 45}
    assert stats.kstest(values[values > 90], stats.uniform(90, 10).cdf).pvalue > 0.001


def test_neighbouring_seeds_start_independently(backend):
    problem = tm.Problem(None, [0] * 50, [1] * 50, n_obj=2)
    X = tm.Optimizer(problem, tm.MOEAD(), seeds=range(30), backend=backend).ask().flatten(1).numpy()
    assert stats.kstest(X.ravel(), "uniform").pvalue > 0.001
    assert np.abs(np.corrcoef(X) - np.eye(30)).max() < 0.06
    assert random.seed_keys([0, 2**32], "cpu").unique().numel() == 4
