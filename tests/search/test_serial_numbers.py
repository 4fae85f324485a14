"""Whatever happens to a search, every row of its result and of its log shows the values of one call."""

import multiprocessing
import os
import signal
import sys

import pandas as pd
import pytest
import serial_numbers
from hypothesis import given, settings
from hypothesis import strategies as st
from serial_numbers import BUDGET, SEEDS, calls_in, fails

import torchmoead as tm

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no process groups")

CASES = st.fixed_dictionaries(
    {
        "drive": st.sampled_from(["in_flight", "pool", "here"]),
        "noise": st.sampled_from(["unsaid", "said", "none"]),
        "archive": st.booleans(),
        "seconds": st.sampled_from([10, 0]),
    }
)
STOPS = st.lists(st.tuples(st.integers(0, 30), st.sampled_from(["INT", "TERM", "KILL"])), min_size=1, max_size=2)


def in_a_process(*arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["torchmoead.search.minimize", "torchmoead.algorithms.gaussian_process"])
    process = context.Process(target=serial_numbers.search, args=arguments, daemon=True)
    process.start()
    process.join(120)
    process.kill()
    return process.exitcode


def shows_its_call(row, calls, names):
    return all(row[name] == calls[row["serial"]][name] for name in names)


@pytest.mark.filterwarnings("ignore:The .float_precision. argument")  # older pandas rounds without it
@settings(max_examples=int(os.environ.get("TORCHMOEAD_TEST_EXAMPLES", 5)))
@given(case=CASES, stops=STOPS)
def test_every_row_shows_one_calls_values(case, stops, tmp_path_factory):
    folder = tmp_path_factory.mktemp("search")
    for after, name in stops:
        number = signal.Signals[f"SIG{name}"]
        assert in_a_process(folder, case, after, name) in (1, 128 + number, -number)
    assert in_a_process(folder, case, None, None) == 0, (folder / "errors").read_text()
    calls, result = calls_in(folder), tm.Result.load(folder / "result")
    log = pd.read_csv(folder / "log.csv", float_precision="round_trip").rename(columns={"gain (max)": "gain"})
    failed, done = log[log["cost"].isna()], log[log["cost"].notna()]

    assert log["seed"].value_counts().to_dict() == dict.fromkeys(SEEDS, BUDGET) and done["serial"].is_unique
    assert all(map(fails, failed["a"], failed["b"])) and result.failures.sum() == len(failed)
    assert len(calls) - len(done) <= 3 * sum(name == "KILL" for _, name in stops) + len(stops) * (
        case["drive"] == "here"
    )
    everything = ["a", "b", "cost", "gain", "margin"]
    assert all(shows_its_call(row, calls, everything) for row in done.to_dict("records"))

    # Estimates are no call's values. Their rows show the outputs of a call at that point.
    estimated = result.standard_error is not None and not result.standard_error.isnan().all()
    seed_of = dict(zip(done["serial"], done["seed"], strict=True))
    for table, label in ((result.to_pandas(), "seed"), (result.merged().to_pandas(), "found by seed")):
        assert len(table)
        for row in table.to_dict("records"):
            assert shows_its_call(row, calls, everything[:2] if estimated else everything)
            assert seed_of[row["serial"]] == row[label]
