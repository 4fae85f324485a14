"""Files that earlier releases wrote still open, whole. They are never written again."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import own_problems
import pytest
import torch
from helpers import assert_same

import torchmoead as tm

FORMAT_1 = Path(__file__).parent / "1"
ALGORITHMS = {"moead": tm.MOEAD(6), "adaptive": tm.MOEAD.adaptive(6), "nsga3": tm.NSGA3(6), "sms-emoa": tm.SMSEMOA(6)}


def objectives(X):
    return torch.stack([X[:, 0], X[:, 0] - X[:, 1]], dim=-1), 0.2 - X[:, :1]


PROBLEM = tm.Problem(
    objectives, [0, 0], [1, 3], n_obj=2, n_con=1, maximize=[False, True], integer=[1], objective_names=["cost", "gain"]
)


@pytest.fixture
def expected():
    return json.loads((FORMAT_1 / "expected.json").read_text())


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_checkpoint_opens_and_goes_on(name, expected, tmp_path):
    path = shutil.copy(FORMAT_1 / f"checkpoint-{name}.safetensors", tmp_path)
    optimizer = tm.Optimizer.load(path, PROBLEM)
    assert optimizer.evaluations == 43 and optimizer.result().F.tolist() == expected[name]
    result = tm.minimize(PROBLEM, ALGORITHMS[name], evaluations=300, seeds=[5], checkpoint=path)
    assert result.evaluations == 300 and result.history.evaluations[0] == 6 and result.feasible.all()


def test_a_result_opens(expected):
    result = tm.Result.load(FORMAT_1 / "result.safetensors")
    assert result.F.tolist() == expected["adaptive"] and torch.equal(result.history.F[-1], result.F)
    assert (result.seeds, result.maximize, result.objective_names) == ((5,), (False, True), ("cost", "gain"))
    assert torch.equal(PROBLEM.evaluate(result.select(20).X).F, result.select(20).F)


def test_a_study_opens_without_computing_anything(expected, tmp_path):
    folder = shutil.copytree(FORMAT_1 / "study", tmp_path / "study")
    report = tm.study.run(folder / "study.toml", folder)
    assert (report.computed, report.reused) == (0, 2)
    assert report.scores("ZDT1 n_var=2", "moead-2tchmfi").tolist() == pytest.approx(expected["study"])


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a cell's key holds the bytecode of Python 3.11")
def test_a_study_of_own_problems_opens_without_computing_anything(tmp_path):
    shutil.copytree(FORMAT_1.with_name("1-own") / "cells", tmp_path / "cells")
    report = tm.study.run(own_problems.study(), tmp_path)
    assert (report.computed, report.reused) == (0, 16)
    report = tm.study.run(own_problems.study(seeds=3), tmp_path)
    assert (report.computed, report.reused) == (8, 16)


def test_the_first_default_goes_on_with_its_stored_settings(tmp_path):
    results = []
    for number, algorithm in enumerate([tm.MOEAD.adaptive(6), replace(tm.MOEAD.adaptive(6), parts=())]):
        path = shutil.copy(FORMAT_1 / "checkpoint-adaptive.safetensors", tmp_path / str(number))
        for budget in (300, 500):
            results.append(tm.minimize(PROBLEM, algorithm, evaluations=budget, seeds=[5], checkpoint=path))
    assert_same(results[1], results[3])
    assert_same(results[1], tm.minimize(PROBLEM, algorithm, evaluations=500, seeds=[5]))
