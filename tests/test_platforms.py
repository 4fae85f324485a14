"""What can be simulated of Windows and macOS."""

from pathlib import Path

import torch
from helpers import assert_same, python

import torchmoead as tm
from torchmoead.kernels import stalls, threads
from torchmoead.support.files import write_atomically


def test_without_openmp_the_runs_still_get_threads(monkeypatch, two_threads):
    expected, used, together = tm.minimize(tm.problems.ZDT1(), evaluations=3000, seeds=range(8)), [], threads.together
    monkeypatch.setattr(threads, "openmp", None)
    monkeypatch.setattr(threads, "together", lambda call, count: used.append(count) or together(call, count))
    assert_same(tm.minimize(tm.problems.ZDT1(), evaluations=3000, seeds=range(8)), expected)
    assert set(used) == {2} and torch.get_num_threads() == 2


def test_a_file_that_is_open_elsewhere_is_replaced_once_it_is_free(monkeypatch, tmp_path):
    refusals, replace = [PermissionError(13, "in use")] * 2, Path.replace

    def grudging(draft, target):
        if refusals:
            raise refusals.pop()
        replace(draft, target)

    monkeypatch.setattr(Path, "replace", grudging)
    write_atomically(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


def test_a_console_that_is_not_utf_8():
    for arguments in (["flood", "--example"], ["flood", "--help"], ["run", "--help"]):
        assert python("-m", "torchmoead", *arguments, PYTHONIOENCODING="ascii")


def test_a_slow_start_does_not_cost_a_compiled_search_its_threads(monkeypatch, two_threads):
    used, together = [], threads.together
    monkeypatch.setattr(stalls, "WINDOW_SECONDS", 0)
    monkeypatch.setattr(stalls, "STALL", -1)  # so every generation counts as a stall
    monkeypatch.setattr(stalls, "LONGEST_GENERATION", 100)
    monkeypatch.setattr(threads, "together", lambda call, count: used.append(count) or together(call, count))
    tm.minimize(tm.problems.ZDT1(), evaluations=3000, seeds=range(8))
    assert set(used) == {2}
