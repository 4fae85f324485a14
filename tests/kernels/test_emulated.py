"""The CUDA kernels, with real warps and barriers. `python tests/emulated.py float64` runs every case."""

import os
import time

import pytest
from helpers import ROOT, on_cube, python

import torchmoead as tm
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels import queue

emulated = pytest.mark.skipif(
    "TORCHMOEAD_TEST_EMULATOR" not in os.environ, reason="set TORCHMOEAD_TEST_EMULATOR to the PTX emulator's folder"
)


@emulated
@pytest.mark.triton
@pytest.mark.parametrize(
    "check",
    [
        "float64 tiny adaptive grafts episodes at-once stretches",
        "float32 niches nsga3 sms-2 sms-3 sms-5 kinds min-fitness pbi",
        "guard",
        "large 19 2000 adaptive nsga3 sms-emoa mfi-batch",
    ],
)
def test_on_the_emulator(check):
    path = os.pathsep.join(str(ROOT / folder) for folder in ("tests", "scripts"))
    assert "passed" in python(ROOT / "tests/emulated.py", *check.split(), PYTHONPATH=path)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_time_limit_holds_when_work_is_only_queued(monkeypatch, compiled):
    """On a simulated clock, each generation keeps the device busy for 20 ms and takes the host 0.1 ms."""
    clock = {"host": 0.0, "device": 0.0}

    def enqueue(generations):
        clock["host"] += 1e-4 * generations
        clock["device"] = max(clock.values()) + 0.02 * generations

    advance, fused = Evolution.advance, Evolution.fused

    def queued_fused(search, *arguments):
        run = fused(search, *arguments)
        return lambda generations: (enqueue(generations), run(generations))

    monkeypatch.setattr(Evolution, "advance", lambda search: (enqueue(1), advance(search)))
    monkeypatch.setattr(Evolution, "fused", queued_fused)
    monkeypatch.setattr(queue, "is_queued", lambda device: True)
    monkeypatch.setattr(queue, "wait_for", lambda device: clock.update(host=max(clock.values())))
    monkeypatch.setattr(time, "monotonic", lambda: clock["host"])
    result = tm.minimize(on_cube(compile=compiled), tm.MOEAD(), evaluations=10**6, time_limit=1)
    assert (result.stopped_by, result.compiled) == ("time_limit", compiled) and 1 <= clock["device"] < 1.5
