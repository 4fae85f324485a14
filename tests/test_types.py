"""A user's type checker accepts the examples, and catches mistakes."""

import importlib.util
import re
import subprocess
import sys

import pytest
from helpers import ROOT

MISTAKES = """\
import torchmoead as tm

tm.Problem.from_numpy(len, [0], [1], n_objectives=2)
tm.Problem.from_numpy(len, [0], [1], n_obj=2, maximise=True)
tm.Problem(len, "0", [1], n_obj=2)
tm.indicators.igd(None, [[0, 1]])
tm.minimize(tm.problems.ZDT1(), evaluations=100).fronts()
"""


@pytest.mark.skipif(importlib.util.find_spec("mypy") is None, reason="mypy is not installed")
def test_mypy_accepts_the_examples_and_finds_each_mistake(tmp_path):
    (tmp_path / "mistakes.py").write_text(MISTAKES)
    files = [tmp_path / "mistakes.py", *(ROOT / "examples").rglob("*.py")]
    for page in ("README.md", "docs/tutorial.md", "docs/which-algorithm.md", "docs/choosing.md"):
        blocks = re.findall(r"^```python.*?\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
        files.append(tmp_path / (re.sub(r"\W", "_", page) + ".py"))
        files[-1].write_text("\n".join(blocks))
    # The project's own settings let this share the cache of the source's check.
    report = subprocess.run([sys.executable, "-m", "mypy", *files], cwd=ROOT, capture_output=True, text=True).stdout
    errors = [line for line in report.splitlines() if ": error:" in line and "[no-untyped-" not in line]
    assert [line for line in errors if "mistakes.py" not in line] == []
    assert {int(line.split(":")[1]) for line in errors} == {3, 4, 5, 6, 7}
