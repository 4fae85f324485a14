import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from torchmoead import selection
from torchmoead.support import large_fronts


def sphere(count, n_obj, seed=0):
    F = np.abs(np.random.default_rng(seed).normal(size=(count, n_obj)))
    return F / np.linalg.norm(F, axis=1, keepdims=True)


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(5, 9), st.sampled_from([0, 1, 9]), st.booleans())
def test_the_large_filter_is_moocores_with_ties_and_repeats(seed, n_obj, decimals, keep_weakly):
    count = large_fronts.LEAST_ROWS + 7 * seed
    F = (sphere(count, n_obj, seed) * np.random.default_rng(seed).uniform(1, 1.3, (count, 1))).round(decimals)
    F[-50:] = F[:50]
    ours, theirs = (F[each.is_nondominated(F, keep_weakly=keep_weakly)] for each in (large_fronts, moocore))
    assert sorted(ours.tolist()) == sorted(theirs.tolist())


@pytest.mark.parametrize("n_obj", [2, 3])
def test_choosing_by_hypervolume_does_linear_work_and_loses_nothing(n_obj, monkeypatch):
    rows, contributions = [], moocore.hv_contributions
    monkeypatch.setattr(moocore, "hv_contributions", lambda F, ref: rows.append(len(F)) or contributions(F, ref=ref))

    def volume(count):
        rows.clear()
        F = sphere(count, n_obj)
        return moocore.hypervolume(F[selection.choose(F, np.zeros(count), 10, "hypervolume")], ref=[1.1] * n_obj)

    small, work = volume(700), sum(rows)
    assert volume(4200) > 0.998 * small and sum(rows) < 6 * work
