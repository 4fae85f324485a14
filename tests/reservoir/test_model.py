import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import torchmoead as tm
from torchmoead.reservoir.plan import resample
from torchmoead.reservoir.readers import Series
from torchmoead.study.paper import ANKANG

FLOODS = pytest.mark.parametrize("name", ["20001012", "20100715"])
INFLOW, CURVE = [500, 3000, 5000, 2500, 800, 300], ([100, 110, 130], [0, 1e8, 5e8])
LIMITS = {"step_hours": 6, "start_level": 110, "min_level": 105, "max_level": 120, "max_release": 4000}


def read(data, name):
    return np.loadtxt(data / "reservoir/ankang" / f"{name}.csv", delimiter=",", skiprows=1)


def ankang(data, name):
    levels, storage = read(data, "level_storage").T
    return read(data, f"inflow_{name}_6h")[:, 1], levels, storage * 1e6


def lowest_peaks(inflow, levels, storage, caps, limits):
    """The exact policy: always release the cap, or less where the level would fall below its floor."""
    volume, floor = (np.interp(limits[name], levels, storage) for name in ("start_level", "min_level"))
    peak = 0
    for flow in inflow:
        volume = np.maximum(floor, volume + (flow - np.asarray(caps)) * limits["step_hours"] * 3600)
        peak = np.maximum(peak, volume)
    return np.interp(peak, storage, levels)


@FLOODS
def test_the_stored_schedules_have_their_stored_peaks(data, name):
    (inflow, levels, storage), rows = ankang(data, name), read(data, f"schedules_{name}")
    limits = ANKANG | {"start_level": np.interp(1737.25e6, storage, levels), "start_release": 773}
    problem = tm.problems.Reservoir(inflow, levels, storage, balance="trapezoidal", **limits)
    F, Z = problem.evaluate(rows[:, :-2]).F, problem.levels(rows[:, :-2])
    # For a schedule that breaks a limit, the source stores 330 plus the mean excess in place of the peak.
    excess = (Z - Z.clamp(300, 330)).abs().mean(dim=1)
    assert np.abs(torch.where(excess > 0, 330 + excess, F[:, 0]).numpy() - rows[:, -2]).max() <= 0.1
    np.testing.assert_allclose(F[:, 1], rows[:, -1])


@FLOODS
def test_the_linear_program_equals_the_exact_policy(data, name):
    records = ankang(data, name)
    front = tm.problems.Reservoir(*records, **ANKANG).pareto_front()
    np.testing.assert_allclose(front[:, 0], lowest_peaks(*records, front[:, 1], ANKANG), atol=1e-3)
    assert front[:, 0].max() == pytest.approx(330, abs=1e-3)


@FLOODS
def test_a_random_start_reaches_the_exact_front(data, name):
    records = ankang(data, name)
    problem = tm.problems.Reservoir(*records, **ANKANG)
    result = tm.minimize(problem, evaluations=100_000, seeds=range(30))
    assert result.feasible.all()
    fronts = [result.front(run)[1].numpy() for run in range(30)]
    assert np.median([(F[:, 0] - lowest_peaks(*records, F[:, 1], ANKANG)).mean() for F in fronts]) <= 0.15
    assert np.median([np.ptp(F[:, 0]) for F in fronts]) >= 0.9 * np.ptp(problem.pareto_front()[:, 0].numpy())


@pytest.mark.parametrize("balance", ["rectangular", "trapezoidal"])
def test_the_operators_limits_hold_in_the_exact_schedules_and_in_the_search(balance):
    extras = {"min_release": 200, "max_change": 400, "final_level": (110, 113), "start_release": 1500}
    problem = tm.problems.Reservoir(INFLOW, *CURVE, balance=balance, **LIMITS, **extras)
    found, exact = tm.minimize(problem, evaluations=20_000).front(), problem.pareto_set()
    for X in (exact, found[0]):
        levels = problem.levels(X)
        assert len(X) > 5 and X.min() >= 200 and X.diff(prepend=torch.full_like(X[:, :1], 1500)).abs().max() <= 400
        assert levels.min() >= 105 and levels.max() <= 120 and levels[:, -1].min() >= 110 and levels[:, -1].max() <= 113
    assert not (found[1][:, None] < problem.evaluate(exact).F - 1e-3).all(-1).any()


def test_an_ensemble_equals_its_members_alone():
    members = [INFLOW, [0.8 * flow for flow in INFLOW]]
    together = tm.minimize(tm.problems.Reservoir(members, *CURVE, **LIMITS), evaluations=1000, seeds=[5, 5])
    alone = tm.minimize(tm.problems.Reservoir(members[1], *CURVE, **LIMITS), evaluations=1000, seeds=[5])
    assert torch.equal(together.F[1:], alone.F)


def test_an_impossible_plan_names_the_limit_and_the_amount():
    needed = lowest_peaks(INFLOW, *CURVE, 100, LIMITS)
    with pytest.raises(ValueError, match=f"max_level = 120 m fails by {np.ceil((needed - 120) * 100) / 100:.2f} m"):
        tm.problems.Reservoir(INFLOW, *CURVE, **LIMITS | {"max_release": 100}).pareto_set()


@given(st.lists(st.floats(0, 1e4), min_size=2, max_size=40), st.floats(0.3, 9), st.booleans())
def test_resampling_conserves_the_volume(flows, step, trapezoidal):
    series = Series(np.arange(len(flows)) * 1.0, np.array(flows), [])
    means = resample(series, step, "trapezoidal" if trapezoidal else "rectangular")
    assert (np.trapezoid(means) if trapezoidal else means.sum()) * step == pytest.approx(
        np.trapezoid(flows), rel=1e-5, abs=1e-6
    )
