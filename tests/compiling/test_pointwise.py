import math
from math import sqrt

import numpy as np
import pytest
import torch
from helpers import LINE, assert_same, median_igd, on_cube

import torchmoead as tm

WEIGHTS, DENSITY = [1.0, 2.0, 3.0, 4.0], {"tin": 7.3, "zinc": 7.1}


def bowl(x):
    total, index = 0.0, 1
    while index < len(x):
        total += WEIGHTS[index - 1] * x[index] ** 2 if x[index] > 0.1 else sqrt(x[index]) / 100
        index += 1
    return total


def test_loops_branches_helpers_and_constraints_compile():
    def function(x):
        return (x[0], x[0] - 1 - bowl(x)), [0.2 - x[0], int(x[0] > 2)]

    problem = tm.Problem.from_pointwise(function, 0, [1] * 5, n_obj=2, n_con=2, maximize=[False, True], compile=True)
    result = tm.minimize(problem, evaluations=5000, seeds=range(3))
    torch.testing.assert_close(result.F, problem.evaluate(result.X).F)
    assert result.compiled and median_igd(result.F.abs(), LINE[100:]) < 0.01


def test_named_variables_compile():
    def function(v):
        mass = DENSITY[v["metal"]] * v["count"] * v["width"] + v["order"][0] + (v["metal"] == "tin")
        return mass, 1 / v["width"] + v["gaps"][1]

    variables = {"width": tm.Real(0.1, 9, log=True), "metal": tm.Choice(list(DENSITY)), "count": tm.Integer(2, 8, 2)}
    variables |= {"order": tm.Permutation(3), "gaps": tm.Real(0, 1, size=2)}
    problem = tm.Problem.from_variables(function, variables, n_obj=2, pointwise=True, compile=True)
    result = tm.minimize(problem, evaluations=2000)
    assert result.compiled
    torch.testing.assert_close(result.F, problem.evaluate(result.X).F)


def raising(x):
    if x[1:].sum() < 0.05:
        raise KeyError("too thin")
    return np.array([x[0], 1 - x[0] + x[1:].sum()])


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (raising, KeyError),
        (lambda x: (x[0], 1 - x[0] + math.log(x[1:].sum() - 0.05)), ValueError),
        (lambda x: (x[0], 1 - x[0] + x[1:].sum() + 0 * x[4 + (x[1:].sum() < 0.05)]), IndexError),
    ],
)
def test_an_exception_reaches_the_user(function, error):
    with pytest.raises(error):
        tm.minimize(tm.Problem.from_pointwise(function, 0, [1] * 5, n_obj=2, compile=True), evaluations=20_000)


@pytest.mark.parametrize(
    ("options", "cause"), [({}, "numba cannot compile"), ({"cache": True}, "executor, a timeout or a cache")]
)
def test_what_cannot_be_compiled_is_named(options, cause):
    problem = tm.Problem.from_pointwise(
        lambda x: [float(f"{v!r}"[11:-1]) for v in x], 0, [1, 1], n_obj=2, compile=True, **options
    )
    with pytest.warns(RuntimeWarning, match=cause):
        assert not tm.minimize(problem, evaluations=120).compiled


def blend(parents, lower, upper, uniform):
    x, a, b = parents
    child = x + (a - b) * uniform(1)
    return torch.where(uniform() < 0.1, lower + uniform() * (upper - lower), child)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize("make", [tm.MOEAD, tm.NSGA3])
def test_a_compiled_operator_takes_the_plain_ones_course(make, dtype):
    calls, problem = [], on_cube(integer=[4], compile=True)
    counted = tm.compiled(lambda *given: calls.append(1) or blend(*given))
    options = {"evaluations": 2000, "seeds": [0, 1], "dtype": dtype}
    assert_same(*(tm.minimize(problem, make(20, variation=each), **options) for each in (blend, counted)))
    assert len(calls) < 10


def test_an_operator_that_cannot_be_compiled_is_named_and_runs():
    def centred(parents, lower, upper, uniform):
        return blend(parents, lower, upper, uniform) + 0 * parents.mean()

    with pytest.warns(RuntimeWarning, match="the variation runs uncompiled, because it calls mean"):
        result = tm.minimize(on_cube(), tm.MOEAD(20, variation=tm.compiled(centred)), evaluations=500)
    assert_same(result, tm.minimize(on_cube(), tm.MOEAD(20, variation=blend), evaluations=500))
