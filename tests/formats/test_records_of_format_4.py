"""Format 4 filed extra outputs by point, kept no constraints, and had a journal of format 1."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fourth_records import ALGORITHM, OPTIONS, problem, report

import torchmoead as tm

pytestmark = pytest.mark.filterwarnings("ignore:The .float_precision. argument")  # older pandas rounds without it


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "4-records", tmp_path / "4")


def has_its_outputs(table):
    return len(table) > 0 and np.array_equal(table["area"], table["seed"] * table["depth"])


def test_a_result_and_a_checkpoint_keep_their_extra_outputs(folder):
    stored, loaded = tm.Result.load(folder / "result"), tm.Optimizer.load(folder / "state", problem()).result()
    assert stored.G is None and loaded.G.isnan().all() and stored.to_pandas().equals(loaded.to_pandas())
    assert has_its_outputs(stored.to_pandas()) and has_its_outputs(stored.merged().to_pandas())


@pytest.mark.filterwarnings("ignore:the objective, or another")
def test_a_killed_search_goes_on_with_its_journal_and_its_log(folder):
    calls, before = [], (folder / "log.csv").read_text()
    counted = problem(lambda x: calls.append(x) or report(x))
    files = {"checkpoint": folder / "state", "log": folder / "log.csv"}
    result = tm.minimize(counted, ALGORITHM, evaluations=12, **files, **OPTIONS)
    assert len(calls) == 24 - 14 and (folder / "log.csv").read_text().startswith(before)
    log = pd.read_csv(folder / "log.csv", float_precision="round_trip")
    assert len(log) == 24 and has_its_outputs(log.assign(seed=log["seed.1"]))
    assert result.F.equal(tm.minimize(problem(), ALGORITHM, evaluations=12, **OPTIONS).F)


def test_a_log_gives_back_every_row(folder):
    optimizer = tm.Optimizer(problem(), tm.MOEAD(20), known=folder / "log.csv", backend="torch")
    assert has_its_outputs(optimizer.result().to_pandas())
    assert len(optimizer.result().X[0].unique(dim=0)) == 14
