"""Evaluations from outside arrive by name and in the user's units, and nothing is paid for twice."""

import copy
import csv
import io
import math
import pickle
import signal
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import assert_same, line, on_cube, start_python
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import torchmoead as tm
from torchmoead.support import files

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")
VARIABLES = {"conc": tm.Real(0.01, 2, log=True), "heat": tm.Real(20, 80), "n": tm.Integer(0, 100, step=5)}
VARIABLES |= {"solvent": tm.Choice(["water", "ethanol"])}
LAB = tm.Problem.from_variables(None, VARIABLES, n_obj=2, objective_names=["purity", "cost"], maximize=[True, False])


def measured(frame):
    off = (np.log10(frame["conc"]) + 1) ** 2 / 4 + (frame["solvent"] == "water") * 0.2 + (frame["n"] / 100 - 0.4) ** 2
    share = (frame["heat"] - 20) / 60
    return frame.assign(purity=share - off, cost=share**2 + off)


def test_frames_are_matched_by_name():
    problem = tm.Problem(None, [0, 0], [10, 10], n_obj=2, variable_names=["w", "h"], objective_names=["mass", "cost"])
    data = pd.DataFrame({"h": [1.0, 2, 3], "W": [7.0, 8, 9], "cost": [30.0, 20, 10], "mass": [1.0, 2, 3]})
    told = tm.Optimizer(problem)
    told.tell(data[["cost", "mass"]], X=data[["h", "W"]])
    for optimizer in (told, tm.Optimizer(problem, known=data), tm.Optimizer(problem, known=(data, data))):
        X, F = optimizer.result().front()
        assert torch.cat([X, F], dim=1).tolist() == [[7, 1, 1, 30], [8, 2, 2, 20], [9, 3, 3, 10]]
    with pytest.raises(ValueError, match="no column 'mass'"):
        told.tell(data[["cost", "h"]], X=data)


def test_a_plain_array_of_codes_gets_a_warning_unless_it_was_asked_for():
    optimizer = tm.Optimizer(LAB)
    with warnings.catch_warnings(action="error"):
        optimizer.tell(np.zeros((3, 2)), X=optimizer.ask(count=3)[0].numpy())
    with pytest.warns(RuntimeWarning, match="DataFrame"):
        tm.Optimizer(LAB, known=(np.array([[0.5, 30, 10, 1]]), [[1, 2]]))


def test_options_that_print_alike_come_back_as_themselves(tmp_path):
    class Material:
        def __init__(self, cost):
            self.cost = cost

    variables = {"x": tm.Real(0, 1), "material": tm.Choice([Material(5), Material(0)]), "tag": tm.Choice([1, "1"])}
    problem = tm.Problem.from_variables(
        lambda v: [v["x"] + v["material"].cost, (v["tag"] == 1) - v["x"]], variables, n_obj=2, pointwise=True
    )
    tm.minimize(problem, tm.MOEAD(10), evaluations=60, log=tmp_path / "log.csv")
    X, F = tm.Optimizer(problem, known=tmp_path / "log.csv").result().front()
    torch.testing.assert_close(problem.evaluate(X).F, F)


ACTIONS = st.lists(
    st.sampled_from(["ask", "batch", "tell", "round", "foreign", "repeat", "fail", "save"]), min_size=5, max_size=25
)


@pytest.mark.parametrize("algorithm", [tm.MOEAD.adaptive(6), tm.NSGA3(6), tm.MOEAD.surrogate(offspring_batch=2)])
@settings(max_examples=15)
@given(actions=ACTIONS, random=st.randoms(use_true_random=False))
def test_any_mix_of_points_keeps_its_values_and_none_is_asked_twice(algorithm, actions, random):
    optimizer, out, told, asked = tm.Optimizer(LAB, algorithm), [], [], []
    for action in actions:
        if action in ("ask", "batch"):
            frame = optimizer.ask_frame(3 if action == "ask" else 7)
            out += [frame.iloc[[row]] for row in range(len(frame))]
            asked += frame[list(VARIABLES)].values.tolist()
            assert not {tuple(each) for each in asked[-len(frame) :]} & {tuple(each.iloc[0, :4]) for each in told}
        elif action == "save":
            optimizer = pickle.loads(pickle.dumps(optimizer))
        elif action == "foreign":
            told.append(pd.DataFrame([{"conc": random.uniform(0.01, 2), "heat": 50.5, "n": 15, "solvent": "water"}]))
            optimizer.tell_frame(measured(told[-1]))
        elif action == "repeat" and told:
            optimizer.tell_frame(measured(random.choice(told)))
        for _ in range(min(len(out), 4) if action in ("tell", "round", "fail") else 0):
            point = out.pop(random.randrange(len(out)))
            told.append(point.round(3) if action == "round" else point)
            optimizer.tell_frame(measured(told[-1]).assign(**{"cost": math.nan} if action == "fail" else {}))
    assert len({tuple(each) for each in asked}) == len(asked)
    if optimizer.evaluations:
        front = optimizer.result().to_pandas()
        pd.testing.assert_frame_equal(front, measured(front), check_dtype=False) if len(front) else None


def test_a_rounded_point_settles_the_one_that_was_asked_for():
    optimizer, seen = tm.Optimizer(on_cube(None)), []
    while optimizer.evaluations < 300:
        X = optimizer.ask()[0].numpy().round(4)
        seen += map(tuple, X)
        optimizer.tell(X[:, :2], X=X)
    assert len(set(seen)) > 0.98 * len(seen)


def test_a_round_foreign_point_leaves_the_asked_ones_to_be_told():
    optimizer = tm.Optimizer(tm.Problem(None, [0], [1], n_obj=2))
    X = optimizer.ask()
    optimizer.tell([[0.5, 0.5]], X=[[0.5]])
    optimizer.tell(torch.cat([X, 1 - X], dim=-1))
    assert optimizer.evaluations == 101


@pytest.mark.parametrize("algorithm", [tm.MOEAD.surrogate(), tm.MOEAD.adaptive(20)])
def test_no_known_point_or_failure_is_paid_for_again(algorithm, tmp_path):
    calls = []

    def simulate(x):
        calls.append(tuple(x))
        return None if x[0] > 0.6 else [x[0], 1 - x[0] + x[1:].sum()]

    problem, log = tm.Problem.from_pointwise(simulate, 0, [1] * 4, n_obj=2, on_error="skip"), tmp_path / "log.csv"
    tm.minimize(problem, algorithm, evaluations=20, log=log)
    result = tm.minimize(problem, algorithm, evaluations=25, known=log, log=log)
    assert len(set(calls)) == 45 and result.failures.item() == sum(x[0] > 0.6 for x in calls[20:])


def test_a_rounded_mixture_is_taken_and_a_wrong_one_is_not():
    optimizer = tm.Optimizer(tm.Problem(None, 0, [1] * 6, n_obj=2, linear=LinearConstraint(np.ones(6), 1, 1)))
    X = optimizer.ask(count=10)[0].numpy().round(2)
    optimizer.tell(X[:, :2], X=X)
    with pytest.raises(ValueError, match="linear rules"):
        optimizer.tell(X[:, :2], X=X / 2)


def test_a_repair_that_breaks_the_rules_is_warned_of():
    problem = on_cube(linear=LinearConstraint(np.ones(5), 1, 1), repair=lambda X: X * (X > 0.1))
    with pytest.warns(RuntimeWarning, match="undo the repair"):
        tm.minimize(problem, evaluations=200)


@pytest.mark.parametrize(("algorithm", "budget"), [(None, 4000), (tm.MOEAD.surrogate(), 60)])
def test_a_point_without_objectives_ranks_by_its_violation(algorithm, budget):
    def skipping(X):
        excess = (X[:, 1:] - 0.3).square().sum(1, keepdim=True) - 0.15**2
        return torch.where(excess > 0, math.nan, line(X)), excess

    result = tm.minimize(tm.Problem(skipping, 0, [1] * 7, n_obj=2, n_con=1), algorithm, evaluations=budget)
    assert result.feasible.all() and not result.failures.any()


@pytest.mark.parametrize("in_flight", [None, 2])
def test_a_limit_in_the_first_population_gives_the_result_so_far(in_flight):
    with ThreadPoolExecutor(2) as pool:
        problem = tm.Problem.from_pointwise(lambda x: time.sleep(0.02) or x, 0, [1, 1], n_obj=2, executor=pool)
        result = tm.minimize(problem, evaluations=500, time_limit=0.1, in_flight=in_flight)
    assert result.stopped_by == "time_limit" and result.evaluations <= 14 and torch.equal(result.X, result.F)


def test_resuming_says_so_takes_new_points_and_notices_another_function(tmp_path, capsys):
    options, old = {"checkpoint": tmp_path / "state"}, torch.full((1, 5), 0.5, dtype=torch.float64)
    tm.minimize(on_cube(), evaluations=200, known=(old, line(old)), **options)
    new = torch.cat([old, torch.tensor([[0.123, 0, 0, 0, 0]], dtype=torch.float64)])
    with warnings.catch_warnings(action="error"):
        result = tm.minimize(on_cube(), evaluations=200, known=(new, line(new)), **options)
    assert "Resuming" in capsys.readouterr().err and new[1].tolist() in result.front()[0].tolist()
    with pytest.warns(RuntimeWarning, match="differs"):
        tm.minimize(on_cube(lambda X: line(X) + 10), evaluations=220, **options)


def test_a_second_search_on_a_checkpoint_is_refused(tmp_path):
    def second(_):
        with pytest.raises(ValueError, match="another search is using"):
            tm.minimize(on_cube(), evaluations=200, checkpoint=tmp_path / "state")
        return True

    assert (
        tm.minimize(on_cube(), evaluations=200, checkpoint=tmp_path / "state", callback=second).stopped_by == "callback"
    )


STOPPED = """
import os, signal, sys, time, torchmoead as tm
from concurrent.futures import ThreadPoolExecutor
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
calls = []
def slow(x):
    calls.append(x)
    if len(calls) == 7:
        os.kill(os.getpid(), int(sys.argv[1]))
    time.sleep(0.1)
    return x
problem = tm.Problem.from_pointwise(slow, 0, [1, 1], n_obj=2, executor=ThreadPoolExecutor(3))
try:
    tm.minimize(problem, evaluations=500, in_flight=3, checkpoint="state", log="log")
finally:
    print(len(calls))
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_records_what_was_running(number, tmp_path):
    with start_python("-c", STOPPED, int(number), cwd=tmp_path) as process:
        output, errors = process.communicate(timeout=100)
    assert process.returncode in (128 + number, -number) and "Waiting for" in errors
    assert len((tmp_path / "log").read_text().splitlines()) == 1 + int(output)
    assert tm.Optimizer.load(tmp_path / "state", tm.Problem(None, 0, [1, 1], n_obj=2)).evaluations >= 4


def test_a_full_disk_names_the_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*my\.state"):
        tm.minimize(on_cube(), evaluations=200, checkpoint=tmp_path / "my.state")


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_goes_on_as_the_original_does(clone):
    first = tm.Optimizer(on_cube(), tm.MOEAD.adaptive(10), seeds=[1, 2])
    first.tell(line(first.ask()))
    for optimizer in (second := clone(first), first):
        for _ in range(20):
            optimizer.tell(line(optimizer.ask()))
    assert_same(first.result(), second.result())


@pytest.mark.parametrize("compile", [False, True])
def test_steps_ordered_options_and_bounds_for_each_element(compile):
    variables = {"a": tm.Real(0.1, 0.9, step=0.1), "b": tm.Choice([1.0, 3.0, 9.0], ordered=True)}
    variables |= {"c": tm.Real([1, 10], [2, 20], log=True), "d": tm.Integer([0, 5], [4, 9], step=2)}

    def objectives(v):
        return v["a"] + v["c"][1] + v["d"][1], 1 / v["a"] + v["b"] - v["c"][0]

    problem = tm.Problem.from_variables(objectives, variables, n_obj=2, pointwise=True, compile=compile)
    result = tm.minimize(problem, evaluations=3000)
    front = result.to_pandas()
    assert sorted(set(front["a"])) == [step / 10 for step in range(1, 10)] and result.compiled == compile
    assert front[["b", "c[0]", "c[1]", "d[1]"]].values == pytest.approx(np.tile([1, 2, 10, 5], (len(front), 1)), 0.01)
    torch.testing.assert_close(tm.Optimizer(problem, known=front).result().front()[1], result.front()[1])


SPACE = """
[variables]
conc = { lower = 0.01, upper = 2, log = true }
heat = { lower = 20, upper = 80 }
n = { lower = 0, upper = 100, step = 5 }
solvent = { options = ["water", "ethanol"] }

[objectives]
purity = "max"
cost = "min"
"""


def test_five_rounds_through_a_sheet_are_as_good_as_the_python_loop(command, tmp_path):
    (space := tmp_path / "space.toml").write_text(SPACE)
    sheet, rounds, optimizer = tmp_path / "sheet.csv", [], tm.Optimizer(LAB, tm.MOEAD.surrogate())
    for _ in range(5):
        before = sheet.read_bytes() if rounds else None
        text = command("suggest", space, "--count", 8, *["--known", sheet] * bool(rounds))
        assert not rounds or sheet.read_bytes() == before
        marks = {"sep": ";", "decimal": ","} if rounds else {}
        rounds.append(measured(pd.read_csv(io.StringIO(text), **marks).round({"conc": 3, "heat": 1})).round(4))
        pd.concat(rounds).to_csv(sheet, sep=";", decimal=",", index=False)
        optimizer.tell_frame(measured(optimizer.ask_frame(8)))
    done = pd.concat(rounds)
    volume = tm.indicators.hypervolume(done[["purity", "cost"]].values, [-0.2, 1.2], [True, False])
    assert len(done.drop_duplicates(list(VARIABLES))) == 40
    assert volume > 0.97 * tm.indicators.hypervolume(optimizer.result(), [-0.2, 1.2])


def test_running_rows_are_not_suggested_again_and_no_typed_value_is_overwritten(command, tmp_path):
    (space := tmp_path / "space.toml").write_text(SPACE)
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    command("suggest", space, "--count", 6, "--out", first)
    for _ in range(2):
        command("suggest", space, "--count", 6, "--known", first, "--out", second)
    assert len({tuple(row) for path in (first, second) for row in csv.reader(path.read_text().splitlines())}) == 13
    assert "never written" in command("suggest", space, "--count", 1, "--known", first, "--out", first, status=2)
    second.write_text(second.read_text().replace(",,", ",0.5,1", 1))
    assert "the sheet lacks" in command("suggest", space, "--count", 1, "--known", first, "--out", second, status=2)
