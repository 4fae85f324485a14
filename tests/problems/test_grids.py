from decimal import Decimal

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import torchmoead as tm


def problem_of(variable, fn=None, **options):
    return tm.Problem.from_variables(fn, {"c": variable}, n_obj=2, **options)


def values_of(variable):
    problem = problem_of(variable)
    codes = torch.arange(problem.upper[0] + 1, dtype=torch.float64)[:, None]
    values = problem.decode(codes)["c"].tolist()
    assert values == [problem.decode(code)["c"] for code in codes]
    return values


@pytest.mark.parametrize(
    ("lower", "upper", "step", "count"), [(1e-24, 1e-23, 1e-24, 10), (100000.1, 100000.7, 0.001, 601)]
)
def test_a_grid_has_all_its_values(lower, upper, step, count):
    values = values_of(tm.Real(lower, upper, step=step))
    assert len(set(values)) == count and values[-1] == pytest.approx(upper, rel=1e-15, abs=0)


@settings(max_examples=100)
@given(st.integers(-(10**11), 10**11), st.integers(1, 999), st.integers(0, 20), st.integers(-60, 30))
def test_a_grid_is_that_of_its_decimals_at_any_scale(first, step, steps, exponent):
    wanted = [float(Decimal(first + step * each).scaleb(exponent)) for each in range(steps + 1)]
    step = float(Decimal(step).scaleb(exponent))
    values = values_of(tm.Real(wanted[0], wanted[-1], step=step))
    np.testing.assert_allclose(values, wanted, rtol=0, atol=1e-3 * step)
    assert wanted[0] <= min(values) and max(values) <= wanted[-1]


@pytest.mark.parametrize("pointwise", [False, True])
def test_float32_keeps_to_the_bounds_and_the_grid(pointwise):
    seen = []
    variables = {"log": tm.Real(0.1, 0.3, log=True), "plain": tm.Real(0.1, 0.3), "grid": tm.Real(0.1, 0.7, step=0.1)}

    def objectives(v):
        seen.append(np.column_stack([np.asarray(each, dtype=np.float64) for each in v.values()]))
        total = sum(v.values())
        return (total, -total) if pointwise else torch.stack([total, -total], dim=-1)

    problem = tm.Problem.from_variables(objectives, variables, n_obj=2, pointwise=pointwise)
    ends = [dict(zip(variables, end, strict=True)) for end in ([0.1] * 3, [0.3, 0.3, 0.7])]
    tm.minimize(problem, evaluations=300, dtype=torch.float32, initial=ends)
    X = np.vstack(seen)
    assert X.min() >= 0.1 and (X.max(axis=0) <= [0.3, 0.3, 0.7]).all()
    np.testing.assert_allclose(X[:, 2], X[:, 2].round(1), atol=1e-7)


@pytest.mark.parametrize(
    "variable",
    [
        tm.Real(100000.1, 100000.7, step=0.001),
        tm.Real(1e-50, 1e-49, step=1e-50),
        tm.Real(1e-60, 1, log=True),
        tm.Real(100000.001, 100000.002),
        tm.Integer(10**9, 10**9 + 30, step=3),
    ],
)
def test_what_float32_cannot_hold_is_refused(variable):
    tm.Optimizer(problem_of(variable))
    with pytest.raises(ValueError, match=r"float32 .*\bc\b.*float64"):
        tm.Optimizer(problem_of(variable), dtype=torch.float32)


def test_a_step_that_float64_cannot_resolve_is_refused():
    with pytest.raises(ValueError, match="cannot resolve"):
        tm.Real(1e5, 1e5 + 1e-9, step=1e-12)
