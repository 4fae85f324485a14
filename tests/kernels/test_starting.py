"""Whatever is wrong with the compiler or its cache, a search gives its answer."""

import json
import shutil

import pytest
from helpers import python

PROGRAM = """
import json, sys, warnings, torchmoead as tm
{before}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    backends = [tm.minimize(tm.problems.ZDT1(), each, evaluations=300).backend for each in {algorithms}]
    assert tm.indicators.igd([[0, 3]], [[0, 0]]).item() == 3
print(json.dumps([backends, [str(each.message) for each in caught], "numba" in sys.modules]))
"""


def start(cache, before="", algorithms="[]", **environment):
    program = PROGRAM.format(before=before, algorithms=algorithms)
    return json.loads(python("-c", program, TORCHMOEAD_CACHE_DIR=str(cache), **environment))


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert start(folder) == [[], [], True]
    return folder


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


@pytest.mark.parametrize(
    ("before", "environment", "cause"),
    [
        ("", {"NUMBA_DISABLE_JIT": "1"}, "NUMBA_DISABLE_JIT"),
        ("sys.modules['numba'] = None", {}, "numba"),
        ("sys.modules['llvmlite.binding'] = None", {}, "llvmlite"),
    ],
)
def test_without_a_compiler_it_warns_once_and_uses_torch(tmp_path, before, environment, cause):
    backends, (warning,), _ = start(tmp_path, before, "[None, tm.SMSEMOA()]", **environment)
    assert backends == ["torch", "torch"] and cause in warning


def test_doctor_says_why(tmp_path):
    output = python("-m", "torchmoead", "doctor", "--json", TORCHMOEAD_CACHE_DIR=str(tmp_path), NUMBA_DISABLE_JIT="1")
    assert "NUMBA_DISABLE_JIT is set" in json.loads(output)["backends"][1]["verdict"]


def test_a_cache_on_a_no_exec_mount_works_as_no_file_is_mapped_and_numba_stays_unloaded(cache):
    before = f"""
tm.indicators.igd([[0, 3]], [[0, 0]])
assert sys.platform != "linux" or {str(cache)!r} not in open("/proc/self/maps").read()
"""
    for path in cache.iterdir():
        path.chmod(0o444)
    assert start(cache, before) == [[], [], False]


def test_a_damaged_file_is_compiled_again(cache):
    first, second = sorted(cache.iterdir())
    first.write_bytes(first.read_bytes()[:-40] + bytes(40 * [7]))
    second.write_bytes(b"")
    assert start(cache) == [[], [], True] and second.stat().st_size


def test_a_file_from_another_cpu_is_not_loaded_even_under_the_right_name(cache, tmp_path):
    other = "from torchmoead.kernels.numba import machine; machine.identity = lambda: ('another CPU',)"
    start(tmp_path / "other", other)
    for theirs, ours in zip(sorted((tmp_path / "other").iterdir()), sorted(cache.iterdir()), strict=True):
        shutil.copy(theirs, ours)
    assert start(cache) == [[], [], True]


def test_an_unwritable_cache_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    assert start(tmp_path / "file/below") == [[], [], True]
