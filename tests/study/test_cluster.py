"""A real Dask scheduler with two worker processes, on loopback."""

import os
import socket

from helpers import assert_same

import torchmoead as tm
from torchmoead.study import cluster

# The first worker to get this far kills itself in the middle of its task.
FRAGILE = """
import os, pathlib, signal, sys, torchmoead as tm
calls = []
def fn(X):
    calls.append(1)
    if len(calls) == 5 and os.getpid() != {driver}:
        try:
            pathlib.Path({mark!r}).touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
        except FileExistsError:
            pass
    return tm.problems.ZDT1(3).evaluate(X).F
problem = tm.Problem(fn, [0] * 3, [1] * 3, n_obj=2)
from pymoo.algorithms.moo.nsga2 import NSGA2
rival = tm.Algorithm.from_pymoo(NSGA2())
own = tm.Recipe(survival=lambda state, children: children.F[..., 0].argsort(dim=1, stable=True) + state.F.shape[1])
"""


def test_results_are_bit_equal_also_when_a_worker_is_killed(tmp_path, command):
    (tmp_path / "mine.py").write_text(FRAGILE.format(driver=os.getpid(), mark=str(tmp_path / "killed")))
    study = tmp_path / "study.toml"
    study.write_text(
        'problems = ["mine.py:problem", "dtlz2"]\nalgorithms = ["adaptive", "mine.py:rival",'
        '{ name = "mine.py:own", operators.eta = 5 }]\nseeds = 4\nevaluations = 900'
        "\nfigures = []"
    )
    local = tm.study.run(study, tmp_path / "local", device="cpu")
    with cluster.connect(2, None) as executor:
        address = executor._client.scheduler.address
        assert address.startswith("tcp://127.0.0.1:")
        assert (
            command("study", study, "--out", tmp_path / "remote", "--scheduler", address, "--device", "cpu", "--json")[
                "computed"
            ]
            == 24
        )
    assert (tmp_path / "killed").exists()
    remote = tm.study.run(study, tmp_path / "remote")
    assert remote.computed == 0
    for problem in local.problems:
        for algorithm in local.algorithms:
            assert_same(local.result(problem, algorithm), remote.result(problem, algorithm))


def test_a_silent_scheduler_gets_a_message(tmp_path, command, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    (tmp_path / "study.toml").write_text('problems = ["zdt1"]\nalgorithms = ["nsga3"]')
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "no Dask scheduler answers" in command(
            "study", tmp_path / "study.toml", "--out", tmp_path, "--scheduler", address, status=2
        )
