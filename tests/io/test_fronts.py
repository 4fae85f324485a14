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
