import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pymoo.decomposition.pbi import PBI
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial import distance

import torchmoead as tm
from torchmoead.directions import nearest_neighbours

W = [1 / 3, 2 / 3]
VECTORS = st.lists(st.floats(0.01, 10), min_size=3, max_size=3).map(np.array)


@pytest.mark.parametrize(
    ("g", "F", "value"),
    [
        (tm.TCH(), [1, 1], 2 / 3),
        (tm.MTCH(), [1 / 4, 1 / 2], 3 / 4),
        (tm.MTCH(), [0.5, 2], 3),
        (tm.PTch(2), [1, 2], math.sqrt(5)),
        (tm.PTch(2), [0.5, 2], math.sqrt(5)),
        (tm.WeightedSum(), [3, 6], 5),
        (tm.Scaled(tm.TCH(), lambda w: 6 * w[..., 0]), [1, 1], 4 / 3),
    ],
)
def test_worked_values(g, F, value):
    assert g(F, W).item() == pytest.approx(value)
    assert g(np.array(F) + 7, W, ideal=[7, 7]).item() == pytest.approx(value)


@given(VECTORS, st.floats(0.1, 50))
def test_on_its_direction_a_point_scores_its_p_norm(F, p):
    assert tm.PTch(p)(F, F / F.sum()).item() == pytest.approx(np.linalg.norm(F, p))


@given(VECTORS, VECTORS, st.floats(0.1, 10))
def test_p_tch_is_mtch_times_the_norm_of_the_weights(F, w, p):
    w = w / w.sum()
    assert tm.PTch(p)(F, w).item() == pytest.approx(tm.MTCH()(F, w).item() * np.linalg.norm(w, p))


@given(VECTORS, VECTORS)
def test_pbi_matches_pymoo(F, w):
    assert tm.PBI(5)(F, w).item() == pytest.approx(PBI(theta=5).do(F, w, utopian_point=np.zeros(3)).item())


def test_a_lattice_that_fits_is_das_and_dennis():
    theirs = get_reference_directions("das-dennis", 3, n_partitions=14)
    assert distance.cdist(tm.directions.uniform(3, 120), theirs).min(axis=0).max() < 1e-12


@pytest.mark.parametrize(("n_obj", "size"), [(3, 3), (3, 4), (3, 100), (5, 77), (15, 200), (4, 1500)])
def test_any_size_is_met_with_the_axes(n_obj, size):
    weights = tm.directions.uniform(n_obj, size)
    assert weights.shape == (size, n_obj) and weights.min() >= 0 and (weights.amax(0) == 1).all()
    torch.testing.assert_close(weights.sum(1), torch.ones(size, dtype=torch.float64))
    gaps = np.sort(distance.squareform(distance.pdist(weights)), axis=1)[:, 1]
    assert gaps.min() > (0.5 * np.median(gaps) if size <= 1000 else 0)


@pytest.mark.parametrize("size", [50, 5000])
def test_neighbours_are_the_nearest(size):
    weights = tm.directions.uniform(3, size)
    distances = distance.cdist(weights[:50], weights)
    found = np.take_along_axis(distances, nearest_neighbours(weights, 20)[:50].numpy(), axis=1)
    np.testing.assert_allclose(found, np.sort(distances)[:, :20], atol=1e-8)


@pytest.mark.parametrize(
    ("p", "shares"), [(0.1, [48.3, 3.4, 48.3]), (0.5, [33.24, 33.52, 33.24]), (1.5, [13.78, 72.44, 13.78])]
)
def test_table_one(p, shares):
    g = tm.Scaled(tm.MTCH(), lambda w: w.norm(p=p, dim=-1) ** 4)
    regions = tm.geometry.preference_regions([[1, 5], [1, 1], [5, 1]], g)
    assert (100 * regions.shares).tolist() == pytest.approx(shares, abs=0.3)


def test_a_lone_improvement_region_is_the_box_below_the_incumbent():
    regions = tm.geometry.improvement_regions([[1, 1]], radii=(0, 2))
    assert regions.shares.item() == pytest.approx(2 / math.pi, abs=2e-3)
