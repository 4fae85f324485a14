"""A study's scores, tests and summaries, against scipy, moocore and pymoo."""

import csv
import math

import moocore
import numpy as np
import pytest
import torch
from helpers import line, on_cube
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.indicators.igd import IGD
from pymoo.problems import get_problem
from scipy import stats

import torchmoead as tm
from torchmoead.indicators import scoring
from torchmoead.study import statistics
from torchmoead.study.report import document_of

SMALL = {"problems": ["zdt1"], "algorithms": ["nsga3"], "seeds": 2, "evaluations": 200, "snapshots": 0, "figures": []}


def summary(folder):
    rows = csv.DictReader((folder / "summary.csv").read_text().splitlines())
    return {(row["problem"], row["algorithm"], row["indicator"]): row for row in rows}


def from_file(folder, label, F, problems=("ZDT1",)):
    tm.io.write_moocore(folder / f"{label}.dat", torch.as_tensor(F, dtype=torch.float64))
    return {"label": label, "files": dict.fromkeys(problems, folder / f"{label}.dat")}


@settings(deadline=None, max_examples=40, derandomize=True)
@given(st.integers(0, 999), st.integers(2, 30), st.integers(2, 30), st.sampled_from([0, 1, 9]), st.booleans())
def test_p_equals_scipys_with_and_without_ties(seed, size, other_size, decimals, infeasible):
    random = np.random.default_rng(seed)
    first, second = random.normal(0, 1, size).round(decimals), random.normal(1, 1, other_size).round(decimals)
    first[: size // 2 * infeasible] = math.inf
    mark, p = statistics.marks(statistics.rank_sum_tests([first, second]), ["a", "b"], "b", holm=False)["a"]
    assert p == pytest.approx(stats.mannwhitneyu(first.clip(max=99), second).pvalue)
    lower = stats.mannwhitneyu(first.clip(max=99), second, alternative="less").pvalue < 0.5
    assert mark == ("=" if p >= 0.05 else "+" if lower else "-")


def test_friedman_and_nemenyi():
    medians = np.random.default_rng(0).integers(0, 4, (14, 4)).astype(float)
    p, difference, *ranks = statistics.friedman(medians)
    assert p == pytest.approx(stats.friedmanchisquare(*medians.T).pvalue)
    assert ranks == pytest.approx(stats.rankdata(medians, axis=1).mean(axis=0))
    assert difference == pytest.approx(1.25, abs=0.005)  # Demšar's example (2006): 4 classifiers on 14 data sets


def test_quartiles_are_finite_up_to_an_infinite_score():
    assert scoring.quartiles(np.array([1, 2, 3, math.inf, math.inf])).tolist() == [2, 3, math.inf]
    assert scoring.quartiles(np.array([-math.inf, 1, 2, 4])).tolist() == [-math.inf, 1.5, 2.5]


def test_a_volume_in_eight_runs_of_thirty_beats_none(tmp_path):
    F = np.full((30, 1, 2), 2.0)
    never = from_file(tmp_path, "never", F)
    F[:8] = np.linspace(0.5, 0.9, 8)[:, None, None]
    fronts = [never, from_file(tmp_path, "sometimes", F)]
    tm.study.run(SMALL | {"fronts": fronts, "baseline": "never", "indicators": ["hypervolume"]}, tmp_path)
    row = summary(tmp_path)["ZDT1", "sometimes", "hypervolume"]
    assert row["versus_baseline"] == "better" and float(row["p"]) == pytest.approx(0.003, abs=5e-4)


@pytest.mark.parametrize("problem", [{"name": "zdt3"}, {"name": "mw5", "evaluations": 6000}])
@pytest.mark.filterwarnings("ignore:.*no feasible point")
def test_the_same_runs_score_the_same_from_a_file(tmp_path, problem):
    spec = SMALL | {"problems": [problem], "seeds": 12, "indicators": scoring.NAMES}
    label = problem["name"].upper()
    result = tm.study.run(spec, tmp_path).result(label, "nsga3")
    assert 0 < result.feasible.sum() < 12 or label == "ZDT3"
    tm.io.write_csv(tmp_path / "same.csv", result)
    fronts = [{"label": "same", "files": {label: tmp_path / "same.csv"}, "runs": 12}]
    report = tm.study.run(spec | {"fronts": fronts}, tmp_path)
    for name in scoring.NAMES:
        own, read = (report.scores(label, column, name).sort().values for column in report.algorithms)
        assert torch.equal(own, read), name
    assert {row["p"] for row in summary(tmp_path).values()} == {"", "1.0"}


def test_an_infeasible_run_ranks_last_and_stays_out_of_the_mean(tmp_path):
    """Both columns have a volume of 0 in every run, but one is feasible more often."""
    far = np.arange(2.0, 17)[:, None, None].repeat(2, axis=2)
    fronts = [from_file(tmp_path, "always", far), from_file(tmp_path, "seldom", far[:4]) | {"runs": 15}]
    spec = SMALL | {"fronts": fronts, "baseline": "always", "indicators": ["hypervolume", "igd"]}
    report, rows = tm.study.run(spec, tmp_path), summary(tmp_path)
    assert rows["ZDT1", "seldom", "hypervolume"]["versus_baseline"] == "worse"
    assert document_of(report)["comparisons"]["hypervolume"]["friedman_ranks"]["seldom"] == 3
    row = rows["ZDT1", "seldom", "igd"]
    assert (row["runs"], row["feasible_runs"], row["mean_of"], row["median"]) == ("15", "4", "4", "inf")
    assert float(row["mean"]) == pytest.approx(report.scores("ZDT1", "always", "igd")[:4].mean())
    text = (tmp_path / "tables.md").read_text()
    assert "(4/15)" in text and "| ZDT1 | 2/2 | 15/15 | 4/15 |" in text and "inf " not in text


def test_a_partly_filled_column_does_not_shrink_the_headline(tmp_path):
    fronts = [from_file(tmp_path, "theirs", tm.problems.ZDT1().pareto_front()[None, ::50])]
    spec = {"problems": ["zdt1", "zdt2", "zdt3"], "algorithms": ["nsga3", "moead-tch"], "fronts": fronts}
    comparison = document_of(tm.study.run(SMALL | spec, tmp_path))["comparisons"]["igd"]
    assert list(comparison["friedman_ranks"]) == spec["algorithms"] and len(comparison["friedman_problems"]) == 3
    assert "on 3 problems, without theirs" in (tmp_path / "tables.md").read_text()


def test_normalised_scores_equal_pymoos_and_moocores(tmp_path):
    spec = {"problems": ["scaled-dtlz2"], "evaluations": 1500, "normalize": True, "indicators": ["igd", "hypervolume"]}
    report, front = tm.study.run(SMALL | spec, tmp_path), tm.problems.ScaledDTLZ2().pareto_front().numpy()
    place = report.problems[0], "nsga3"
    F = report.result(*place).front(1)[1].numpy()
    assert report.scores(*place)[1] == pytest.approx(IGD(front, zero_to_one=True)(F))
    assert report.scores(*place, "hypervolume")[1] == pytest.approx(moocore.hypervolume(F / front.max(axis=0), 1.1))
    assert "objectives are normalised" in (tmp_path / "tables.tex").read_text()


@pytest.mark.parametrize("name", [name for name in scoring.NAMES if name != scoring.PLATEMO])
def test_normalised_scores_do_not_depend_on_units_or_signs(name):
    front = tm.problems.DTLZ2().pareto_front()[::40]
    F, scale = front[None, ::3] * 1.05, torch.tensor([1e3, -2, 1e-3], dtype=torch.float64)
    plain = scoring.Yardstick.around(front, [False] * 3, normalize=True)
    scaled = scoring.Yardstick.around(front * scale + 7, [False, True, False], normalize=True)
    assert scaled.score(name, F * scale + 7).item() == pytest.approx(plain.score(name, F).item(), rel=1e-6)


def test_platemos_hypervolume():
    def volume(problem, F=None):
        front = problem.pareto_front()
        return scoring.Yardstick.around(front, [False] * 2).score(scoring.PLATEMO, front if F is None else F).item()

    assert volume(tm.problems.ZDT1()) == pytest.approx((1.21 - 1 / 3) / 1.21, abs=1e-3)
    assert volume(tm.problems.LIRCMOP1()) == pytest.approx((1.15**2 - 2 / 3) / 1.65**2, abs=1e-3)  # from 0, not 0.5
    assert volume(tm.problems.ZDT1(), torch.tensor([[0.0, -1.0]])) == pytest.approx(1)


def test_a_volume_of_many_objectives_is_estimated_and_marked(tmp_path):
    problems = [{"name": "dtlz2", "n_obj": 8, "pop_size": 156, "evaluations": 7800}]
    report = tm.study.run(SMALL | {"problems": problems, "indicators": ["hypervolume"]}, tmp_path)
    place = "DTLZ2 n_obj=8", "nsga3"
    theirs = moocore.hv_approx(report.result(*place).F[0].numpy(), 1.1)
    assert report.scores(*place)[0] == pytest.approx(theirs, rel=0.01)
    assert summary(tmp_path)[*place, "hypervolume"]["estimated"] == "True"
    assert "(estimate)" in (tmp_path / "tables.md").read_text() and "7,800" in (tmp_path / "tables.tex").read_text()


@pytest.mark.parametrize("by_name", [False, True])
def test_a_pymoo_problem_is_scored_against_its_own_front(tmp_path, by_name):
    theirs = get_problem("zdt1", n_var=5)
    problem = {"name": "pymoo:zdt1", "n_var": 5} if by_name else {"name": tm.Problem.from_pymoo(theirs)}
    spec = SMALL | {"problems": [problem | {"label": "Z"}]}
    report = tm.study.run(spec, tmp_path)
    F = report.result("Z", "nsga3").front(0)[1].numpy()
    assert report.scores("Z", "nsga3")[0] == pytest.approx(IGD(get_problem("zdt1").pareto_front())(F))
    assert tm.study.run(spec, tmp_path).computed == 0


@pytest.mark.parametrize("form", [np.array, torch.tensor, list])
def test_a_reference_may_be_an_array(tmp_path, form):
    points = [[0.0, 1.0], [0.5, 0.25]]
    report = tm.study.run(SMALL | {"problems": [{"name": "zdt1", "reference": form(points)}]}, tmp_path)
    F = report.result("ZDT1", "nsga3").front(0)[1].numpy()
    assert report.scores("ZDT1", "nsga3")[0] == pytest.approx(moocore.igd(F, points))


def test_an_own_indicator_gets_minimised_fronts_and_follows_its_data(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pathlib\n"
        "def best(F, reference):\n"
        "    return F[:, 1].min() * float(pathlib.Path(__file__).with_name('factor').read_text())\n"
    )
    problem = on_cube(line, maximize=[False, True], name="own")
    spec = SMALL | {"problems": [problem], "indicators": [f"{tmp_path}/mine.py:best", "seconds"]}
    for factor in (1, 2):
        (tmp_path / "factor").write_text(str(factor))
        report = tm.study.run(spec, tmp_path / "out")
        assert torch.equal(report.scores("own", "nsga3"), -factor * report.result("own", "nsga3").F[..., 1].amax(dim=1))
    assert report.scores("own", "nsga3", "seconds").min() > 0


def test_an_own_indicator_may_be_better_when_larger(tmp_path):
    fronts = [from_file(tmp_path, str(count), [[[i, -i] for i in range(count)]] * 5) for count in (2, 3)]
    indicators = [{"name": lambda F, reference: len(F), "label": "points", "larger_is_better": True}]
    tm.study.run(SMALL | {"fronts": fronts, "baseline": "2", "indicators": indicators}, tmp_path)
    assert summary(tmp_path)["ZDT1", "3", "points"]["versus_baseline"] == "better"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"indicators": [lambda F: 0]}, r"cannot be computed on ZDT1.*\(F, reference\)"),
        ({"indicators": [lambda F, reference: F.sum(dim=0)]}, "returns one number"),
        ({"indicators": [lambda F, reference: math.nan]}, "NaN"),
        ({"indicators": [lambda F, reference: 1, lambda F, reference: 2]}, "appears twice"),
        ({"indicators": [{"name": "igd", "larger_is_better": True}]}, "built in"),
        ({"indicators": ["hypervolume_platemo"], "problems": [on_cube(maximize=True)]}, "needs minimised"),
        ({"problems": [{"name": "zdt1", "reference": [[0, 1, 2]]}]}, r"\[points, 2\]"),
        ({"problems": ["pymoo:zdt9"]}, "pymoo cannot build"),
        ({"figures": ["box"]}, "did you mean 'boxes'"),
    ],
)
def test_a_wrong_request_is_refused_before_any_run(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        tm.study.run(SMALL | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_second_run_scores_nothing_again_but_a_changed_setting_does(tmp_path, monkeypatch):
    spec = SMALL | {"algorithms": ["nsga3", "moead-tch"], "problems": ["zdt3"]}
    first, sizes, score = tm.study.run(spec, tmp_path), [], scoring.Yardstick.score
    monkeypatch.setattr(scoring.Yardstick, "score", lambda *given, **rest: sizes.append(len(given[2])) or score(*given))
    monkeypatch.setattr(stats, "mannwhitneyu", None)
    assert document_of(tm.study.run(spec, tmp_path))["cells"] == document_of(first)["cells"]
    assert sizes == [1]  # the trial before any run
    monkeypatch.undo()
    normalised = tm.study.run(spec | {"normalize": True}, tmp_path)
    assert (normalised.scores("ZDT3", "nsga3") != first.scores("ZDT3", "nsga3")).all()
