import csv
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from helpers import assert_same, line, on_cube, start_python
from scipy import stats

import torchmoead as tm
from torchmoead.study import statistics
from torchmoead.study.planning import FIGURES
from torchmoead.study.report import document_of

SPEC = {
    "problems": ["zdt1", "zdt2"],
    "algorithms": ["moead-2tchmfi", "moead-tch", "nsga3"],
    "seeds": 8,
    "evaluations": 600,
    "figures": [],
}
HOSTILE = r"<script>x</script> $a_b$ & 50% \input{x} | *é λ 中 ~^#`"
SLOW = """
import pathlib, time, torchmoead as tm
def fn(X):
    time.sleep(0.03)
    return tm.problems.ZDT1(3).evaluate(X).F
problem = tm.Problem(fn, [0] * 3, [1] * 3, n_obj=2)
"""
SWEEP = """
problems = ["mine.py:problem"]
seeds = 3
figures = []
evaluations = 400
algorithms = [{ name = "moead-2tchmfi", sweep = { p = [1, 2, 3, 4] } }]
"""


def stored(folder):
    return {path: path.stat().st_mtime_ns for path in (folder / "cells").glob("*.safetensors")}


def test_cells_equal_minimize_and_marks_equal_scipy(tmp_path):
    report = tm.study.run(SPEC, tmp_path)
    assert_same(
        report.result("ZDT2", "nsga3"), tm.minimize(tm.problems.ZDT2(), tm.NSGA3(), evaluations=600, seeds=range(8))
    )
    rows = [row for row in csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()) if row["p"]]
    for row in rows:
        own, baseline = (report.scores(row["problem"], name).numpy() for name in (row["algorithm"], "moead-2tchmfi"))
        p = stats.mannwhitneyu(own, baseline).pvalue
        assert float(row["p"]) == pytest.approx(p) and float(row["sd"]) == pytest.approx(own.std(ddof=1))
        assert row["versus_baseline"] == (
            "tie" if p >= 0.05 else "better" if np.median(own) < np.median(baseline) else "worse"
        )
    assert len(rows) == 4 and {row["versus_baseline"] for row in rows} != {"tie"}
    medians = [[np.median(report.scores(row, column)) for row in report.problems] for column in report.algorithms]
    assert report._rankings["igd"].p == pytest.approx(stats.friedmanchisquare(*medians).pvalue)


def test_holm_and_identical_samples():
    assert statistics.holm_adjusted([0.01, 0.04, 0.03, 0.005]).tolist() == pytest.approx([0.03, 0.06, 0.06, 0.02])
    samples = {"base": np.arange(4.0), "same": np.arange(4.0), "twin": np.arange(4.0), "low": np.arange(4.0) - 9}
    tests = statistics.rank_sum_tests(list(samples.values()))
    assert [mark for mark, _ in statistics.marks(tests, list(samples), "base", holm=False).values()] == ["=", "=", "+"]
    assert statistics.marks(tests, list(samples), "base", holm=True)["low"][0] == "="
    assert statistics.marks(statistics.rank_sum_tests([np.ones(9)] * 2), ["a", "b"], "a", holm=False) == {"b": ("=", 1)}


def test_only_what_is_missing_or_changed_is_computed(tmp_path):
    spec = {
        "problems": ["zdt1"],
        "algorithms": ["adaptive"],
        "seeds": 2,
        "evaluations": 300,
        "snapshots": 2,
        "figures": [],
    }
    steps = [
        ({}, 2),
        ({"indicators": ["hypervolume"]}, 0),
        ({"seeds": [4, 0, 1]}, 1),
        ({"algorithms": ["adaptive", "nsga3"]}, 3),
        ({"evaluations": 320}, 6),
    ]
    for change, computed in steps:
        report = tm.study.run(spec := spec | change, tmp_path)
        assert report.computed == computed
        assert_same(
            report.result("ZDT1", "adaptive"),
            tm.minimize(tm.problems.ZDT1(), evaluations=spec["evaluations"], seeds=report._plan.seeds),
        )


def test_a_changed_function_is_computed_again(tmp_path):
    def computed(shift):
        spec = {
            "problems": [on_cube(lambda X: line(X) + shift)],
            "algorithms": [tm.MOEAD(20)],
            "seeds": 1,
            "evaluations": 40,
            "figures": [],
        }
        return tm.study.run(spec, tmp_path).computed

    assert [computed(1), computed(1), computed(2)] == [1, 0, 1]


def test_a_killed_study_goes_on_where_it_stopped(tmp_path):
    (tmp_path / "mine.py").write_text(SLOW)
    (tmp_path / "study.toml").write_text(SWEEP)
    with start_python("-m", "torchmoead", "study", "study.toml", "--out", "killed", cwd=tmp_path) as process:
        while not stored(tmp_path / "killed") and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    finished = stored(tmp_path / "killed")
    assert 0 < len(finished) < 4
    assert tm.study.run(tmp_path / "study.toml", tmp_path / "killed").reused == 3 * len(finished)
    assert finished.items() <= stored(tmp_path / "killed").items()
    tm.study.run(tmp_path / "study.toml", tmp_path / "whole")
    for name in ("scores.csv", "tables.md", "tables.tex"):
        assert (tmp_path / "killed" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_a_failed_cell_does_not_stop_the_others(tmp_path):
    spec = SPEC | {"problems": [on_cube(lambda X: 1 / 0, name="bad"), "zdt1"], "algorithms": ["nsga3"]}
    with ThreadPoolExecutor(3) as pool:
        report = tm.study.run(spec, tmp_path, executor=pool)
    assert "ZeroDivisionError" in report.failures["bad", "nsga3"] and len(report.scores("ZDT1", "nsga3")) == 8
    assert "| bad | failed |" in (tmp_path / "tables.md").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 3}, "did you mean 'seeds'"),
        ({"problems": ["zdt1", {"name": "dtlz2", "nobj": 4}]}, "problem 2: .*did you mean 'n_obj'"),
        ({"algorithms": ["nsga3", {"name": "moead-tch", "popsize": 9}]}, "did you mean 'pop_size'"),
        ({"algorithms": [{"name": "moead-tch", "sweep": {"offspring_batch": [1, 99]}}]}, "offspring_batch is 99"),
        ({"algorithms": ["nsga3", "nsga3"]}, "appears twice"),
        ({"indicators": ["hypervol"]}, "did you mean 'hypervolume'"),
        ({"evaluations": 50}, "evaluations is 50"),
        ({"baseline": "nsga2"}, "baseline"),
        ({"format": 2}, "upgrade"),
    ],
)
def test_everything_is_checked_before_anything_runs(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        tm.study.run(SPEC | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    tm.io.write_moocore(folder / "theirs.dat", tm.problems.ZDT1().pareto_front().expand(6, -1, -1))
    spec = SPEC | {
        "title": HOSTILE,
        "problems": [{"name": "zdt1", "label": HOSTILE}],
        "indicators": ["igd", "hypervolume"],
        "figures": FIGURES,
    }
    return tm.study.run(
        spec | {"fronts": [{"label": "=theirs", "files": {HOSTILE: folder / "theirs.dat"}}]}, folder
    ), folder


def test_other_tools_fronts_join_as_a_column(hostile):
    assert torch.equal(hostile[0].scores(HOSTILE, "=theirs"), torch.zeros(6))
    assert [each["win_tie_loss"]["=theirs"] for each in document_of(hostile[0])["comparisons"].values()] == [
        [1, 0, 0]
    ] * 2


def test_names_stay_text(hostile):
    page, markdown, scores = ((hostile[1] / name).read_text() for name in ("report.html", "tables.md", "scores.csv"))
    assert "<script" not in page + markdown and "&lt;script&gt;" in page and "http" not in page.split("base64")[0]
    assert len(list(hostile[1].glob("figures/*.pdf"))) == len(list(hostile[1].glob("figures/*.svg"))) == 4
    assert page.count('src="data:image/svg') == page.count("src=") == 4
    assert r"\| \*é" in markdown and ",'=theirs," in scores
    assert r"\input{" not in (hostile[1] / "tables.tex").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("name", ["tables.tex", "paper.tex"])
def test_the_latex_compiles_by_itself_and_within_a_paper(hostile, name):
    paper = r"\documentclass[twocolumn]{article}\usepackage{graphicx}\begin{document}\input{tables}Text.\end{document}"
    (hostile[1] / "paper.tex").write_text(paper)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name], cwd=hostile[1], capture_output=True
    )
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-1500:]


def test_an_edited_operator_is_computed_again(tmp_path):
    def computed(step):
        (tmp_path / "mine.py").write_text(
            "import torch\n"
            "def vary(parents, lower, upper, uniform):\n"
            f"    return torch.where(uniform() < 0.001, parents[0] + {step}, parents[1])\n"
        )
        (tmp_path / "study.toml").write_text(
            'problems = ["zdt1"]\nseeds = 2\nevaluations = 200\nfigures = []\n'
            'algorithms = [{ name = "moead-2tchmfi", label = "mine", variation = "mine.py:vary" }]\n'
        )
        return tm.study.run(tmp_path / "study.toml", tmp_path / "out").computed

    assert [computed(0.1), computed(0.1), computed(0.2)] == [2, 0, 2]


def test_a_table_says_which_columns_used_gradients(tmp_path):
    problems = [{"name": "zdt1", "options": {"differentiable": True}}]
    tm.study.run(SPEC | {"problems": problems, "algorithms": ["adaptive", "nsga3"], "seeds": 2}, tmp_path)
    (row, *_) = (line for path in tmp_path.glob("*.md") for line in path.read_text().splitlines() if "ZDT1" in line)
    assert ["gradients" in cell for cell in row.split("|")[2:4]] == [True, False]
