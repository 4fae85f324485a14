"""Run the Triton kernels' PTX on the emulator. It replaces Triton's driver, so each check is a process of its own."""

import sys
import warnings
from unittest import mock

import torch
import twins
from benchmarks.model import load_emulator
from helpers import search_of

import torchmoead as tm
from torchmoead.algorithms import trial
from torchmoead.components.archive import triton as archive
from torchmoead.evolution.breeding import triton as breeding

emulator = load_emulator()
# The steps at which the utility, or all of the default's parts, act.
LATER = {"paper": 29, "episodes": 98, "scouts": 197, "grafts": 197}


def match_torch(dtype, names):
    for emulator.ORDER in range(3):
        for name in names:
            twins.assert_same_steps(*twins.CASES[name], "triton", dtype, steps=4)
            if name in LATER:
                twins.assert_same_steps(*twins.CASES[name], "triton", dtype, steps=8, first=LATER[name])
            assert not emulator.findings, (name, dict(emulator.findings))


def guard_each_stage():
    problem, algorithm = twins.CASES["adaptive"]
    algorithm = algorithm.recipe(problem)
    search = search_of(tm.Optimizer(problem, algorithm, backend="triton"))
    assert trial.disagreement(algorithm, search) is None
    trial._passed.clear()
    wrong = {archive.definition.add_to_archive: breeding.LAUNCHES[breeding.definition.breed]}
    with mock.patch.dict(archive.LAUNCHES, wrong):
        assert "add_to_archive" in trial.disagreement(algorithm, search)


def stay_small(problem, names, pop_size):
    """Compile and count, without running."""
    counted = []
    trial.disagreement = lambda *_: None  # the guard needs kernels that run
    emulator.driver.compiled.clear()
    emulator.driver.on_launch = lambda *_: counted.append(1)
    for name in names:
        algorithm = tm.MOEAD(pop_size, replacement=name) if "mfi" in name else tm.algorithm(name, pop_size=pop_size)
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            search = search_of(tm.Optimizer(problem, algorithm, backend="triton"))
        counted.clear()
        search.run_now(search.stages)
        assert len(counted) <= 40, (name, len(counted))
        print(name, pop_size, len(counted), "launches")
    usage = {
        f"{kernel.name} {number}": (emulator.driver.usage(kernel)[1], round(seconds, 1))
        for number, (kernel, seconds) in enumerate(emulator.driver.compiled)
    }
    print("bytes spilled and seconds compiling:", usage)
    assert all(spilled <= 512 for spilled, _ in usage.values())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case ["guard"]:
            guard_each_stage()
            twins.assert_outliers_set_no_range("triton")
        case ["large", n_var, pop_size, *names]:
            stay_small(tm.problems.DTLZ2(10, int(n_var)), names, int(pop_size))
        case [dtype, *names]:
            match_torch(getattr(torch, dtype), names or twins.CASES)
    print("passed")
