"""Made-up files that are easy to misread, and what the commands write."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import on_cube

import torchmoead as tm

CASES = Path(__file__).parent / "cases"
LIMITS = ["--start-level", 110, "--min-level", 105, "--max-level", 118, "--max-release", 4000, "--step-hours", 6]


@pytest.fixture
def flood(command):
    def call(inflow="inflow.csv", curve="curve.csv", *flags, **options):
        return command(
            "flood", CASES / "flood" / inflow, "--storage", CASES / "flood" / curve, *LIMITS, *flags, **options
        )

    return call


def peaks(plan):
    return [list(point.values()) for point in plan["front"]]


@pytest.mark.parametrize(
    "arguments",
    [
        ("inflow.csv", "curve_M_m3.csv", "--storage-unit", "1e6m3"),
        ("inflow.csv", "curve_1000_m3.csv"),
        ("inflow.csv", "curve_1000_m3.csv", "--storage-unit", "1000m3"),
        ("inflow.csv", "curve_ft_msl.csv"),
        *((f"inflow_{name}.csv", "curve.csv") for name in ("metadata_row", "hec", "date_parts")),
    ],
)
def test_a_flood_file_gives_the_clean_front(flood, arguments):
    np.testing.assert_allclose(
        peaks(flood(*arguments, "--json")), peaks(flood("inflow.csv", "curve.csv", "--json")), rtol=1e-5
    )


def test_the_other_flood_files(flood):
    assert "--storage-unit" in flood("inflow.csv", "curve_M_m3.csv", status=2)
    assert "over 24 h" in flood("inflow_hhmm.csv") and "over 120 h" in flood("inflow_two_digit_year.csv")


def test_the_recommendation_keeps_to_the_part_that_matters(flood):
    plan = flood("inflow.csv", "curve.csv", "--json")
    chosen = plan["recommended"]
    assert chosen["peak_level_m"] >= 110 and chosen["peak_release_m3s"] < 2500 and "start level" in chosen["reason"]
    assert min(level for level, _ in peaks(plan)) < 110


@pytest.mark.parametrize(
    ("flags", "field", "value"),
    [
        (["--pick-release", 1500], "peak_release_m3s", 1500),
        (["--pick-level", 115], "peak_level_m", 115),
        (["--pick-release", 3999], "peak_level_m", 110),
        (["--pick-level", 125], "peak_level_m", 118),
    ],
)
def test_the_operator_may_pick(flood, flags, field, value):
    plan = flood("inflow.csv", "curve.csv", *flags, "--json")
    assert (
        plan["recommended"][field] == pytest.approx(value, rel=1e-6) and (np.diff(peaks(plan), axis=0)[:, 1] > 0).all()
    )
    assert "pick 1,23" in flood("inflow.csv", "curve.csv", "--pick-release", 1000, status=2)


def scores(command, file, *flags, reference=CASES / "score/front.csv"):
    files = command("score", file, "--reference", reference, "--reference-point", 4, 40, *flags, "--json")["files"]
    return [
        (each["algorithm"], run["points"], run["hypervolume"], run["igd"] == 0)
        for each in files
        for run in each["runs"]
    ]


@pytest.mark.parametrize("path", sorted((CASES / "score").iterdir()), ids=lambda path: path.name)
def test_a_file_of_fronts_gives_its_scores(command, path):
    expected = [("A", 3, 60, True), ("B", 2, 20, False)] if "two_algorithms" in path.name else [(None, 3, 60, True)]
    assert scores(command, path) == expected
    if path.stem not in ("other_order", "two_algorithms"):
        assert scores(command, CASES / "score/front.csv", reference=path) == [(None, 3, 60, True)]


@pytest.mark.parametrize(
    "content",
    [
        "MASS (kg);Cost [EUR];note\n30;1,0;a\n20;2,0;b\n10;3,0;c",
        "Unnamed: 0,0,1\n5,1,30\n7,2,20\n9,3,10",
        "0\t1\n1.0\t30.0\n2.0\t20.0\n3.0\t10.0",
        "0 1 30\n1 2 20\n2 3 10",
        "Results of Tuesday,\n\nTrial No.,obj2,obj1,feasible\n1,30,1,True\n2,20,2,True\n3,1,1,False\n4,10,3,True",
        "number,values_mass,values_cost,params_x,system_attrs_constraints,state\n0,,,1,,FAIL\n"
        '1,30,1,1,"[-1.0, 0.0]",COMPLETE\n'
        '2,20,2,1,[-2e-3],COMPLETE\n3,0,0,1,"(0.5, -1)",COMPLETE\n4,1,1,1,,PRUNED\n5,10,3,1,[0],COMPLETE',
        "# NumberOfVariables=1\n# NumberOfObjectives=2\n# NumberOfConstraints=1\n"
        ".1 1 30 0\n.2 2 20 0\n.5 0 0 -2\n.3 3 10 0\n#",
        "cost,mass,g1,g2\nnan,nan,0,0\n1,30,-1,0\n2,20,0,-inf\n0,0,0,3\n3,10,0,0\ninf,1,0,0",
    ],
)
def test_other_spellings_of_a_front(command, tmp_path, content):
    (tmp_path / "mine.csv").write_text(content)
    assert scores(command, tmp_path / "mine.csv") == [(None, 3, 60, True)]


def test_score_says_how_it_read_and_can_be_overruled(command, tmp_path):
    path, reference = CASES / "score/with_violation.csv", ["--reference", CASES / "score/front.csv"]
    assert "1 infeasible rows left out, by column 3 ('cv')" in command("score", path, *reference)
    assert scores(command, path, "--all-rows")[0][1] == 4
    assert len(scores(command, CASES / "score/trial_column.csv", "--run-column", "trial")) == 3
    (tmp_path / "whole.csv").write_text("0,1\n1,30\n2,20\n")
    assert "--no-header" in command("score", tmp_path / "whole.csv", *reference, status=2)
    assert [scores(command, tmp_path / "whole.csv", flag)[0][1] for flag in ("--header", "--no-header")] == [2, 3]
    (tmp_path / "half.csv").write_text("mass,price\n30,1\n")
    assert "another order" in command("score", tmp_path / "half.csv", *reference, status=2)


def test_all_that_run_writes_can_be_scored(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import torchmoead as tm\nproblem = tm.Problem(lambda X: X[:, :2] * X[:, 2:], 1, [2] * 3, n_obj=2, "
        "maximize=[False, True], variable_names=['a', 'b', 'c'], objective_names=['=cost', 'gain'])"
    )
    command("run", tmp_path / "mine.py", "--runs", 2, "--evaluations", 300, "--out", tmp_path / "out")
    files = [tmp_path / "out" / name for name in ("solutions.csv", "fronts.csv", "result.safetensors", "")]
    for reference in files:
        first, *others = command("score", *files, "--reference", reference, "--json")["files"]
        assert len(first["runs"]) == 2 and all(each["runs"] == first["runs"] for each in others)


def test_no_input_and_no_file_of_the_users_is_replaced(command, flood, tmp_path):
    path = shutil.copy(CASES / "flood/inflow.csv", tmp_path / "front.csv")
    assert "is an input" in flood(path, "curve.csv", "--out", tmp_path, status=2)
    assert "not a file that we wrote" in flood("inflow.csv", "curve.csv", "--out", tmp_path, status=2)
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"summary\.csv is not a file that we wrote"):
        tm.study.run({"problems": ["zdt1"], "algorithms": ["nsga3"]}, tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["front.csv", "summary.csv"] and path.read_text().startswith("time")


def test_our_own_folder_can_be_written_again_with_or_without_its_record(flood, tmp_path):
    for _ in range(2):
        flood("inflow.csv", "curve.csv", "--out", tmp_path)
    (tmp_path / ".torchmoead.json").unlink()
    flood("inflow.csv", "curve.csv", "--out", tmp_path)
    (tmp_path / "front.csv").write_text("edited")
    assert "changed since" in flood("inflow.csv", "curve.csv", "--out", tmp_path, status=2)


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    tm.minimize(on_cube(), evaluations=100, checkpoint=tmp_path / "state")
    (tmp_path / "state").chmod(0o600)
    tm.minimize(on_cube(), evaluations=200, checkpoint=tmp_path / "state")
    assert (tmp_path / "state").stat().st_mode & 0o777 == 0o600


def test_a_long_header_is_stored(tmp_path):
    problem = tm.Problem(lambda X: X[:, :2], np.full(100_000, 1 / 3), 1, n_obj=2)
    tm.minimize(problem, tm.MOEAD(2), evaluations=4, checkpoint=tmp_path / "state")
    assert int.from_bytes((tmp_path / "state").read_bytes()[:8], "little") < 10_000
    assert tm.Optimizer.load(tmp_path / "state", problem).evaluations == 4
