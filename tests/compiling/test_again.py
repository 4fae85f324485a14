"""A compiled function is searched again: with its code kept, with a checkpoint or a log, and under a time limit."""

import dataclasses
import math
import time

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import assert_same
from numpy import load as read_array

import torchmoead as tm
from torchmoead.compiling import objectives
from torchmoead.problems.fingerprint import cache_key
from torchmoead.search import compiled

arrays = np


@dataclasses.dataclass
class Valve:
    load: float = 5.0
    input: float = 1.0
    open: bool = True


VALVE, CASE = Valve(), {"load": 2.0}


def test_values_named_like_readers_of_files_keep_the_compiled_code():
    valve = Valve()

    def function(x):
        return np.sin(valve.load * x[0]) + valve.input * valve.open, CASE["load"] * x[1]

    before = cache_key(function)
    assert before is not None and cache_key(function) == before
    valve.load = 6.0
    assert cache_key(function) not in (before, None)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.load("table.npy") * VALVE.load,
        lambda x: arrays.load("table.npy"),
        lambda x: list(map(torch.load, x)),
        lambda x: torch.jit.load("model.pt")(x),
        lambda x: read_array("table.npy"),
        lambda x: getattr(np, "load")("table.npy"),  # noqa: B009
        lambda x: open("table.txt").read(),  # noqa: SIM115
        lambda x: float(input()),
    ],
)
def test_a_function_that_reads_a_file_has_no_key(function):
    assert cache_key(function) is None


def wavy(x):
    return [np.sin(3 * x[0]) / 0.7 + 0.1 * x[1], np.exp(x[1] / 3) * 1.1 - x[0]], [0.3 - x[0] * x[1] / 0.9]


@pytest.mark.parametrize("file", ["checkpoint", "log"])
def test_a_file_leaves_the_bits_of_a_compiled_function_of_one_point(file, tmp_path):
    problem = tm.Problem.from_pointwise(wavy, 0, [1, 1], n_obj=2, n_con=1, compile=True)
    options = {"evaluations": 130, "seeds": [0, 1], "dtype": torch.float32}
    result = tm.minimize(problem, **options, **{file: tmp_path / "file.csv"})
    assert result.compiled
    assert_same(result, tm.minimize(problem, **options))
    assert file != "log" or len(pd.read_csv(tmp_path / "file.csv")) == 260


def test_a_time_limit_that_went_on_compiling_is_named(monkeypatch, capsys):
    translate = compiled.compiled_objective
    monkeypatch.setattr(compiled, "SLOW_COMPILE_SECONDS", 0.01)
    monkeypatch.setattr(compiled, "compiled_objective", lambda *a, **k: time.sleep(0.02) or translate(*a, **k))
    tm.minimize(tm.problems.ZDT1(), evaluations=200, time_limit=600)
    assert not capsys.readouterr().err
    tm.minimize(tm.problems.ZDT1(), evaluations=200, time_limit=0.01)
    assert "time limit ran out" in capsys.readouterr().err


def test_constraint_names_without_their_count_name_it():
    with pytest.raises(ValueError, match="or set n_con=1"):
        tm.Problem(None, 0, [1, 1], n_obj=2, constraint_names=["stress"])


def rooted(x):
    return x[0], 1 - math.sqrt(x[0]) + x[1]


def test_a_function_that_needs_numba_is_traced_only_in_its_first_search(monkeypatch):
    problem = tm.Problem.from_pointwise(rooted, 0, [1, 1], n_obj=2, compile=True)
    first = tm.minimize(problem, evaluations=300)
    monkeypatch.setattr(objectives, "trace", None)
    second = tm.minimize(problem, evaluations=300)
    assert second.compiled
    assert_same(first, second)
