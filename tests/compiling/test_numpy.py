import threading
import warnings

import numpy as np
import pytest
import scipy.special
import torch
from numpy import zeros
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

import torchmoead as tm
from torchmoead.compiling.standins import call_in_torch
from torchmoead.kernels.numba.engine import Engine
from torchmoead.kernels.trace.tracing import trace

RANDOM = np.random.default_rng(0)
POINTS, TABLE = RANDOM.normal(size=(41, 6)), RANDOM.normal(size=(6, 6))
PYMOO = [f"zdt{n}" for n in range(1, 7)] + [f"{family}{n}" for family in ("dtlz", "ctp", "mw") for n in range(1, 8)]
PYMOO += ["bnh", "carside", "kursawe", "osy", "tnk", "truss2d", "welded_beam", "c1dtlz1", "df1", "df13"]


def in_place(x):
    out = zeros((len(x), 4))
    out[:, 0], view = x[:, 0], out[:, 1:3]
    view += x[:, 2:4]
    total = np.ones(len(x))
    for column in x.T:
        total *= column
    out[:, -1] = total
    out[out < -1] = -1
    mask = x[:, 0] > 0
    out[mask, 1] = np.sqrt(x[mask, 0])
    return out[:, ::-1] * 2


class Model:
    scale = 3.0

    def __init__(self):
        self.table = TABLE

    @staticmethod
    def helper(x):
        return np.array([x[:, 0], x[:, 1]], dtype=float).T

    def __call__(self, x):
        return self.helper(np.asarray(x, dtype=float) @ self.table) * self.scale


class Child(Model):
    def __call__(self, x):
        return super().__call__(x) + np.full((len(x), 2), 1.0)


FUNCTIONS = {
    "in place": in_place,
    "objects": Child(),
    "arithmetic": lambda x: np.c_[x**2, 2**x, x // 0.3, x % 0.7, abs(x) ** 0.5, -x, np.sign(x), np.cbrt(x), x.round(1)],
    "whole numbers": lambda x: np.hstack(
        [(x * 3).astype(int) / 2, (x > 0) + (x > 1), (x > 0) * 2, x.astype("float32") / 3]
    ),
    "sums": lambda x: np.stack(
        [x.sum(1), x.mean(axis=1), x.std(1), x.var(1, ddof=1), np.median(x, 1), np.ptp(x, 1)], 1
    ),
    "extremes": lambda x: np.column_stack([x.max(1), x.argmin(1), np.maximum.reduce(x, axis=1), (x > 1).any(1)]),
    "scans": lambda x: np.concatenate([x.cumsum(1), np.diff(x), np.sort(x), np.argsort(x), np.roll(x, 1, 1)], axis=1),
    "choices": lambda x: np.where(x > 0, x, 0) + np.clip(x, -1, 0.5) + np.select([x > 1, x < 0], [1, x], 2),
    "tables": lambda x: TABLE[0][np.argmax(x, axis=1)][:, None] + np.interp(x, np.sort(TABLE[1]), TABLE[2]),
    "products": lambda x: (
        np.einsum("pi,ij->pj", x, TABLE) + x.dot(TABLE) + (TABLE @ x.T).T + np.linalg.norm(x, axis=1)[:, None]
    ),
    "matrices": lambda x: np.linalg.solve(x[:, :4].reshape(-1, 2, 2), x[:, 4:, None])[..., 0],
    "complex": lambda x: np.abs(1 / (1 + 1j * x)) + np.angle(np.exp(1j * x)),
    "scipy": lambda x: scipy.special.erf(x) + scipy.special.expit(x),
    "rows": lambda x: np.array([[max(row[0], row[1]), sum(row)] for row in x]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_values_are_numpys(name):
    X = torch.from_numpy(POINTS)
    program = trace(lambda X: (call_in_torch(FUNCTIONS[name], X).double(), None), X).program
    np.testing.assert_allclose(Engine.compile(None, program)(X)[0], FUNCTIONS[name](POINTS.copy()), 1e-9, 1e-12)
    assert program.raised_alarm() is None


@pytest.mark.parametrize("name", [*PYMOO, "wfg1", "wfg9", "dascmop1"])
def test_pymoos_problems_compile_unchanged(name):
    theirs = get_problem(name, *{"wfg": (10, 3), "das": (8,)}.get(name[:3], ()))
    with warnings.catch_warnings(action="ignore"):
        result = tm.minimize(tm.Problem.from_pymoo(theirs, compile=True), tm.MOEAD(20), evaluations=300)
        expected = theirs.evaluate(result.X[0].numpy(), return_values_of=["F"])
    assert result.compiled
    np.testing.assert_allclose(result.F[0], expected, 1e-9, 1e-11)


def test_a_pymoo_problem_of_one_point_compiles():
    class Mine(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = [x[0], 1 - x[0] + np.sum(x[1:] ** 2)], 0.2 - x[0]

    result = tm.minimize(
        tm.Problem.from_pymoo(Mine(n_var=3, n_obj=2, n_ieq_constr=1, xl=0, xu=1), compile=True), evaluations=2000
    )
    assert result.compiled and result.F[..., 0].min() == pytest.approx(0.2, abs=0.01)


def test_other_threads_see_numpy_and_the_function_as_they_are():
    seen, real, table = [], np.zeros, np.zeros(2)

    def look():
        seen.append((np.zeros is real, type(np.zeros(2)), type(table)))

    thread = threading.Thread

    def function(X):
        other = thread(target=unreplaced)
        other.start()
        other.join()
        return np.zeros((len(X), 2)) + X + table

    unreplaced = type("Look", (int,), {"__call__": lambda self: look()})()  # the stand-ins leave a number alone
    assert tm.minimize(tm.Problem.from_numpy(function, 0, [1, 1], n_obj=2, compile=True), evaluations=200).compiled
    assert set(seen) == {(True, np.ndarray, np.ndarray)}


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda X: X + float(X[0, 0]) * 0, "plain number"),
        (lambda X: X + 0 * scipy.special.softmax(np.unique(X)).sum(), "numpy.unique"),
        (lambda X: X - 0 * X.mean(), "combines different points"),
        (lambda X: X + 0 * np.random.rand(), "random numbers"),
    ],
)
def test_what_cannot_be_traced_is_named(function, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        result = tm.minimize(tm.Problem.from_numpy(function, 0, [1, 1], n_obj=2, compile=True), evaluations=200)
    assert not result.compiled and torch.equal(result.F, result.X)
