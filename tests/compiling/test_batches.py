"""Functions of batches: scipy's functions, giving up, what a trace leaves behind, and traces that serve again."""

import collections
import inspect

import numpy as np
import pytest
import scipy.special
import torch
from benchmarks import numpy_objectives
from helpers import line, on_cube

import torchmoead as tm
from torchmoead.compiling import objectives
from torchmoead.compiling.special import SPECIAL
from torchmoead.compiling.standins import call_in_torch
from torchmoead.kernels.numba.engine import Engine
from torchmoead.kernels.trace.recorder import Recorder
from torchmoead.kernels.trace.tracing import trace

pytestmark = pytest.mark.filterwarnings("ignore:the objectives' ranges")
RANDOM = np.random.default_rng(0)
REFUSED = {"spline": "cannot follow", "coverage": "cannot follow", "500 Runge-Kutta steps": "operations for a point"}


def compiled_values(function, points):
    X = torch.from_numpy(points)
    return Engine.compile(None, trace(lambda X: (function(X).double(), None), X).program)(X)[0].numpy()


@pytest.mark.parametrize("name", numpy_objectives.PROBLEMS)
def test_what_people_write_compiles_or_names_its_line(name):
    problem = numpy_objectives.PROBLEMS[name](compile=True)
    if name in REFUSED:
        with pytest.warns(RuntimeWarning, match=rf"{REFUSED[name]}.*numpy_objectives.py, line \d+"):
            assert not tm.minimize(problem, tm.MOEAD(20), evaluations=20).compiled
    else:
        result = tm.minimize(problem, tm.MOEAD(20), evaluations=1000)
        assert result.compiled
        torch.testing.assert_close(result.F, problem.evaluate(result.X).F, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("name", SPECIAL)
def test_a_special_function_is_scipys(name):
    function = getattr(scipy.special, name)
    points = np.concatenate([RANDOM.random((300, 2)), RANDOM.normal(size=(300, 2)), RANDOM.uniform(-40, 40, (300, 2))])
    points = np.concatenate([points, [[0, 1], [1, 0.5], [0.5, 2], [1e-12, 1], [2, 3]]])

    def applied(X):
        return function(*X.T[: function.nin])[:, None]

    found = compiled_values(lambda X: call_in_torch(applied, X), points)
    np.testing.assert_allclose(found, applied(points), rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize(
    "function",
    [
        lambda X: np.percentile(X, [0, 12.5, 50, 100], axis=1).T,
        lambda X: np.quantile(X.reshape(-1, 2, 3), 0.9, axis=1, keepdims=True)[:, 0],
        lambda X: np.c_[np.trapezoid(X, dx=0.1), np.trapezoid(X[:, :3], X[:, 3:]), np.trapezoid(X.T, axis=0)],
        lambda X: np.c_[np.average(X[:, :3], 1, X[:, 3:]), np.average(X.T, axis=0, weights=[1, 2, 3, 4, 5, 6])],
        lambda X: np.c_[scipy.special.log_softmax(X, axis=1), scipy.special.logsumexp(X, 1, b=X**2)],
        lambda X: np.c_[np.nanmean(np.where(X > 1, np.nan, X), 1), np.trace(X.reshape(-1, 2, 3), axis1=1, axis2=2)],
        lambda X: (np.triu(X.reshape(-1, 2, 3), 1) - np.tril(X.reshape(-1, 2, 3))).reshape(-1, 6),
    ],
)
def test_a_composed_function_is_numpys(function):
    points = RANDOM.normal(size=(41, 6))
    np.testing.assert_allclose(compiled_values(lambda X: call_in_torch(function, X), points), function(points), 1e-10)


@pytest.mark.parametrize("upper", [False, True])
def test_a_cholesky_solve_is_torchs(upper):
    def solved(X):
        A = X[:, :9].view(-1, 3, 3)
        factor = torch.linalg.cholesky(A @ A.mT + torch.eye(3), upper=upper)
        return torch.cholesky_solve(X[:, 9:].view(-1, 3, 2), factor, upper=upper).flatten(1)

    points = RANDOM.normal(size=(41, 15))
    np.testing.assert_allclose(compiled_values(solved, points), solved(torch.from_numpy(points)), 1e-10)


def stepping(steps):
    def function(X):
        y = X[:, :2]
        for _ in range(steps):
            y = y + 0.001 * (X[:, 2:4] - y * y)
        return y

    return function


def test_a_loop_that_is_too_long_is_refused_after_a_few_turns(monkeypatch):
    operators, record = [], Recorder._record
    monkeypatch.setattr(Recorder, "_record", lambda *given: operators.append(1) or record(*given))
    with pytest.warns(RuntimeWarning, match="operations for a point"):
        tm.minimize(on_cube(stepping(1700), compile=True), tm.MOEAD(20), evaluations=20)
    assert len(operators) < 200
    assert tm.minimize(on_cube(stepping(100), compile=True), tm.MOEAD(20), evaluations=20).compiled


def centred(X):
    middle = X.mean(0)
    return line(X) + 0 * middle[:2]


def read(X):
    scale = X[0, 0].item()
    return line(X) + 0 * scale


def branching(X):
    if X[0, 0] > 0.5:
        return line(X) + 0
    return line(X)


@pytest.mark.parametrize("function", [centred, read, branching])
def test_a_fallback_names_the_line(function):
    with pytest.warns(RuntimeWarning, match=rf"test_batches.py, line {inspect.getsourcelines(function)[1] + 1}: "):
        tm.minimize(on_cube(function, compile=True), evaluations=200)


@pytest.mark.parametrize("refused", [False, True])
def test_no_stand_in_stays_in_a_container(refused):
    memo, recent, note = collections.OrderedDict(), collections.deque(), [].append

    def function(X):
        memo[len(memo)] = np.linspace(1, 2, 2)
        recent.append((X, [np.ones(2)], np))
        note(2 * X)
        return X + (0 * float(X[0, 0]) if refused else 0)

    with pytest.warns(RuntimeWarning) if refused else np.errstate():
        tm.minimize(tm.Problem.from_numpy(function, 0, [1, 1], n_obj=2, compile=True), evaluations=200)
    kept = [*memo.values(), *note.__self__, *(each for X, listed, _ in recent for each in (X, *listed))]
    assert {type(each) for each in kept} == {np.ndarray} and all(each[2] is np for each in recent)


def test_a_value_that_is_too_bad_is_noticed(monkeypatch):
    def faulty(X):
        return line(X) + 10 * (X[:, 1:].square().sum(-1, keepdim=True) < 1e-2).double(), None

    monkeypatch.setattr(objectives, "trace", lambda rows, sample: trace(faulty, sample))
    with pytest.warns(RuntimeWarning, match="where it gives"):
        result = tm.minimize(on_cube(compile=True), tm.MOEAD(20), evaluations=10_000)
    assert (result.F.sum(-1) - 1).median() < 1e-3


def test_a_trace_serves_again_until_the_function_changes(monkeypatch):
    traces, shift = [], torch.zeros(2, dtype=torch.float64)
    monkeypatch.setattr(objectives, "trace", lambda *given: traces.append(1) or trace(*given))
    monkeypatch.setattr(objectives, "_traces", {})
    for problem, count in ((tm.problems.ZDT1(), 1), (tm.problems.ZDT1(), 1), (tm.problems.ZDT1(5), 2)):
        assert tm.minimize(problem, tm.MOEAD(20), evaluations=40).compiled and len(traces) == count
    problem = on_cube(lambda X: line(X) + shift, compile=True)
    for value, count in ((0, 3), (0, 3), (-5, 4)):
        shift.fill_(value)
        result = tm.minimize(problem, tm.MOEAD(20), evaluations=40)
        assert result.compiled and len(traces) == count and torch.allclose(result.F, line(result.X) + value)
    result = tm.minimize(problem, tm.MOEAD(20), evaluations=200, callback=lambda _: shift.fill_(-9) is None)
    assert result.compiled and torch.allclose(result.F, line(result.X) - 9)
