"""What a report says about runs that should not be taken at face value."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from helpers import line, on_cube

import torchmoead as tm
from torchmoead.study import cells
from torchmoead.study.report import document_of
from torchmoead.support import storage

SPEC = {"problems": ["zdt1"], "algorithms": ["nsga2"], "seeds": 2, "evaluations": 500, "figures": []}


def oldest(state, children):
    return torch.arange(state.F.shape[1]).expand(len(state.F), -1)


def tables(spec, folder, **options):
    tm.study.run(SPEC | spec, folder, **options)
    return (folder / "tables.md").read_text()


def test_a_warning_names_its_cell_and_stays_in_the_report(tmp_path):
    mine = {"name": tm.Recipe(survival=oldest), "label": "mine"}
    spec = SPEC | {"problems": ["zdt1", "c2dtlz2"], "algorithms": ["nsga2", mine]}
    with ThreadPoolExecutor(3) as pool, pytest.warns(RuntimeWarning, match=r"never reads .* \(mine on C2DTLZ2\)"):
        tm.study.run(spec, tmp_path, executor=pool)
    again = tm.study.run(spec, tmp_path)
    assert again.computed == 0 and list(again.warnings) == [("C2DTLZ2", "mine")]
    assert [each["algorithm"] for each in document_of(again)["warnings"]] == ["mine"]
    for name in ("tables.md", "tables.tex", "report.html"):
        text = (tmp_path / name).read_text()
        assert "Runs of mine got warnings" in text and text.count("Warning for mine on C2DTLZ2: the survival") == 1


def test_failed_evaluations_are_counted(tmp_path):
    problem = on_cube(lambda X: torch.where(X[:, 1:2] > 0.7, math.nan, line(X)))
    with pytest.warns(RuntimeWarning, match=r"evaluations failed.* \(nsga2 on "):
        report = tm.study.run(SPEC | {"problems": [problem]}, tmp_path)
    count = int(report.result(report.problems[0], "nsga2").failures.sum())
    assert f"evaluations failed: {count} in nsga2." in (tmp_path / "tables.md").read_text() and not report.warnings


def test_one_run_has_no_spread(tmp_path):
    text = tables({"seeds": 1}, tmp_path)
    assert text.count("(n/a)") == 2 and "(0.0e+00)" not in text


def test_a_caption_says_that_one_operator_has_different_settings(tmp_path):
    assert "SBX in all, with settings that differ" in tables({"algorithms": ["nsga2", "nsga3"]}, tmp_path)
    assert "SBX in all (see" in tables({"algorithms": ["moead-tch", "nsga3"]}, tmp_path)


def test_times_from_different_devices_get_a_note(tmp_path):
    spec = {"indicators": ["seconds"]}
    assert "timed on" not in tables(spec, tmp_path)
    (path,) = (tmp_path / "cells").glob("*.safetensors")
    header, tensors = storage.load(path, cells.KIND)
    path.write_bytes(storage.encode(cells.KIND, header | {"device": "cuda:1"}, tensors))
    assert "timed on cpu and cuda" in tables(spec | {"seeds": 3}, tmp_path)
