"""Conditional variables, and vectors of choices."""

import csv
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import assert_same
from scipy.optimize import LinearConstraint

import torchmoead as tm
from torchmoead.problems.space import read_space

SPACE = {
    "degree": tm.Integer(2, 5, when={"kernel": "poly"}),  # before its parents
    "model": tm.Choice(["svc", "knn", "stack"]),
    "kernel": tm.Choice(["rbf", "poly"], when={"model": "svc"}),
    "C": tm.Real(0.01, 100, log=True, when={"model": ["svc", "stack"]}),
    "k": tm.Integer(1, 9, when={"model": "knn"}),
    "order": tm.Permutation(3, when={"model": "stack"}),
    "inputs": tm.Subset(5, 2, when={"model": "knn", "k": range(5, 10)}),
    "layers": tm.Choice(["wide", "deep"], size=2, when={"model": "stack"}),
}
EVERY = {
    "moead": tm.MOEAD(10),
    "default": tm.MOEAD.adaptive(10),
    "nsga3": tm.NSGA3(10),
    "sms-emoa": tm.SMSEMOA(10),
    "surrogate": tm.MOEAD.surrogate(10, offspring_batch=20),
}


def model(v):
    if v["model"] == "svc":
        assert set(v) == {"model", "kernel", "C", *["degree"] * (v["kernel"] == "poly")}
        size = v["C"] + v.get("degree", 0)
    elif v["model"] == "knn":
        assert set(v) == {"model", "k", *["inputs"] * (v["k"] >= 5)}
        size = v["k"] + sum(v.get("inputs", [])) / 10
    else:
        assert set(v) == {"model", "C", "order", "layers"}
        size = v["C"] + v["order"][0] + v["layers"].count("deep")
    return size, 1 / size


def problem_of(seen=None, **options):
    def objectives(v):
        if seen is not None:
            seen.append(repr(v))
        return model(v)

    return tm.Problem.from_variables(objectives, SPACE, n_obj=2, pointwise=True, **options)


@pytest.mark.parametrize("name", EVERY)
def test_no_model_is_evaluated_twice(name):
    seen = []
    tm.minimize(problem_of(seen), EVERY[name], evaluations=60)
    assert len(set(seen)) == len(seen) == 60


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_seeds_are_independent_and_a_run_resumes(backend, tmp_path):
    def solve(budget, seeds, **options):
        return tm.minimize(problem_of(), EVERY["default"], evaluations=budget, seeds=seeds, backend=backend, **options)

    solve(33, [1, 2], checkpoint=tmp_path / "state")
    assert_same(solve(70, [1, 2], checkpoint=tmp_path / "state"), solve(70, [2]), slice(1, 2))


def test_tables_leave_inactive_cells_empty_and_are_read_back(tmp_path):
    result = tm.minimize(problem_of(), evaluations=100, log=tmp_path / "log.csv")
    result.save(tmp_path / "result")
    frame = tm.Result.load(tmp_path / "result").to_pandas()
    assert (frame["C"].isna() == (frame["model"] == "knn")).all()
    assert (frame["layers[1]"].isna() == (frame["model"] != "stack")).all()
    tm.io.write_csv(tmp_path / "solutions.csv", result, variables=True)
    for name in "log.csv", "solutions.csv":
        rows = list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        assert all((row["k"] == "") == (row["model"] != "knn") for row in rows) and len(rows) > 50
    for known in frame, tmp_path / "log.csv", tmp_path / "solutions.csv":
        X, F = tm.Optimizer(problem_of(), known=known).result().front()
        assert [list(model(problem_of().decode(x))) for x in X] == F.tolist() == result.front()[1].tolist()


def test_what_is_said_of_an_inactive_variable_does_not_count():
    variables = {"on": tm.Choice([False, True]), "n": tm.Integer(0, 5, when={"on": True})}
    seen = []

    def objectives(v):
        seen.append(v)
        return v.get("n", -1), -v.get("n", -1)

    problem = tm.Problem.from_variables(objectives, variables, n_obj=2, pointwise=True, cache=True)
    frame = pd.DataFrame({"on": [False], "n": [5], "f1": [-1], "f2": [1]})
    for known in frame, (torch.tensor([[0.0, 5.0]]), [[-1, 1]]), ([{"on": False}], [[-1, 1]]):
        asked = tm.Optimizer(problem, tm.MOEAD.surrogate(), known=known).ask_frame(6)
        assert asked["on"].all() and sorted(asked["n"]) == list(range(6))
    tm.minimize(problem, evaluations=200, initial=torch.tensor([[0.0, 0.0], [0.0, 5.0]]))
    assert len(seen) == 7


def test_a_batch_function_and_a_repair_get_valid_points():
    variables = {"on": tm.Integer(0, 1), "x": tm.Real(1, 3, when={"on": 1}), "y": tm.Real(0, 1)}

    def objectives(v):
        assert (v["x"][v["on"] == 0] == 2).all()
        return torch.stack([v["y"] + v["on"] * v["x"], 1 - v["y"] - v["on"] * v["x"].sqrt()], dim=-1)

    def repair(X):
        return torch.cat([X[:, :1], X[:, 1:2].clamp(max=1.5), X[:, 2:]], dim=1)

    for options in {"repair": repair}, {"differentiable": True}, {"noisy": True}:
        result = tm.minimize(tm.Problem.from_variables(objectives, variables, n_obj=2, **options), evaluations=1200)
        assert set(result.X[0, :, 0].tolist()) == {0, 1}


def test_a_space_file_takes_conditions(tmp_path):
    (tmp_path / "space.toml").write_text(
        '[variables]\nmodel = { options = ["a", "b"] }\n'
        'k = { lower = 1, upper = 9, step = 1, when = { model = "b" } }\n'
        '[objectives]\nerror = "min"\nsize = "min"\n'
    )
    frame = tm.Optimizer(read_space(tmp_path / "space.toml"), tm.MOEAD.surrogate()).ask_frame(6)
    assert (frame["k"].isna() == (frame["model"] == "a")).all() and (frame["model"] == "a").sum() == 1


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": tm.Real(0, 1, when={"b": 1})}, "no variable"),
        ({"a": tm.Real(0, 1, when={"b": "z"}), "b": tm.Choice(["x", "y"])}, "asks that 'b' is 'z'"),
        ({"a": tm.Real(0, 1, when={"b": 0.5}), "b": tm.Real(0, 1)}, "single Choice"),
        ({"a": tm.Integer(0, 1, when={"b": 1}), "b": tm.Integer(0, 1, when={"a": 1})}, "circle"),
        ({"a": tm.Real(0, 1, when={"b": 1}), "b": tm.Integer(0, 1)}, "no value while it is inactive"),
    ],
)
def test_a_mistake_is_named(variables, message):
    with pytest.raises(ValueError, match=message):
        tm.Problem.from_variables(None, variables, n_obj=2, linear=LinearConstraint([1] * len(variables), ub=1))


@pytest.mark.parametrize("ordered", [False, True])
def test_a_vector_of_choices_is_searched_as_so_many_choices(ordered):
    sizes = [12, 16, 20, 24]
    named = {f"P[{place}]": tm.Choice(sizes, ordered) for place in range(5)}

    def solve(variables, listed):
        def objectives(v):
            return sum(listed(v)), np.divide([1, 2, 3, 4, 5], listed(v)).sum()

        return tm.minimize(tm.Problem.from_variables(objectives, variables, n_obj=2, pointwise=True), evaluations=300)

    vector = solve({"P": tm.Choice(sizes, ordered, size=5)}, lambda v: v["P"])
    pd.testing.assert_frame_equal(vector.to_pandas(), solve(named, lambda v: list(v.values())).to_pandas())


def test_naming_choices_costs_no_call_into_torch():
    def torch_calls(count):
        calls, variables = [], {f"P{place}": tm.Choice([12, 16, 20], ordered=True) for place in range(count)}
        problem = tm.Problem.from_variables(lambda v: (sum(v.values()), 0), variables, n_obj=2, pointwise=True)
        sys.setprofile(lambda frame, event, called: event == "c_call" and calls.append(called))
        try:
            problem.evaluate(torch.zeros(10, count))
        finally:
            sys.setprofile(None)
        return sum(isinstance(getattr(each, "__self__", None), torch.Tensor) for each in calls)

    assert 0 < torch_calls(34) <= torch_calls(1)


@pytest.mark.parametrize("when", [{"model": "knn", "kernel": "poly"}, {"degree": 3, "k": 1}])
def test_a_variable_that_is_never_active_is_refused(when):
    with pytest.raises(ValueError, match="'late' is never active, as no value of 'model'"):
        tm.Problem.from_variables(None, SPACE | {"late": tm.Real(0, 1, when=when)}, n_obj=2)


def test_reading_an_inactive_variable_is_explained():
    problem = tm.Problem.from_variables(lambda v: (v["k"], 1), SPACE, n_obj=2, pointwise=True)
    with pytest.raises(KeyError) as caught:
        tm.minimize(problem, tm.MOEAD(10), evaluations=10)
    assert "'k' is inactive at this point" in caught.value.__notes__[0]
