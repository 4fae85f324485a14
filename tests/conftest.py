import importlib.util
import json
import os
from pathlib import Path

import hypothesis
import matplotlib
import pytest
import torch

from torchmoead.cli import main

matplotlib.use("Agg")
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not torch.cuda.is_available():
        pytest.skip("there is no CUDA device")
    if item.get_closest_marker("triton") and importlib.util.find_spec("triton") is None:
        pytest.skip("triton is not installed")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("TORCHMOEAD_TEST_DATA"):
        pytest.skip("set TORCHMOEAD_TEST_DATA to the folder of third-party test data")
    return Path(os.environ["TORCHMOEAD_TEST_DATA"])


@pytest.fixture(autouse=True)
def the_threads_stay_as_they_were():
    before = torch.get_num_threads()
    yield
    after = torch.get_num_threads()
    torch.set_num_threads(before)
    assert after == before


@pytest.fixture
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


@pytest.fixture
def command(capsys):
    """Run the command line. Return its output, parsed if it is JSON, or with status 2 its message."""

    def call(*arguments, status=0):
        found = main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert found == status, output.err
        if status == 2:
            assert output.out == "" and "Traceback" not in output.err
            return output.err
        return json.loads(output.out) if "--json" in arguments else output.out

    return call
