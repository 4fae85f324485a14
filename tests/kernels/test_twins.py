import json
import os
import warnings

import pytest
import torch
import twins
from helpers import median_igd, python, search_of
from scipy import stats

import torchmoead as tm
from torchmoead.kernels import choice
from torchmoead.kernels.data import Distance
from torchmoead.kernels.torch.engine import Engine

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")
DTYPES = pytest.mark.parametrize("dtype", ["float64", "float32"])


@DTYPES
@pytest.mark.parametrize("case", twins.CASES)
def test_numba_takes_the_same_steps_as_torch(case, dtype):
    twins.assert_same_steps(*twins.CASES[case], "numba", getattr(torch, dtype), steps=70)


@pytest.mark.parametrize(("n_obj", "pop_size"), [(2, 20), (3, 10), (5, 35)])
def test_a_full_archive_is_the_same_on_both(n_obj, pop_size):
    twins.assert_same_steps(tm.problems.DTLZ2(n_obj), tm.MOEAD.adaptive(pop_size), "numba", torch.float64, steps=300)


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_sms_emoa_drops_the_same_points_on_both(n_obj):
    twins.assert_same_steps(tm.problems.DTLZ2(n_obj), tm.SMSEMOA(21), "numba", torch.float64, steps=40)


@pytest.mark.parametrize("backend", ["torch", "numba"])
def test_strays_set_no_range(backend):
    twins.assert_outliers_set_no_range(backend)


def test_whole_runs_have_the_same_distribution():
    problem = tm.problems.ZDT1(10)
    found = [
        tm.indicators.igd(
            tm.minimize(problem, tm.MOEAD(30), evaluations=1500, seeds=seeds, backend=name).F, problem.pareto_front()
        )
        for name, seeds in (("torch", range(40)), ("numba", range(40, 80)))
    ]
    assert stats.ranksums(*found).pvalue > 0.01


@pytest.mark.parametrize("kind", Distance)
def test_the_nearest_points_are_the_same_on_both(kind):
    targets, points = torch.rand(2, 3, 37, 4, dtype=torch.float64, generator=torch.manual_seed(0))
    torch.testing.assert_close(choice.nearest(targets, points, kind), Engine.nearest(targets, points, kind))


@pytest.mark.triton
@pytest.mark.parametrize("check", ["float64", "converge"])
def test_triton_in_the_interpreter(check):
    assert "passed" in python(twins.__file__, check, TRITON_INTERPRET="1")


@pytest.mark.triton
@pytest.mark.skipif("TORCHMOEAD_TEST_EMULATOR" in os.environ, reason="the emulator compiles and runs them")
@pytest.mark.parametrize(("dtype", "capability"), [("float64", 80), ("float32", 90)])
def test_every_triton_kernel_compiles(tmp_path, dtype, capability):
    assert "passed" in python(twins.__file__, "compile", dtype, capability, TRITON_CACHE_DIR=str(tmp_path))


@pytest.mark.triton
def test_a_generation_takes_few_launches_and_no_wait():
    counts = json.loads(python(twins.__file__, "count").splitlines()[0])
    most = {"moead-2tchmfi": 5.1, "adaptive without trade-offs": 14.3, "nsga3": 11, "sms-emoa": 5}
    most["adaptive"] = 21.4  # the bound on trade-offs has no CUDA kernel, so its turns run in torch
    assert len(counts) == 10 and all(waits == 0 for _, waits in counts.values())
    assert all(5 <= counts[f"{name}, plain"][0] <= limit for name, limit in most.items())
    assert counts["adaptive, compiled"][0] == pytest.approx(counts["adaptive, plain"][0] + 1)


@pytest.mark.cuda
def test_an_objective_compiles_on_a_gpu():
    twins.assert_compiled_objective("cuda")


class Wrong(Engine):
    name = "triton"

    def bind(self, stage):
        return lambda step: Engine.bind(self, stage)(step + 1)


class Broken(Wrong):
    def bind(self, stage):
        def launch(step):
            raise RuntimeError("no launch")

        return launch


@pytest.mark.parametrize(("engine", "complaint"), [(Wrong, "disagrees with torch"), (Broken, "no launch")])
def test_kernels_that_fail_their_trial_fall_back_or_raise(monkeypatch, engine, complaint):
    monkeypatch.setattr(choice, "_reported", set())
    monkeypatch.setattr(choice, "obstacle", lambda *_: None)
    monkeypatch.setattr(choice, "usual_backend", lambda _: "triton")
    monkeypatch.setattr(choice, "engine_class", lambda _: engine)
    with pytest.warns(RuntimeWarning, match=complaint):
        assert search_of(tm.Optimizer(tm.problems.ZDT1(), tm.MOEAD())).backend == "torch"
    with pytest.raises(ValueError, match=complaint):
        tm.Optimizer(tm.problems.ZDT1(), tm.MOEAD(), backend="triton")


@pytest.mark.cuda
@DTYPES
@pytest.mark.parametrize("case", twins.CASES)
def test_triton_takes_the_same_steps_on_a_gpu(case, dtype):
    twins.assert_same_steps(*twins.CASES[case], "triton", getattr(torch, dtype), steps=70, device="cuda")


@pytest.mark.cuda
@pytest.mark.parametrize("name", ["moead-2tchmfi", "adaptive", "nsga3", "sms-emoa"])
def test_a_checkpoint_moves_between_devices_and_converges(name, tmp_path):
    problem, options = tm.problems.ZDT1(5), {"seeds": range(3), "checkpoint": tmp_path / "state"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for device, budget in (("cpu", 500), ("cuda", 4000), ("cpu", 4100)):
            result = tm.minimize(problem, tm.algorithm(name, pop_size=30), evaluations=budget, device=device, **options)
            assert result.F.device.type == device
    assert median_igd(result.F, problem.pareto_front()) < 0.03
