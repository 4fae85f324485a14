import pytest
from helpers import line, python, start_python

import torchmoead as tm
from torchmoead.io.evaluations import read_evaluations

PROBLEM = tm.Problem(None, [0], [1], n_obj=2, variable_names=["höhe"])
LOG = "run,seed,f1,f2,höhe\n0,0,0.5,2.5e-05,0.125\n0,0,0.75,-1.5,0.25\n"
SAVED_AGAIN = {
    "as written": LOG.encode(),
    "no line end": LOG.rstrip().encode(),
    "decimal commas": LOG.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "tabs": LOG.replace(",", "\t").encode("utf-16"),
    "a title and empty rows": f"Monday\n\n{LOG.upper()},,,,\n \n".encode("utf-8-sig"),
    "other columns": "Höhe, who, f2, f1, seed, run\r0.125, a, 2.5e-05, 0.5, 0, 0\r0.25, b, -1.5, 0.75, 0, 0\r".encode(),
    "inch marks": 'note,f1,f2,höhe (m),vial\n"a, b",0.5,2.5e-05,0.125,2" vial\nc,0.75,-1.5,0.25,3" vial\n'.encode(),
    "optuna's": "values_0,values_1,params_höhe,state\n0.5,2.5e-05,0.125,COMPLETE\n0.75,-1.5,0.25,\n".encode(),
}


def read(path, problem=PROBLEM):
    return read_evaluations("known", path, problem)


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_a_log_that_was_saved_again_gives_the_same_points_and_takes_more(way, tmp_path):
    (path := tmp_path / "log.csv").write_bytes(SAVED_AGAIN[way])
    assert read(path).X.tolist() == [[0.125], [0.25]] and read(path).values.tolist() == [[0.5, 2.5e-05], [0.75, -1.5]]
    tm.Optimizer(PROBLEM, log=path).tell([[-1.125, 3]], X=[[0.375]])
    assert path.read_bytes().startswith(SAVED_AGAIN[way])
    assert read(path).X.tolist() == [[0.125], [0.25], [0.375]] and read(path).values[2].tolist() == [-1.125, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LOG.replace("f2", "f3"), "no row names the column 'f2'"),
        (LOG + "0,0,1,2,0,5\n", "row 4: it has 6 cells"),
        (LOG + "0,0,1,two,0.5\n", r"row 4: column 4 \('f2'\) holds 'two'"),
        (LOG.replace("seed", "F1").replace(",f1", ",F1 "), "may both hold 'f1'"),
        ('f1,f2,höhe,note\n1,2,0.5,"fragile\n3,4,0.25,\n5,6,0.75,2" vial\n', "row 2: a quotation mark"),
    ],
)
def test_another_or_a_damaged_log_is_refused(text, cause, tmp_path):
    (path := tmp_path / "log.csv").write_bytes(text.encode())
    with pytest.raises(ValueError, match=cause):
        read(path)


def test_other_units_are_refused(tmp_path):
    problem = tm.Problem(None, [0], [1], n_obj=2, variable_names=["width (m)"])
    for text in ("f1,f2,width (mm)\n1,2,0.5\n", "f1,f2,width\n,,mm\n1,2,0.5\n"):
        (path := tmp_path / "log.csv").write_text(text)
        with pytest.raises(ValueError, match="units"):
            read(path, problem)


def test_what_is_left_out_is_counted_aloud(tmp_path):
    (path := tmp_path / "log.csv").write_text(LOG + "0,0,1,2,7\n0,0,1\n0,0,,,0.5\n0,0,failed,,0.75\n", "utf-8")
    with pytest.warns(RuntimeWarning, match="2 of 6 rows are left out .row 4: column 'höhe' holds '7'.*row 5"):
        rows = read(path)
    assert rows.running.tolist() == [False, False, True, False] and rows.values[2:].isnan().all()


def test_extra_outputs_reach_the_log_the_checkpoint_and_the_result(tmp_path):
    def simulate(x):
        return {"f2": 1 - x[0] + x[1], "f1": x[0], "heat": x[1] - 0.9, "label": f"={x[0]}"} | (
            {"late": 2 * x[1]} if x[0] > 0.3 else {}
        )

    def search(budget):
        problem = tm.Problem.from_pointwise(simulate, [0, 0], [1, 1], n_obj=2, n_con=1, constraint_names=["heat"])
        return tm.minimize(
            problem, tm.MOEAD.adaptive(8), evaluations=budget, log=tmp_path / "log", checkpoint=tmp_path / "state"
        )

    search(60)
    search(62).save(tmp_path / "result")
    table = tm.Result.load(tmp_path / "result").to_pandas()
    assert table["label"].tolist() == [f"={x}" for x in table["x1"]] and (table["f1"] == table["x1"]).all()
    assert (table["late"] == 2 * table["x2"])[table["x1"] > 0.3].all()
    lines = (tmp_path / "log").read_text().splitlines()
    assert lines[0] == "run,seed,f1,f2,heat,x1,x2,label,late" and len(lines) == 63 and ",'=" in lines[1]


WRITER = """
import sys, torchmoead as tm
seed = int(sys.argv[2])
fn = lambda x: {"f1": x[0], "f2": x[1], f"own{seed}": seed}
problem = tm.Problem.from_pointwise(fn, [0, 0], [1, 1], n_obj=2)
tm.minimize(problem, tm.MOEAD(), evaluations=1500, seeds=[seed], log=sys.argv[1])
"""


def test_two_processes_share_a_log(tmp_path):
    with start_python("-c", WRITER, tmp_path / "log", 1) as other:
        python("-c", WRITER, tmp_path / "log", 2)
        assert other.wait() == 0
    rows = read(tmp_path / "log", tm.Problem(line, [0, 0], [1, 1], n_obj=2))
    assert len(rows.X) == 3000 and (rows.values == rows.X).all()
    assert all(outputs in ({"own1": 1}, {"own2": 2}) for outputs in rows.extras)
