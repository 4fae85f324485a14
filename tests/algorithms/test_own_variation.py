import pytest
import torch
from helpers import LINE, assert_same, median_igd, on_cube

import torchmoead as tm


def blend(parents, lower, upper, uniform):
    x, a, b = parents
    return x + (a - b) * uniform(1) + (uniform() < 0.1) * (uniform() - 0.5) * (upper - lower)


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("kind", [tm.MOEAD, tm.NSGA3, tm.SMSEMOA])
def test_it_converges_and_seeds_stay_independent(kind, backend):
    batch, alone = (
        tm.minimize(on_cube(integer=[4]), kind(20, variation=blend), evaluations=1000, seeds=seeds, backend=backend)
        for seeds in ([0, 1, 2], [1])
    )
    assert_same(batch, alone, slice(1, 2))
    assert median_igd(batch.F, LINE) < 0.05 and batch.backend == backend
    assert set(batch.X[..., 4].flatten().tolist()) <= {0, 1} and batch.X.min() >= 0 and batch.X.max() <= 1


def test_it_shares_the_offspring_with_others_and_resumes(tmp_path):
    algorithm = tm.MOEAD(20, variation=[tm.SBX(), lambda parents, *_: torch.full_like(parents[0], 0.625)])
    seen = []
    problem = on_cube(lambda X: seen.append(X) or X[:, :2])
    for budget in (301, 600):
        resumed = tm.minimize(problem, algorithm, evaluations=budget, checkpoint=tmp_path / "state")
    assert 0.05 < (torch.cat(seen) == 0.625).all(-1).double().mean() < 0.5
    assert_same(resumed, tm.minimize(problem, algorithm, evaluations=600))
    with pytest.raises(ValueError, match="other settings"):
        tm.minimize(problem, tm.MOEAD(20, variation=[tm.SBX(), blend]), evaluations=700, checkpoint=tmp_path / "state")


def test_a_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"variation returned \[3, 20, 5\]; return one child for each row"):
        tm.minimize(on_cube(), tm.MOEAD(variation=lambda parents, *_: parents), evaluations=200)
