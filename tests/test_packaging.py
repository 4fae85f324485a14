import json
import zipfile

from helpers import ROOT, python


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site/torchmoead/py.typed").exists()
    program = (
        "import torchmoead.cli as cli; assert '/site/' in cli.__file__; cli.main('run zdt1 --runs 30 --json'.split())"
    )
    assert (
        json.loads(python("-c", program, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site")))["igd"]["median"] < 4.616e-3
    )
