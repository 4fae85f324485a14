import csv

import moocore
import numpy as np
import pytest
import torch
from helpers import on_cube

import torchmoead as tm


@pytest.fixture(scope="module")
def solved():
    problem = on_cube(objective_names=["=cost()", "a, b"], maximize=[False, True])
    return tm.minimize(problem, evaluations=300, seeds=[4, 9])


def test_our_files_read_back_exactly(solved, tmp_path):
    solved.save(tmp_path / "result")
    tm.io.write_csv(tmp_path / "fronts.csv", solved, variables=True)
    tm.io.write_moocore(tmp_path / "fronts.dat", solved)
    for name in ("result", "fronts.csv", "fronts.dat"):
        for run, F in enumerate(tm.io.read_fronts(tmp_path / name)):
            assert torch.equal(F[~F.isnan().any(-1)], solved.front(run)[1])
    rows = moocore.read_datasets(tmp_path / "fronts.dat")
    np.testing.assert_array_equal(rows[rows[:, -1] == 2, :-1], solved.front(1)[1])


def test_names_stay_text_in_csv(solved, tmp_path):
    tm.io.write_csv(tmp_path / "fronts.csv", solved)
    assert next(csv.reader((tmp_path / "fronts.csv").read_text().splitlines())) == [
        "run",
        "seed",
        "'=cost()",
        "a, b (max)",
    ]


@pytest.mark.parametrize("header", ["run,f1,f2\n-,-,-", "Run (-),f1 (kg),f2 [mm]", "run,mass,sag\n-,kg,mm"])
def test_units_in_the_header_do_not_hide_the_runs(tmp_path, header):
    (tmp_path / "fronts.csv").write_text(f"{header}\n0,1,2\n1,3,4\n")
    assert tm.io.read_fronts(tmp_path / "fronts.csv").tolist() == [[[1, 2]], [[3, 4]]]


@pytest.mark.parametrize("footer", ["```", "End of the table"])
def test_words_beneath_the_table_are_no_run(footer, tmp_path):
    (path := tmp_path / "fronts.csv").write_text(f"run,f1,f2\n1,0.5,0.25\n2,0.75,0.5\n{footer}\n")
    assert tm.io.read_fronts(path).tolist() == [[[0.5, 0.25]], [[0.75, 0.5]]]
