import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from torchmoead.plot import journal


@settings(deadline=None, max_examples=40, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 15), st.sampled_from([0.25, 0.5, 0.75]))
def test_an_attainment_surface_bounds_what_enough_runs_dominate(seed, count, share):
    random = np.random.default_rng(seed)
    runs, probes = random.random((count, 4, 2)), random.random((200, 1, 2))
    runs[random.random(count) < 0.3] = math.nan  # infeasible runs count, and attain nothing
    attaining = (runs[:, None] <= probes).all(axis=-1).any(axis=-1).sum(axis=0)
    inside = (journal.attained(runs, share) <= probes).all(axis=-1).any(axis=-1)
    assert (inside == (attaining >= share * count)).all()


def test_bars_join_the_largest_groups_that_do_not_differ():
    assert journal.cliques([1, 1.5, 2.2, 2.4, 4], 1) == [(0, 1), (1, 3)]


def test_panels_share_their_scales():
    panels = {"a": np.eye(2), "b": np.array([[0, 9], [5, 0]])}
    first, second = journal.fronts(panels, np.eye(2), ["x", "y"]).axes
    assert first.get_xlim() == second.get_xlim() and first.get_ylim() == second.get_ylim()


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_a_figure_is_vector_graphics_as_wide_as_a_column(n_obj):
    panels = {"$a": np.eye(n_obj), "none feasible": np.full((1, n_obj), math.nan)}
    pdf, svg = journal.printed(journal.fronts, panels, np.eye(n_obj), ["f"] * n_obj)
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf) and b'width="252pt"' in svg
    assert b"/Type3" not in pdf and b"/Subtype /Image" not in pdf and b"<image" not in svg
