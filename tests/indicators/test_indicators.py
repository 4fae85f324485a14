import math

import moocore
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import torchmoead as tm
from torchmoead import dominance, indicators
from torchmoead.directions import sphere_sample


@st.composite
def sets(draw):
    """Three sets with duplicates, dominated points, negative values and padding, and a reference set."""
    random, n_obj = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(2, 5))
    F = random.normal(size=(3, draw(st.integers(3, 40)), n_obj)).round(draw(st.sampled_from([0, 8])))
    F[:, 1] = F[:, 0]
    F[:, 2:][random.random(F[:, 2:].shape[:2]) < 0.3] = np.nan
    return F, random.normal(size=(draw(st.integers(1, 50)), n_obj))


def unpadded(F):
    return [points[~np.isnan(points).any(axis=1)] for points in F]


@pytest.mark.parametrize("name", ["igd", "igd_plus", "epsilon_additive"])
@given(sets(), st.booleans())
def test_distances_match_moocore(name, drawn, maximize):
    F, reference = drawn
    before, expected = (
        F.copy(),
        [getattr(moocore, name)(points, reference, maximise=maximize) for points in unpadded(F)],
    )
    np.testing.assert_allclose(
        getattr(indicators, name)(torch.from_numpy(F), reference, maximize), expected, rtol=1e-10, atol=1e-10
    )
    np.testing.assert_array_equal(F, before)


@given(sets())
def test_gd_is_igd_with_the_roles_swapped(drawn):
    F, reference = drawn
    np.testing.assert_allclose(indicators.gd(F, reference), [moocore.igd(reference, points) for points in unpadded(F)])


@given(sets(), st.booleans())
def test_hypervolume_and_its_estimate_match_moocore(drawn, maximize):
    F, corner = drawn[0], np.full(drawn[0].shape[-1], -1.5 if maximize else 1.5)
    expected = [moocore.hypervolume(points, ref=corner, maximise=maximize) for points in unpadded(F)]
    np.testing.assert_allclose(indicators.hypervolume(F, corner, maximize), expected, rtol=1e-10)
    np.testing.assert_allclose(indicators.hypervolume_estimate(F, corner, maximize), expected, rtol=0.02)


@given(sets())
def test_ranks_match_moocore_on_the_host_and_in_the_device_code(drawn):
    F = torch.from_numpy(drawn[0])
    ranks = dominance.rank(F)
    assert torch.equal(ranks, dominance.peel(F, ~F.isnan().any(-1))) and torch.equal(
        ranks == 0, dominance.non_dominated(F)
    )
    np.testing.assert_array_equal(ranks[0][ranks[0] >= 0], moocore.pareto_rank(unpadded(drawn[0])[0]))


@pytest.mark.parametrize("kind", ["2tch", "tch", "mtch"])
@given(sets(), st.floats(0, 1))
def test_r2_never_worsens_under_dominance(kind, drawn, step):
    F = drawn[0]
    better = F - step * np.random.default_rng(0).random(F.shape)
    assert (indicators.r2(better, -9, kind=kind) <= indicators.r2(F, -9, kind=kind)).all()
    assert (indicators.r2_from_reference(better, 2) >= indicators.r2_from_reference(F, 2)).all()


def test_r2_matches_closed_forms():
    for n_obj in (2, 3):
        sphere = sphere_sample(n_obj, 3000)
        assert indicators.r2(sphere, 0, sphere).item() == pytest.approx(1)
        assert indicators.r2(sphere, 0).item() == pytest.approx(1, abs=0.05 if n_obj == 3 else 2e-3)
    # The mean of 1 / max(cos, sin) over a quarter turn.
    assert indicators.r2_from_reference([[0, 0]], [1, 1]).item() == pytest.approx(4 / math.pi * math.asinh(1))
    assert [indicators.r2([[1, 1]], 0, [[1, 2]], kind=kind).item() for kind in ("tch", "mtch")] == pytest.approx(
        [2 / 3, 3]
    )


def test_float32_stays_right_far_from_the_origin():
    F = 10_000 + torch.rand(200, 3, generator=torch.manual_seed(0))
    assert indicators.igd(F[:100], F[100:]).item() == pytest.approx(
        moocore.igd(F[:100].double(), F[100:].double()), rel=1e-5
    )


def test_leading_dimensions_and_empty_sets():
    assert indicators.igd(torch.zeros(2, 3, 4, 2), [[3, 4]]).tolist() == [[5] * 3] * 2
    assert (
        indicators.igd([[math.nan, 0]], [[0, 0]]) == math.inf and indicators.hypervolume(torch.zeros(0, 2), [1, 1]) == 0
    )


def test_a_hypervolume_that_would_take_hours_is_refused():
    with pytest.raises(ValueError, match="hypervolume_estimate"):
        indicators.hypervolume(tm.problems.DTLZ2(10).pareto_front(), 2)


def test_an_infinitely_good_point_is_refused():
    with pytest.raises(ValueError, match="infinitely good"):
        tm.indicators.hypervolume([[-np.inf, 1, 1], [0, 0, 2]], [3, 3, 3])


@settings(max_examples=300)
@given(st.integers(1, 5), st.lists(st.sampled_from([0, 1, 2, -1e308, 1e308, np.inf, -np.inf, np.nan]), max_size=30))
def test_no_value_crashes_native_code(n_obj, values):
    F = np.array(values[: len(values) // n_obj * n_obj], dtype=float).reshape(-1, n_obj)
    assert ((tm.dominance.rank(F) == 0) == tm.dominance.non_dominated(F)).all()
    assert tm.indicators.igd(F, [[0.5] * n_obj]) >= 0
    if (np.isinf(F).any(axis=1) & (F < 3).all(axis=1)).any():
        with pytest.raises(ValueError, match="infinitely good"):
            tm.indicators.hypervolume(F, 3)
    else:
        assert tm.indicators.hypervolume(F, 3) >= 0
