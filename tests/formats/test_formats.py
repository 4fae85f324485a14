"""Files that earlier releases wrote still open, whole. They are never written again."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import fifth
import fourth
import moocore
import own_problems
import pytest
import second
import third
import torch
import two_objectives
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
    # That release scored whole populations, and a study now scores their fronts.
    F, front = report.result("ZDT1 n_var=2", "moead-2tchmfi").F.numpy(), tm.problems.ZDT1().pareto_front().numpy()
    assert tm.indicators.igd(F, front).tolist() == pytest.approx(expected["study"])
    of_fronts = [moocore.igd(moocore.filter_dominated(run), front) for run in F]
    assert report.scores("ZDT1 n_var=2", "moead-2tchmfi").tolist() == pytest.approx(of_fronts)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a cell's key holds the bytecode of Python 3.11")
def test_a_study_of_own_problems_opens_without_computing_anything(tmp_path):
    shutil.copytree(FORMAT_1.with_name("1-own") / "cells", tmp_path / "cells")
    report = tm.study.run(own_problems.study(), tmp_path)
    # The code of `torch.nn.Linear` is part of two cells' keys, and they were stored under torch 2.13.
    assert report.computed in ([0] if torch.__version__.startswith("2.13.") else [0, 2])
    assert report.computed + report.reused == 16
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


@pytest.fixture
def second_format(tmp_path):
    folder = shutil.copytree(FORMAT_1.with_name("2"), tmp_path / "2")
    return folder, json.loads((folder / "expected.json").read_text())


@pytest.mark.parametrize("name", second.SEARCHES)
def test_a_second_checkpoint_opens_with_its_outstanding_points(name, second_format):
    (folder, expected), (problem, algorithm) = second_format, second.SEARCHES[name]
    optimizer = tm.Optimizer.load(path := folder / f"checkpoint-{name}.safetensors", problem)
    assert optimizer.evaluations == 20 and optimizer.result().F.tolist() == expected[name]["F"]
    assert optimizer._table.are_running(torch.tensor(expected[name]["outstanding"], dtype=torch.float64))
    result = tm.minimize(problem, algorithm, evaluations=30, seeds=[5], checkpoint=path)
    assert result.evaluations == 30 and result.feasible.all()


def test_a_second_result_opens_in_the_users_terms(second_format):
    folder, expected = second_format
    result = tm.Result.load(folder / "result.safetensors")
    assert result.to_pandas()["metal"].tolist() == expected["metals"]
    assert result.last_improved.tolist() == expected["last_improved"]


def test_a_second_study_opens_without_computing_anything(second_format):
    folder, expected = second_format
    report = tm.study.run(folder / "study/study.toml", folder / "study")
    assert (report.computed, report.reused) == (0, 2)
    assert report.scores("ZDT1 n_var=2", "adaptive").tolist() == pytest.approx(expected["study"])


def test_a_journal_and_a_log_give_back_what_was_paid_for(second_format):
    (folder, expected), calls = second_format, []
    problem = tm.Problem.from_pointwise(lambda x: calls.append(x) or second.plain(x), [0, 0], [1, 1], n_obj=2)
    tm.minimize(problem, tm.MOEAD(6), evaluations=6, checkpoint=folder / "killed")
    assert len(calls) == 2
    known = tm.minimize(problem, tm.MOEAD(4), evaluations=1, known=folder / "log.csv", history=1).history.F[0, 0]
    assert len(calls) == 3 and any(row in expected["logged"] for row in known.tolist())


def test_a_folders_record_tells_our_files_from_changed_ones(second_format):
    folder = second_format[0] / "study"
    (folder / "summary.csv").write_text("my own notes")
    with pytest.raises(ValueError, match="changed since we wrote it"):
        tm.study.run(folder / "study.toml", folder)


def test_the_second_default_goes_on_with_its_stored_settings(second_format):
    problem, algorithm = second.SEARCHES["mixed"]
    path = second_format[0] / "checkpoint-mixed.safetensors"
    for budget in (30, 40):
        tm.minimize(problem, algorithm, evaluations=budget, seeds=[5], checkpoint=path)
    assert tm.Optimizer.load(path, problem)._algorithm.description["parts"] == ["refine", "cloud", "probe", "scout"]


@pytest.mark.parametrize("name", third.SEARCHES)
def test_a_third_checkpoint_and_result_open(name, tmp_path):
    folder = shutil.copytree(FORMAT_1.with_name("3"), tmp_path / "3")
    expected, path = json.loads((folder / "expected.json").read_text())[name], folder / f"checkpoint-{name}.safetensors"
    for result in (
        tm.Optimizer.load(path, third.SEARCHES[name]).result(),
        tm.Result.load(folder / f"{name}.safetensors"),
    ):
        assert result.to_pandas().to_dict("list") == expected
    assert tm.minimize(third.SEARCHES[name], tm.MOEAD.adaptive(6), evaluations=120, checkpoint=path).feasible.all()


@pytest.mark.parametrize("number", ["3", "5"])
def test_a_later_study_opens_without_computing_anything(number, tmp_path):
    folder = shutil.copytree(FORMAT_1.with_name(number) / "study", tmp_path / "study")
    report = tm.study.run(folder / "study.toml", folder)
    assert (report.computed, report.reused) == (0, 2)


@pytest.mark.parametrize("folder", ["3-own", "4"])
@pytest.mark.parametrize("name", fourth.SEARCHES)
def test_a_search_of_many_objectives_goes_on_with_its_stored_settings(name, folder, tmp_path):
    folder, (problem, today) = shutil.copytree(FORMAT_1.with_name(folder), tmp_path / folder), fourth.SEARCHES[name]
    expected, path = json.loads((folder / "expected.json").read_text())[name], folder / f"checkpoint-{name}.safetensors"
    assert tm.Result.load(folder / f"{name}.safetensors").F.tolist() == expected
    assert tm.Optimizer.load(path, problem).result().F.tolist() == expected
    for budget in (200, 400):
        resumed = tm.minimize(problem, today, evaluations=budget, seeds=[5], checkpoint=path)
    stored = today if folder.name == "4" else replace(today, **fourth.SETTINGS_OF_FORMAT_3[name])
    assert_same(resumed, tm.minimize(problem, stored, evaluations=400, seeds=[5]))


@pytest.mark.parametrize(("folder", "replacements"), [("3-own", 2), ("4", None)])
def test_a_study_of_many_objectives_gains_seeds_with_its_stored_settings(folder, replacements, tmp_path):
    folder = shutil.copytree(FORMAT_1.with_name(folder) / "study", tmp_path / "study")
    file = folder / "study.toml"
    for seeds, counts in ((1, (0, 2)), (2, (2, 2)), (2, (0, 4))):
        file.write_text(file.read_text().replace("seeds = 1", f"seeds = {seeds}"))
        report = tm.study.run(file, folder)
        assert (report.computed, report.reused) == counts
    assert f'"max_replacements": {json.dumps(replacements)}' in (folder / "study.json").read_text()


@pytest.mark.parametrize("name", two_objectives.PROBLEMS)
def test_the_fourth_default_goes_on_as_it_would_have(name, tmp_path):
    folder = shutil.copytree(FORMAT_1.with_name("4-own"), tmp_path / "4-own")
    problem, path = two_objectives.PROBLEMS[name], folder / f"checkpoint-{name}.safetensors"
    for budget in (two_objectives.STORED + 100, two_objectives.RESUMED):
        result = tm.minimize(problem, tm.MOEAD.adaptive(10), evaluations=budget, seeds=[5], checkpoint=path)
    expected = json.loads((folder / "expected.json").read_text())[name]
    torch.testing.assert_close(result.F, torch.tensor(expected, dtype=torch.float64), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", fifth.SEARCHES)
def test_a_fifth_search_opens_and_goes_on_as_it_would_have(name, tmp_path):
    folder, (problem, algorithm) = shutil.copytree(FORMAT_1.with_name("5"), tmp_path / "5"), fifth.SEARCHES[name]
    expected, path = json.loads((folder / "expected.json").read_text())[name], folder / f"checkpoint-{name}.safetensors"
    assert tm.Result.load(folder / f"{name}.safetensors").to_pandas().to_dict("list") == expected["stored"]
    result = tm.minimize(problem, algorithm, evaluations=fifth.RESUMED, seeds=[5], checkpoint=path)
    torch.testing.assert_close(result.F, torch.tensor(expected["resumed"], dtype=torch.float64), rtol=1e-5, atol=1e-6)
