import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from torchmoead.problems.lattice import short_steps
from torchmoead.problems.linear import LinearRules
from torchmoead.problems.mending import Mending

SQUARE = np.r_[np.kron(np.eye(6), np.ones(6)), np.kron(np.ones(6), np.eye(6))]


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(4, 15), st.sampled_from([1, 0.01]))
def test_the_short_steps_span_a_planted_solution(seed, rules, size, unit):
    random = np.random.default_rng(seed)
    A, solution = random.integers(1, 999, (rules, size)), np.r_[random.integers(-3, 4, size - 1), 1]
    A[:, -1] -= A @ solution
    steps = short_steps(A * unit)
    assert not (steps @ A.T).any()
    np.testing.assert_array_equal(np.linalg.lstsq(steps.T, solution)[0].round() @ steps, solution)


@pytest.mark.parametrize(
    ("A", "witness", "upper"),
    [
        (np.ones((1, 5)), np.full(5, 20), 60),
        (SQUARE, np.eye(6).ravel(), 1),
        (np.array([[137.0, 251, 499, 733, 181, 977]]), np.full(6, 15), 30),
    ],
    ids=["shares", "assignment", "exact budget"],
)
def test_mending_finds_other_points_than_the_base_whatever_the_batch(A, witness, upper):
    random, size = np.random.default_rng(0), len(witness)
    rules = LinearRules(A, A @ witness, A @ witness, witness * 1.0)
    mending = Mending(rules, (np.zeros(size), np.full(size, upper * 1.0)), np.ones(size, bool), None)
    bases, luck = np.tile(witness * 1.0, (200, 1)), random.random((200, size))
    X = bases.copy()
    X[np.arange(200), random.integers(size, size=200)] = upper
    changed = (bases != X).any(axis=1)
    mended = mending.mended(X, bases, luck)
    assert (mended @ A.T == A @ witness).all() and mended.min() >= 0 and mended.max() <= upper
    assert (mended != bases).any(axis=1)[changed].mean() > 0.9 and (mended == bases)[~changed].all()
    np.testing.assert_array_equal(mending.mended(X[7:9], bases[7:9], luck[7:9]), mended[7:9])
