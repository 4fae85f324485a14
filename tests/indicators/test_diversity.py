import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.indicators.spacing import SpacingIndicator
from scipy.spatial import KDTree

from torchmoead import indicators


@settings(deadline=None, max_examples=25, derandomize=True)
@given(st.integers(0, 999), st.integers(3, 30), st.integers(2, 5))
def test_spacing_and_spread_of_padded_sets(seed, count, n_obj):
    random = np.random.default_rng(seed)
    F, reference = random.random((3, count, n_obj)).round(1), random.random((9, n_obj))
    F[1, 0], F[2, 1:] = math.nan, math.nan
    spacing, spread = indicators.spacing(F).tolist(), indicators.spread(-F, -reference, maximize=True).tolist()
    assert spacing[2] == spread[2] == math.inf
    for run, points in enumerate([F[0], F[1, 1:]]):
        n, tree = len(points), KDTree(points)
        assert spacing[run] == pytest.approx(SpacingIndicator()(points) * math.sqrt(n / (n - 1)))  # pymoo divides by n
        gaps, ends = tree.query(points, 2)[0][:, 1], tree.query(reference[reference.argmax(axis=0)])[0].sum()
        assert spread[run] == pytest.approx((ends + abs(gaps - gaps.mean()).sum()) / (ends + gaps.sum()))
