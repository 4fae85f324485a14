import pytest

import torchmoead as tm
from torchmoead.io.log import read_log

PROBLEM = tm.Problem(None, [0], [1], n_obj=2, variable_names=["höhe"])
LOG = "run,seed,f1,f2,höhe\n0,0,0.5,2.5e-05,0.125\n0,0,0.75,-1.5,0.25\n"
SAVED_AGAIN = {
    "as written": LOG.encode(),
    "decimal commas": LOG.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "tabs": LOG.replace(",", "\t").encode("utf-16"),
    "a title and empty rows": f"Monday\n\n{LOG.upper()},,,,\n \n".encode("utf-8-sig"),
    "other columns": "Höhe, who, f2, f1, seed, run\r0.125, a, 2.5e-05, 0.5, 0, 0\r0.25, b, -1.5, 0.75, 0, 0\r".encode(),
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_a_log_that_was_saved_again_gives_the_same_points(way, tmp_path):
    (path := tmp_path / "log.csv").write_bytes(SAVED_AGAIN[way])
    _, X, values = read_log(path, PROBLEM)
    assert X.tolist() == [[0.125], [0.25]] and values.tolist() == [[0.5, 2.5e-05], [0.75, -1.5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(LOG.replace("f2", "f3"), "no row names"), (LOG + "0,0,1\n", "3 cells"), (LOG + "0,0,1,2,0,5\n", "6 cells")],
)
def test_another_or_a_damaged_log_is_refused(text, cause, tmp_path):
    (path := tmp_path / "log.csv").write_bytes(text.encode())
    with pytest.raises(ValueError, match=cause):
        read_log(path, PROBLEM)
