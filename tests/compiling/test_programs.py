"""Small programs that once went wrong. Each exits with 0 if all is well."""

import runpy
from pathlib import Path

import pytest
import torch

from torchmoead.kernels.numba import machine, objective

CASES = sorted(Path(__file__).with_name("cases").glob("*.py"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_program_passes(path, monkeypatch):
    for module, name in ((machine, "host"), (machine, "load"), (objective, "_sleef")):
        monkeypatch.setattr(module, name, getattr(module, name))  # one program replaces these
    with torch.random.fork_rng(), pytest.raises(SystemExit) as ending:
        runpy.run_path(str(path), run_name="__main__")
    assert not ending.value.code
