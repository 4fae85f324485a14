import multiprocessing
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from helpers import assert_same, line, on_cube, start_python

import torchmoead as tm
from torchmoead.kernels.threads import openmp
from torchmoead.support import storage

KILLED = """
import sys, time, torchmoead as tm
from helpers import line, on_cube
def slow(X):
    print(flush=True)
    time.sleep(0.01)
    return line(X)
tm.minimize(on_cube(slow), evaluations=6000, seeds=[0, 1], checkpoint=sys.argv[1], checkpoint_seconds=0)
"""


def solve(seed):
    return tm.minimize(tm.problems.ZDT1(), evaluations=2000, seeds=range(seed, seed + 20)).F.numpy()


def test_a_killed_run_resumes_bit_for_bit(tmp_path):
    path = tmp_path / "checkpoint"
    for delay in np.random.default_rng(0).uniform(0.05, 0.4, 2):
        with start_python("-c", KILLED, path) as process:
            for _ in range(3):
                process.stdout.readline()
            time.sleep(delay)
            process.kill()
    assert 100 < tm.Optimizer.load(path, on_cube()).evaluations < 6000
    resumed = tm.minimize(on_cube(), evaluations=6000, seeds=[0, 1], checkpoint=path)
    assert_same(resumed, tm.minimize(on_cube(), evaluations=6000, seeds=[0, 1]))


@pytest.mark.parametrize(
    ("mishap", "kind"),
    [(lambda: 1 / 0, ZeroDivisionError), (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt)],
)
def test_an_interruption_loses_nothing(tmp_path, mishap, kind):
    calls, handler = iter(range(100)), signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(kind) as caught:
        tm.minimize(
            on_cube(lambda X: mishap() if next(calls) == 6 else line(X)), evaluations=900, checkpoint=tmp_path / "state"
        )
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert_same(caught.value.result, tm.minimize(on_cube(), evaluations=200))
    assert tm.Optimizer.load(tmp_path / "state", on_cube()).evaluations == 200


@pytest.mark.parametrize(
    ("rule", "value"),
    [("callback", lambda optimizer: optimizer.evaluations >= 300), ("time_limit", 0.05), ("stagnation", 1000)],
)
def test_stopping_rules(rule, value):
    result = tm.minimize(on_cube(), evaluations=10**7, **{rule: value})
    assert result.stopped_by == rule and (
        result.evaluations == 300 if rule == "callback" else result.evaluations < 10**6
    )


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("seeds", "other settings: seeds"),
        ("algorithm", "pop_size"),
        ("cut", "cut off"),
        ("flipped", "damaged"),
        ("newer", "newer"),
        ("result", "is a result"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused_and_left_alone(tmp_path, monkeypatch, fault, message):
    path = tmp_path / "state"
    with monkeypatch.context() as patch:
        patch.setitem(storage.VERSIONS, "checkpoint", 99 if fault == "newer" else storage.VERSIONS["checkpoint"])
        algorithm = tm.MOEAD.adaptive(50 if fault == "algorithm" else None)
        result = tm.minimize(on_cube(), algorithm, evaluations=200, seeds=[int(fault == "seeds")], checkpoint=path)
    if fault == "result":
        result.save(path)
    content = path.read_bytes()
    content = {"cut": content[:-9], "flipped": content[:-1] + bytes([content[-1] ^ 1])}.get(fault, content)
    path.write_bytes(content)
    with pytest.raises(ValueError, match=f"state .*{message}"):
        tm.minimize(on_cube(), evaluations=400, checkpoint=path)
    assert path.read_bytes() == content


def test_global_random_state_is_neither_read_nor_changed():
    found = []
    for seed in (1, 2):
        torch.manual_seed(seed), np.random.seed(seed), random.seed(seed)
        before = torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()
        found.append(tm.minimize(tm.problems.DTLZ2(), tm.MOEAD.adaptive(30 + seed), evaluations=300) and solve(0))
        assert before == (torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate())
    np.testing.assert_array_equal(*found)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("kind", ["threads", "fork", "spawn"])
def test_concurrent_calls_give_the_same_results(kind, two_threads):
    if kind == "fork" and torch.__version__ < "2.13" and not hasattr(openmp, "omp_pause_resource_all"):
        pytest.skip("this torch's OpenMP cannot release its threads before a fork")
    expected = [solve(0), solve(1)]
    if kind == "threads":
        with ThreadPoolExecutor(2) as pool:
            found = list(pool.map(solve, [0, 1]))
    else:
        with multiprocessing.get_context(kind).Pool(2) as pool:
            options = [{"evaluations": 2000, "seeds": range(seed, seed + 20)} for seed in (0, 1)]
            jobs = [pool.apply_async(tm.minimize, [tm.problems.ZDT1()], each) for each in options]
            found = [job.get(timeout=200).F for job in jobs]
    np.testing.assert_array_equal(found, expected)


def test_torchs_defaults_and_modes_do_not_matter():
    expected = solve(0)
    with torch.inference_mode():
        np.testing.assert_array_equal(solve(0), expected)
    torch.set_default_dtype(torch.float64)
    try:
        np.testing.assert_array_equal(solve(0), expected)
    finally:
        torch.set_default_dtype(torch.float32)


def test_progress_shows_only_when_asked_for_off_a_terminal(capsys):
    tm.minimize(on_cube(name="[bold]mine"), evaluations=200)
    assert capsys.readouterr() == ("", "")
    tm.minimize(on_cube(name="[bold]mine"), evaluations=200, progress=True)
    assert "[bold]mine" in capsys.readouterr().err


def test_each_run_says_when_it_last_improved():
    calls = []

    def one_run_drifts(X):
        calls.append(None)
        return line(X) - torch.tensor([0, 0.01 * min(len(calls), 3000)])[:, None, None]

    problem = on_cube(one_run_drifts, per_run=True)
    result = tm.minimize(problem, tm.MOEAD(20), evaluations=50_000, seeds=[0, 0], stagnation=500)
    settled, late = result.last_improved.tolist()
    assert result.stopped_by == "stagnation" and settled < 12_000 <= late <= result.evaluations - 500


def test_the_best_so_far_never_falls_where_the_history_does():
    result = tm.minimize(tm.problems.ZDT1(), evaluations=30_000, seeds=range(3), history=500)
    volumes, best = tm.indicators.hypervolume(result.history.F, [1.1, 1.1]), result.best_so_far([1.1, 1.1])
    assert (volumes.diff(dim=0) < 0).any() and (best.diff(dim=0) >= 0).all()
    assert (best >= volumes).all() and torch.equal(best[-1], volumes.amax(dim=0))
