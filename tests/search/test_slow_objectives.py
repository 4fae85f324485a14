import functools
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import simulators
import torch
from helpers import ALGORITHMS, LINE, assert_same, line, median_igd, on_cube, python, start_python

import torchmoead as tm

EVERY = {**ALGORITHMS, "surrogate": tm.MOEAD.surrogate(20)}


def pointwise(fn=simulators.plain, **options):
    return tm.Problem.from_pointwise(fn, 0, [1] * 5, **{"n_obj": 2, **options})


@pytest.mark.parametrize("name", EVERY)
def test_points_come_back_in_any_order_across_saves(name, tmp_path):
    optimizer, random, budget = tm.Optimizer(on_cube(None), EVERY[name], seeds=[0, 1]), np.random.default_rng(0), 2000
    budget, outstanding = 60 if name == "surrogate" else budget, optimizer.ask(count=25)
    while optimizer.evaluations < budget:
        fresh = optimizer.ask(count=9)
        outstanding = torch.cat([outstanding, fresh], dim=1)[:, random.permutation(34)]
        assert fresh.shape == (2, 9, 5)
        if optimizer.evaluations % 450 == 18:
            optimizer.save(tmp_path / "state")
            loaded = tm.Optimizer.load(tmp_path / "state", on_cube(None))
            assert torch.equal(loaded.ask(count=3), optimizer.ask(count=3))
            optimizer = loaded
        X, outstanding = outstanding[:, :9], outstanding[:, 9:]
        optimizer.tell(line(X), X=X)
    result = optimizer.result()
    assert median_igd(result.F, LINE) < 0.04 and torch.equal(result.F, line(result.X))


def test_a_point_that_was_never_asked_for_counts_and_plain_asking_goes_on():
    optimizer = tm.Optimizer(on_cube(None))
    first = optimizer.ask()
    optimizer.tell([[-1.0, -1.0]], X=[[0.5] * 5])
    assert torch.equal(optimizer.ask(), first)
    optimizer.tell(line(first))
    optimizer.tell(line(optimizer.ask(count=7)))
    assert optimizer.evaluations == 108 and optimizer.result().front()[1].tolist() == [[-1, -1]]
    with pytest.raises(ValueError, match="X point 0 has 2"):
        optimizer.tell([[0, 0]], X=[[2] * 5])


def test_so_many_evaluations_are_kept_running():
    running, most, lock = [0], [], threading.Lock()

    def objectives(x):
        with lock:
            running[0] += 1
            most.append(running[0])
        time.sleep(0.005)
        with lock:
            running[0] -= 1
        return simulators.plain(x)

    with ThreadPoolExecutor(50) as pool:
        result = tm.minimize(pointwise(objectives, executor=pool), evaluations=3001, seeds=[0, 1], in_flight=30)
    assert len(most) == 6002 and 20 < max(most) <= 30 and median_igd(result.F, LINE) < 0.01


@pytest.mark.parametrize("kind", ["none", "threads", "processes"])
def test_errors_and_hangs_are_skipped_counted_and_shown(kind):
    spawn = multiprocessing.get_context("spawn")
    pool = {"none": lambda: None, "threads": ThreadPoolExecutor, "processes": lambda: ProcessPoolExecutor(2, spawn)}[
        kind
    ]()
    problem = pointwise(simulators.unreliable, executor=pool, on_error="skip", timeout=0.2)
    with pytest.warns(RuntimeWarning, match="first error was RuntimeError: the mesh|first error was .*(None|timeout)"):
        result = tm.minimize(problem, evaluations=200, in_flight=pool and 4)
    assert 10 < result.failures.item() < 100 and result.evaluations == 200
    with pytest.raises(TimeoutError, match=r"timeout=0\.05"):
        pointwise(simulators.unreliable, executor=pool, timeout=0.05).evaluate([0, 0, 1, 0, 0])
    pool and pool.shutdown()


def test_a_dask_worker_may_die(tmp_path):
    from torchmoead.study import cluster

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(simulators.Path(simulators.__file__).parent))
        with cluster.connect(2, None) as executor:
            problem = pointwise(functools.partial(simulators.fatal_once, str(tmp_path / "died")), executor=executor)
            result = tm.minimize(problem, evaluations=150, in_flight=4)
    assert (tmp_path / "died").exists() and result.evaluations == 150 and result.failures.item() == 0


def test_a_cache_computes_no_point_twice_even_after_a_restart(tmp_path):
    calls = []
    for budget in (150, 300):
        problem = tm.Problem.from_pointwise(
            lambda x: calls.append(tuple(x)) or x, 0, [3, 3], n_obj=2, integer=[0, 1], cache=True
        )
        tm.minimize(problem, evaluations=budget, seeds=[0, 1], checkpoint=tmp_path / "state")
    assert len(calls) == len(set(calls)) == 16


@pytest.mark.parametrize("at", [37, 151])
@pytest.mark.parametrize("mishap", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_loses_no_finished_evaluation(tmp_path, mishap, at):
    calls = []

    def objectives(x):
        calls.append(x)
        if len(calls) == at:
            raise mishap
        return simulators.plain(x)

    with pytest.raises(mishap):
        tm.minimize(pointwise(objectives), evaluations=300, checkpoint=tmp_path / "state")
    resumed = tm.minimize(pointwise(objectives), evaluations=300, checkpoint=tmp_path / "state")
    assert len(calls) == 301 and [path.name for path in tmp_path.iterdir()] == ["state"]
    assert_same(resumed, tm.minimize(pointwise(), evaluations=300))


@pytest.mark.parametrize(("workers", "in_flight"), [(0, 0), (3, 3)])
def test_a_kill_at_random_moments_costs_only_what_was_running(tmp_path, workers, in_flight):
    calls, arguments, kills = tmp_path / "calls", (simulators.__file__, tmp_path, workers, in_flight), 3
    calls.touch()
    for count in np.random.default_rng(workers).integers(60, 200, kills).cumsum():
        with start_python(*arguments) as process:
            while len(calls.read_text().split()) < count and process.poll() is None:
                time.sleep(0.003)
            process.kill()
    python(*arguments)
    assert 800 <= len(calls.read_text().split()) <= 800 + kills * max(1, workers)
    assert 801 <= len((tmp_path / "log.csv").read_text().splitlines()) <= 801 + kills
    if not in_flight:
        assert_same(tm.Result.load(tmp_path / "result"), tm.minimize(pointwise(), evaluations=400, seeds=[0, 1]))


def test_a_log_gives_known_points_even_with_a_torn_line(tmp_path):
    variables, path = (
        {"a": tm.Real(0.1, 1, log=True), "b": tm.Choice(["x,y", "-z"]), "c": tm.Subset(4, 2)},
        tmp_path / "log",
    )
    calls = []

    def objectives(v):
        calls.append(v)
        return [v["a"] + len(v["b"]), v["a"] ** 2 - v["c"][0]], [v["c"][1] - 2]

    problem = tm.Problem.from_variables(objectives, variables, n_obj=2, n_con=1, maximize=[False, True], pointwise=True)
    first = tm.minimize(problem, evaluations=300, log=path)
    path.write_bytes(path.read_bytes() + b"0,0,1.5")
    with pytest.warns(RuntimeWarning, match="row 302: it has too few cells"):
        second = tm.minimize(problem, evaluations=5, known=path, log=path)
    assert len(calls) == 305 and len(path.read_text().splitlines()) == 307 and second.evaluations == 5
    assert tm.indicators.igd(second.F, first.front()[1]) < 0.01
    with pytest.raises(ValueError, match="no log of this problem"):
        tm.minimize(on_cube(), evaluations=100, log=path)


@pytest.mark.parametrize("name", EVERY)
def test_known_points_cost_nothing_and_given_ones_are_still_evaluated(name):
    X, seen = torch.nn.functional.pad(torch.linspace(0, 1, 90).double()[:, None], (0, 4)), []
    problem = on_cube(lambda X: seen.append(X.clone()) or line(X))
    result = tm.minimize(problem, EVERY[name], evaluations=7, known=(X, line(X)), initial=[[0.25] * 5])
    assert len(torch.cat(seen)) == 7 and seen[0][0].tolist() == [0.25] * 5 and median_igd(result.F, LINE) < 0.03


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="in_flight needs workers"):
        tm.minimize(on_cube(), evaluations=200, in_flight=4)
    with pytest.raises(ValueError, match=r"MOEAD\.surrogate"):
        tm.minimize(on_cube(), evaluations=50)
    with pytest.raises(ValueError, match="first error was ZeroDivisionError"):
        tm.minimize(pointwise(lambda x: 1 / 0, on_error="skip"), evaluations=200)


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_the_command_takes_the_flags(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import torchmoead as tm\n"
        "kinds = {'a': tm.Real(0, 1), 'metal': tm.Choice(['tin', 'zinc'])}\n"
        "fn = lambda v: (v['a'], len(v['metal']) - v['a'] + 0 // (v['a'] < 0.9))\n"
        "problem = tm.Problem.from_variables(fn, kinds, n_obj=2, pointwise=True)\n"
    )
    flags = [
        "--algorithm",
        "surrogate",
        "--evaluations",
        12,
        "--in-flight",
        3,
        "--on-error",
        "skip",
        "--timeout",
        5,
        "--cache",
    ]
    command("run", tmp_path / "mine.py", *flags, "--log", tmp_path / "log.csv")
    summary = command("run", tmp_path / "mine.py", *flags, "--known", tmp_path / "log.csv", "--json")
    assert summary["knee"]["metal"] == "tin"
    assert "function of one point" in command("run", "zdt1", "--timeout", 3, status=2)


def test_an_evaluation_that_hangs_in_native_code_stops_no_later_search():
    code = """
import faulthandler, threading, numpy as np, torchmoead as tm
faulthandler.dump_traceback_later(120, exit=True)
release, went_on, before = threading.Event(), [], set(threading.enumerate())
def hanging(x):
    release.wait()
    went_on.append(x)
problem = tm.Problem.from_pointwise(hanging, 0, [1, 1], n_obj=2, timeout=0.05, on_error="skip")
problem.evaluate(np.zeros((1, 2)))
(abandoned,) = set(threading.enumerate()) - before
quick = tm.Problem.from_numpy(lambda X: X * X, 0, [1, 1], n_obj=2, compile=True)
assert tm.minimize(quick, tm.MOEAD(), evaluations=500).compiled
release.set()
abandoned.join()
assert not went_on
"""
    python("-c", code)
