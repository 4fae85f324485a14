"""A function returns measured values, and a search is that of their excesses and distances."""

import pickle

import numpy as np
import pandas as pd
import pytest
import torch

import torchmoead as tm

NAMES = {
    "objective_names": ["taste", "moisture"],
    "constraint_names": ["cost", "height", "spread"],
    "n_obj": 2,
    "n_con": 3,
}
JOB = {"targets": {"moisture": 12}, "limits": {"cost": (None, 30), "height": (2, None), "spread": (5, 7)}}


def measure(X):
    a, b, c = X.unbind(-1)
    return torch.stack([a - (c - 0.5) ** 2, 10 + 8 * a - 2 * b], -1), torch.stack([40 * b, 5 * c, 4 + 4 * a], -1)


def restated(X):
    F, G = measure(X)
    F[:, 1] = (F[:, 1] - 12).abs()
    return F, torch.stack([G[:, 0] - 30, 2 - G[:, 1], G[:, 2] - 6], -1)


def job(fn=measure, **options):
    return tm.Problem(fn, 0, [1] * 3, maximize=[True, False], **NAMES, **JOB, **options)


def assert_true_values(result, atol=1e-12):
    F, G = measure(result.X)
    torch.testing.assert_close((result.F, result.G), (F, G), atol=atol, rtol=0)
    holds = (G[..., 0] <= 30) & (G[..., 1] >= 2) & (G[..., 2] >= 5) & (G[..., 2] <= 7)
    assert atol > 1e-3 or torch.equal(holds, result.violation == 0)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize(
    "algorithm", [tm.MOEAD.adaptive(20), tm.MOEAD(20, normalize=True), tm.NSGA2(20)], ids=["default", "paper", "nsga2"]
)
def test_the_search_is_that_of_the_problem_restated_by_hand(algorithm, dtype, tmp_path):
    by_hand = tm.Problem(restated, 0, [1] * 3, maximize=[True, False], equalities=[2], tolerance=1, **NAMES)
    options = {"seeds": [0, 1], "dtype": dtype, "history": 500}
    expected = tm.minimize(by_hand, algorithm, evaluations=1500, **options)
    for budget in (710, 1500):
        result = tm.minimize(job(), algorithm, evaluations=budget, checkpoint=tmp_path / "state", **options)
    assert_true_values(result, 1e-5)
    assert torch.equal(result.X, expected.X) and torch.equal(result.knee()[0], expected.knee()[0])
    assert torch.equal(result.best_so_far([0, 9]), expected.best_so_far([0, 9]))
    assert torch.equal(*(tm.indicators.hypervolume(each, [0, 9]) for each in (result, expected)))


def test_files_keep_the_target(tmp_path):
    result = tm.minimize(job(), tm.NSGA2(20), evaluations=400, log=tmp_path / "log.csv")
    result.save(tmp_path / "result")
    tm.io.write_csv(tmp_path / "front.csv", result)
    loaded, distances = tm.Result.load(tmp_path / "result"), restated(result.front()[0])[0]
    assert loaded.targets == (None, 12) and loaded.to_pandas().equals(result.to_pandas())
    for name in ("result", "front.csv"):
        torch.testing.assert_close(tm.io.read_fronts(tmp_path / name)[0], distances)
    assert_true_values(tm.minimize(job(), tm.NSGA2(20), evaluations=20, known=tmp_path / "log.csv"))
    assert "nearer to 12" in result._repr_html_() and '"limits": [5.0, 7.0]' in loaded.explore()


@pytest.mark.parametrize("noisy", [False, True])
def test_the_surrogate_hits_the_target_within_the_limits(noisy):
    result = tm.minimize(job(noisy=noisy), tm.MOEAD.surrogate(10, offspring_batch=4), evaluations=32)
    assert_true_values(result, 0.05 if noisy else 1e-12)
    F = result.front()[1]
    assert (F[:, 1] - 12).abs().min() < 0.1 and F[:, 0].max() > 0.7


def test_irregular_rows_survive_a_checkpoint_and_stay_out_of_the_result_and_the_log(tmp_path):
    X = torch.from_numpy(np.random.default_rng(0).random((12, 3)))
    X[0] = X.new_tensor([0.4, -0.02, 0.5])
    names = ["x1", "x2", "x3", *NAMES["objective_names"], *NAMES["constraint_names"]]
    frame = pd.DataFrame(torch.cat([X, *measure(X)], dim=1).numpy(), columns=names).astype(object)
    frame.loc[1, "spread"] = frame.loc[2, "taste"] = "not measured"
    optimizer = tm.Optimizer(job(None), tm.MOEAD.surrogate(12), seeds=[0, 1], log=tmp_path / "log.csv")
    with pytest.warns(RuntimeWarning, match="3 rows lie outside the space or lack a value"):
        optimizer.tell_frame(frame)
    optimizer.save(tmp_path / "state")
    copies = tm.Optimizer.load(tmp_path / "state", job(None)), pickle.loads(pickle.dumps(optimizer))
    result, asked = optimizer.result(), optimizer.ask(count=2)
    assert all(torch.equal(each.ask(count=2), asked) for each in copies)
    assert_true_values(result)
    assert not result.failures.any() and len(pd.read_csv(tmp_path / "log.csv")) == 2 * 9


def test_what_does_not_go_with_them():
    with pytest.warns(RuntimeWarning, match="uncompiled, because the kernels know no limits"):
        assert_true_values(tm.minimize(job(compile=True), tm.NSGA2(20), evaluations=200))
    with pytest.raises(ValueError, match="only the surrogate can aim"):
        tm.Optimizer(job(noisy=True))
    with pytest.raises(ValueError, match="only the surrogate takes a preference"):
        tm.Optimizer(job(), tm.MOEAD(preference=tm.Preference([1, 12])))
    with pytest.raises(ValueError, match="gradient steps know no limits"):
        job(differentiable=True)
    with pytest.raises(ValueError, match="has a target and is maximised"):
        tm.Problem(measure, 0, [1] * 3, maximize=True, **NAMES, **JOB)
    with pytest.raises(ValueError, match="limits names 'price'"):
        tm.Problem(measure, 0, [1] * 3, **NAMES, limits={"price": (0, 1)})
