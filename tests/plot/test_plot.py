import numpy as np
import pytest
from matplotlib.figure import Figure

import torchmoead as tm


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_a_front_has_labels_and_a_legend_in_which_text_stays_text(n_obj):
    ax = Figure().add_subplot(projection="3d" if n_obj == 3 else None)
    front = tm.problems.DTLZ2(n_obj).pareto_front()
    assert tm.plot.front(front[:50], front, names=[r"$\oops{$"] * n_obj, label="_mine", ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() and ax.get_ylabel()
    assert [text.get_text().lstrip("\u200b") for text in ax.get_legend().get_texts()] == ["true front", "_mine"]


def test_convergence_draws_the_median():
    ax = tm.plot.convergence({"a": ([10, 20], [[1, 2, 9], [3, 4, 5]])}, ax=Figure().add_subplot())
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), [[10, 2], [20, 4]])


def test_regions_show_their_shares():
    ax = tm.plot.regions(tm.geometry.preference_regions([[1, 3], [3, 1]], resolution=40), ax=Figure().add_subplot())
    assert all(text.get_text().endswith("50.0%") for text in ax.get_legend().get_texts())
