"""The torch back end uses only operators that torch's own table lists for Apple's MPS, and no float64."""

import functools
from pathlib import Path

import pytest
import torch
import torchgen
import twins
import yaml
from helpers import search_of
from torch.utils._python_dispatch import TorchDispatchMode

import torchmoead as tm
from torchmoead.support import tensors

pytestmark = pytest.mark.skipif(torch.__version__ < "2.13", reason="older releases have fewer operators for MPS")


@functools.cache
def table():
    text = (Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml").read_text()
    return {
        entry["func"].split("(")[0]: entry for entry in yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    }


def runs_on_mps(name):
    entry = table()[name]
    keys = [key.strip() for keys in entry.get("dispatch", {}) for key in keys.split(",")]
    if "structured_delegate" in entry:
        return "MPS" in keys or runs_on_mps(entry["structured_delegate"])
    return not keys or any(key == "MPS" or key.startswith("Composite") for key in keys)


class Faults(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.found = set()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result, name = func(*args, **kwargs or {}), func.name().removeprefix("aten::")
        # A view makes no new numbers, and the walkers keep float64 on the host.
        makes_float64 = getattr(result, "dtype", None) == torch.float64 and result.ndim and not func.is_view
        if (name in table() and not runs_on_mps(name)) or makes_float64:
            self.found.add(name)
        return result


def test_the_check_can_fail():
    with Faults() as faults:
        torch.ones(2).take(torch.tensor([0])).double()
    assert faults.found == {"take", "_to_copy"}


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize("case", twins.CASES)
def test_an_algorithm(case, monkeypatch):
    problem, algorithm = twins.CASES[case]
    optimizer = tm.Optimizer(problem, algorithm, seeds=[0, 1], dtype=torch.float32, backend="torch")
    optimizer.tell(*problem.evaluate(optimizer.ask()))
    search = search_of(optimizer)
    monkeypatch.setattr(torch.Tensor, "is_cpu", False, raising=False)  # takes the branches of a device
    with Faults() as faults:
        search.run_now(search.stages)
    assert not faults.found


@pytest.mark.parametrize("name", tm.problems.names())
def test_a_built_in_problem(name):
    problem = tm.problems.get(name)
    X = problem.upper.float().expand(3, -1)
    problem.evaluate(X)  # makes its constants on the host
    with Faults() as faults:
        problem.evaluate(X)
    assert not faults.found


def test_mps_needs_no_dtype(monkeypatch):
    asked = []
    monkeypatch.setattr(torch, "zeros", lambda size, **options: asked.append(options) or torch.ones(size))
    assert tensors.resolve_device("mps", None)[1] == asked[0]["dtype"] == torch.float32
