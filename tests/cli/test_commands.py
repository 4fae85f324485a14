import moocore
import numpy as np
import pytest
from helpers import python

import torchmoead as tm

OWN = """
import torch, torchmoead as tm
print("chatter")
def fn(X):
    return torch.stack([X[:, 0], 1 / X[:, 0] + X[:, 1]], dim=-1)
problem = tm.Problem(fn, [1, 0], [2, 1], n_obj=2, variable_names=["width", "slack"], objective_names=["mass", "sag"])
broken = tm.Problem(lambda X: X.nothing, [0], [1], n_obj=2)
"""
LIMITS = ["--start-level", 317, "--min-level", 300, "--max-level", 330, "--max-release", 37474, "--step-hours", 6]


def test_help_does_not_import_torch():
    program = "import sys; from torchmoead.cli import main; main(['--help']); print('torch' in sys.modules)"
    output = python("-c", program)
    assert output.endswith("False\n") and all(name in output for name in ("run", "score", "flood", "study", "doctor"))


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_run_reports_what_it_saves(command, tmp_path, n_obj):
    summary = command(
        "run",
        "dtlz2",
        "--n-obj",
        n_obj,
        "--runs",
        3,
        "--evaluations",
        1000,
        "--device",
        "cpu",
        "--out",
        tmp_path,
        "--json",
    )
    igd = tm.indicators.igd(tm.Result.load(tmp_path / "result.safetensors").F, tm.problems.DTLZ2(n_obj).pareto_front())
    assert summary["igd"]["median"] == pytest.approx(igd.median().item()) and summary["backend"] == "numba"
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG") and len(
        tm.io.read_fronts(tmp_path / "fronts.csv")
    ) == 3


def test_run_takes_a_users_file_and_resumes(command, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    for budget in (300, 500):
        options = ["--evaluations", budget, "--checkpoint", tmp_path / "state", "--out", tmp_path, "--json"]
        assert command("run", f"{tmp_path}/mine.py:problem", *options)["evaluations"] == budget
    assert (tmp_path / "solutions.csv").read_text().startswith("run,seed,mass,sag,width,slack\n")
    assert "mine.py, line 7: AttributeError" in command("run", f"{tmp_path}/mine.py:broken", status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run dltz2", "did you mean 'dtlz2'"),
        ("run zdt1 --algorithm nsga", "did you mean 'nsga3'"),
        ("run zdt1 --runs 0", "--runs is 0"),
        ("run zdt1 --runs many", "--runs"),
        ("run missing.py:problem", "missing.py is not a file"),
        ("score missing.csv --problem zdt1", "no such file"),
        ("flood", "--example"),
        ("flood --example --max-release 100", "max_release = 100 m³/s fails by"),
        ("study missing.toml", "not a file"),
        ("study paper --parts varients", "did you mean 'variants'"),
    ],
)
def test_a_mistake_gets_one_message(command, arguments, message):
    assert message in command(*arguments.split(), status=2)


@pytest.mark.parametrize(
    ("name", "runs"), [("example1_dat", 10), ("wrots_l100w10_dat", 100), ("FUN-std-ZDT1.tsv", 1), ("DTLZ2.3D.pf", 1)]
)
def test_score_gives_moocores_values(command, data, tmp_path, name, runs):
    rows = moocore.read_datasets(data / "fronts" / name)
    reference = moocore.filter_dominated(rows[:, :-1])[::2] * 0.9
    np.savetxt(tmp_path / "reference.txt", reference)
    document = command("score", data / "fronts" / name, "--reference", tmp_path / "reference.txt", "--json")
    assert len(document["files"][0]["runs"]) == runs
    for run, scores in enumerate(document["files"][0]["runs"], 1):
        points = rows[rows[:, -1] == run, :-1]
        for indicator in ("igd", "igd_plus", "epsilon_additive", "hypervolume"):
            against = document["reference_point"] if indicator == "hypervolume" else reference
            assert scores[indicator] == pytest.approx(getattr(moocore, indicator)(points, ref=against), rel=1e-10)


def test_the_example_flood_is_labelled_and_its_files_agree(command, tmp_path):
    assert "synthetic" in command("flood", "--example", "--out", tmp_path)
    front, schedules = (
        np.genfromtxt(tmp_path / name, delimiter=",", names=True) for name in ("front.csv", "schedules.csv")
    )
    for column, peak in (("level_m", "peak_level_m"), ("release_m3s", "peak_release_m3s")):
        np.testing.assert_allclose(schedules[column].reshape(len(front), -1).max(axis=1), front[peak])
    assert (tmp_path / "flood.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["20001012", "20100715"])
def test_flood_plans_the_real_records(command, data, name):
    folder = data / "reservoir/ankang"
    plan = command(
        "flood", folder / f"inflow_{name}_hourly.csv", "--storage", folder / "level_storage.csv", *LIMITS, "--json"
    )
    periods, hourly = (
        plan["recommended"]["periods"],
        np.loadtxt(folder / f"inflow_{name}_hourly.csv", delimiter=",", skiprows=1),
    )
    assert 6 * sum(period["inflow_m3s"] for period in periods) == pytest.approx(np.trapezoid(hourly[:, 1]))
    assert plan["recommended"]["peak_level_m"] >= 317 and plan["recommended"]["peak_release_m3s"] <= hourly[:, 1].max()
    assert all(300 <= period["level_m"] <= 330 for period in periods) and "1e6m3" in " ".join(plan["read_as"])


def test_doctor_checks_and_times_the_back_ends(command):
    checks = {check["backend"]: check for check in command("doctor", "--json")["backends"] if check["device"] == "cpu"}
    assert checks["numba"]["verdict"] == "agrees with torch" and checks["numba"]["microseconds"] > 0
    assert checks["triton"]["verdict"].startswith("not usable")


def test_the_papers_small_experiments_run(command, tmp_path):
    parts = command(
        "study", "paper", "--quick", "--seeds", 2, "--parts", "many", "regions", "--out", tmp_path, "--json"
    )["parts"]
    assert parts["many"]["computed"] == 12 and {row["figure"] for row in parts["regions"]} == {3, 4}
