"""Functions of one point as people write them compile, and behave as they do in Python."""

import collections
import gc
import inspect
import math
import sys
import types

import numpy as np
import pytest
import torch
from benchmarks import point_objectives
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer, Real

import torchmoead as tm

pytestmark = pytest.mark.filterwarnings("ignore:the objectives' ranges", "ignore:.*evaluations failed")
REFUSED = {"equilibrium": "optimize.brentq", "reactor": "solve_ivp", "rounded_as_text": "f-string"}
# numba takes about a second for each, so `scripts/bench compiling` has the others.
TESTED = ["tariff", "tank", "pipe", "table_of_lists", "averages", "battery"]
TESTED += ["welded_beam", "service_level", "pymoo's spring"]


def of(function, n_var=2, **options):
    return tm.Problem.from_pointwise(function, 0, [1] * n_var, **{"n_obj": 2, "compile": True, **options})


def compiled_search(problem, evaluations=1000):
    with np.errstate(all="ignore"):
        result = tm.minimize(problem, tm.MOEAD(20), evaluations=evaluations)
        torch.testing.assert_close(result.F, problem.evaluate(result.X).F, rtol=1e-10, atol=1e-12)
    assert result.compiled
    return result


@pytest.mark.parametrize("name", TESTED)
def test_what_people_write_compiles(name):
    compiled_search(point_objectives.PROBLEMS[name](compile=True))


@pytest.mark.parametrize("name", REFUSED)
def test_a_fallback_names_the_line(name):
    line = inspect.getsourcelines(getattr(point_objectives, name))[1] + 1
    with pytest.warns(RuntimeWarning, match=rf"{REFUSED[name]}.*point_objectives.py, line {line}: "):
        assert not tm.minimize(point_objectives.PROBLEMS[name](compile=True), tm.MOEAD(20), evaluations=20).compiled


def test_a_call_that_numba_lacks_is_named_in_plain_words():
    def function(x):
        spread = np.std(x, ddof=1)
        return math.sqrt(x[0]), spread

    line = function.__code__.co_firstlineno + 1
    with pytest.warns(RuntimeWarning, match=rf"std with \(a 1-d array, ddof=.*test_point_functions.py, line {line}"):
        tm.minimize(of(function), tm.MOEAD(20), evaluations=20)


def test_returns_of_different_kinds_compile():
    def function(x):
        if x[1] > 0.9:
            return [1000, 1000], 1
        return np.array([x[0], 1 - x[0] + x[1]]), [0.1 - x[0]]

    compiled_search(of(function, n_con=1))


def test_outputs_count_by_their_names():
    Costs = collections.namedtuple("Costs", ["time", "money"])
    problem = of(lambda x: Costs(1 - x[0] + x[1], 10 + x[0]), objective_names=["money", "time"])
    assert compiled_search(problem).F[..., 0].min() >= 10


def test_extra_outputs_are_kept():
    problem = of(lambda x: {"f1": x[0], "f2": 1 - x[0], "note": 2 * x[0]})
    with pytest.warns(RuntimeWarning, match="extra output 'note'"):
        table = tm.minimize(problem, tm.MOEAD(20), evaluations=200).to_pandas()
    assert (table["note"] == 2 * table["f1"]).all()


def test_a_division_by_zero_raises_only_where_python_does():
    def of_numpy(x):
        return math.sqrt(x[0]), 1 - x[0] + 1 / (1 + 1 / max(x[1] - 0.01, 0 * x[1]))

    assert compiled_search(of(of_numpy), 3000).X[..., 1].min() < 0.01
    with pytest.raises(ZeroDivisionError):
        compiled_search(of(lambda x: (x[0], 1 - x[0] + 1 / (1 + 1 / max(float(x[1]) - 0.001, 0.0)))), 20_000)


TABLE = np.ones((10, 10))


def beyond(x):
    """It is 0 at the first points, and far out of range near the optimum."""
    return 10**9 if x[1] < 1e-3 else 0


def through_a_list(x):
    values = [x[0], x[1]]
    values[-beyond(x)] = 1.0
    return values[0]


WAYS_IN = {
    "take": lambda x: TABLE.take(np.array([beyond(x)]), axis=1).sum(),
    "writing a list": through_a_list,
    "infinity": lambda x: TABLE[0, int(np.exp(beyond(x) * 1.0))],
}


@pytest.mark.parametrize("name", WAYS_IN)
def test_an_index_out_of_range_raises_as_in_python(name):
    read = WAYS_IN[name]
    with pytest.raises((IndexError, OverflowError)) as caught:
        compiled_search(of(lambda x: (x[0], 1 - x[0] + x[1] + 0 * read(x))), 20_000)
    assert caught.value.result.evaluations > 20


def test_a_table_may_be_edited_and_loaded_again(monkeypatch):
    data = types.ModuleType("terrain_data")
    monkeypatch.setitem(sys.modules, data.__name__, data)

    def height(x):
        return x[0], 1 - x[0] + data.TERRAIN[int(x[0] * 399), int(x[1] * 399)]

    data.TERRAIN = np.ones((400, 400))  # numba reads an array of this size through its address
    compiled_search(of(height))
    data.TERRAIN[100:300, 100:300] = -5
    assert compiled_search(of(height)).F.min() < -4
    data.TERRAIN = np.ones((400, 400))
    gc.collect()
    assert compiled_search(of(height)).F.min() >= 0


def test_pymoos_mixed_variables_compile():
    class Mine(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = [x["a"] * x["n"], 1 / x["a"] if x["n"] > 1 else 9]

    theirs = Mine(vars={"a": Real(bounds=(1, 2)), "n": Integer(bounds=(1, 3))}, n_obj=2)
    compiled_search(tm.Problem.from_pymoo(theirs, compile=True))
