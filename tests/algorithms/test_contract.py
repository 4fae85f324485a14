"""What every algorithm promises, on both CPU back ends."""

import math

import pytest
import torch
from helpers import ALGORITHMS as BUILT_IN
from helpers import LINE, assert_same, line, median_igd, on_cube
from hypothesis import given, settings
from hypothesis import strategies as st
from ideas import IDEAS

import torchmoead as tm

ALGORITHMS = {**BUILT_IN, "nsga2": tm.NSGA2(20), "rvea": tm.RVEA(20, generations=100), **IDEAS}
ALGORITHMS["surrogate"] = tm.MOEAD.surrogate(20, first=20, offspring_batch=10)
pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=list(ALGORITHMS))
BACKENDS = pytest.mark.parametrize("backend", ["numba", "torch"])


def affordable(algorithm, evaluations, most=43):
    """The surrogate takes long over each point, and needs few."""
    return min(evaluations, most) if algorithm is ALGORITHMS["surrogate"] else evaluations


def awkward(X):
    F = line(X)
    F[X[:, 1] > 0.9] = math.nan
    return F, 0.3 - X[:, :1]


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_it_converges(algorithm, dtype):
    result = tm.minimize(on_cube(), algorithm, evaluations=affordable(algorithm, 3000), seeds=range(5), dtype=dtype)
    assert result.F.shape == (5, 20, 2) and result.F.dtype == dtype
    assert median_igd(result.F, LINE) < 0.03
    torch.testing.assert_close(result.F, line(result.X))


@BACKENDS
@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_a_run_does_not_depend_on_its_batch(algorithm, backend):
    problem = on_cube(awkward, n_con=1)
    batch, alone = (
        tm.minimize(problem, algorithm, evaluations=affordable(algorithm, 460), seeds=seeds, backend=backend)
        for seeds in ([3, 7, 9], [7])
    )
    assert_same(batch, alone, slice(1, 2))
    assert not torch.equal(batch.X[0], batch.X[1])


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_stopping_at_any_budget_changes_nothing(algorithm, tmp_path):
    problem, path = on_cube(awkward, n_con=1), tmp_path / "checkpoint"
    for budget in sorted({affordable(algorithm, each) for each in (20, 21, 22, 97, 200, 418, 933)}):
        resumed = tm.minimize(problem, algorithm, evaluations=budget, seeds=[1, 2], checkpoint=path)
        assert_same(resumed, tm.minimize(problem, algorithm, evaluations=budget, seeds=[1, 2]))


def test_ask_and_tell_equal_minimize_and_can_be_saved_in_between(algorithm, tmp_path):
    problem = on_cube(None)
    optimizer = tm.Optimizer(problem, algorithm, seeds=[4, 5])
    own, budget = algorithm if algorithm in IDEAS.values() else None, affordable(algorithm, 150)
    while optimizer.evaluations < budget:
        X = optimizer.ask(min(13, budget - optimizer.evaluations))
        optimizer.save(tmp_path / "state")
        optimizer = tm.Optimizer.load(tmp_path / "state", problem, algorithm=own)
        with pytest.raises(ValueError, match="shape"):
            optimizer.tell(line(X)[..., :1])
        optimizer.tell(line(X))
        with pytest.raises(RuntimeError, match="ask"):
            optimizer.tell(line(X))
    assert_same(optimizer.result(), tm.minimize(on_cube(), algorithm, evaluations=budget, seeds=[4, 5]))


@BACKENDS
@pytest.mark.parametrize("bad", [math.nan, -math.inf])
def test_failures_are_counted_and_reach_no_front(algorithm, backend, bad):
    counts = []

    def objectives(X):
        F, G = line(X), 0.3 - X[..., :1]
        F[..., 0][X[..., 1] > 0.8], G[X[..., 2] > 0.8] = bad, -bad
        skipped = X[..., 0] < 0.3  # a point that breaks a constraint needs no objectives
        counts.append((((X[..., 1] > 0.8) & ~skipped) | (X[..., 2] > 0.8)).sum(-1))
        return F, G

    with pytest.warns(RuntimeWarning, match="evaluations failed") as warned:
        result = tm.minimize(
            on_cube(objectives, n_con=1, per_run=True),
            algorithm,
            evaluations=affordable(algorithm, 403),
            seeds=[0, 1],
            backend=backend,
        )
    assert len(warned) == 1
    assert result.failures.tolist() == sum(counts).tolist()
    X, F = result.front(1)
    assert len(F) > 3 and F.isfinite().all() and (X[:, 0] >= 0.3).all() and (X[:, 1:3] <= 0.8).all()


def test_with_nothing_feasible_it_keeps_the_least_violating(algorithm):
    with pytest.warns(RuntimeWarning, match="no feasible point"):
        result = tm.minimize(
            on_cube(lambda X: (line(X), X[:, :1] + 1), n_con=1), algorithm, evaluations=affordable(algorithm, 2000)
        )
    assert not result.feasible.item() and len(result.front()[0]) == 0
    assert result.violation.min().item() == pytest.approx(1, abs=1e-3)


def test_maximising_the_negative_gives_the_same_points(algorithm):
    signs = torch.tensor([1.0, -1.0])
    flipped = tm.minimize(
        on_cube(lambda X: line(X) * signs, maximize=[False, True]), algorithm, evaluations=affordable(algorithm, 500)
    )
    plain = tm.minimize(on_cube(), algorithm, evaluations=affordable(algorithm, 500))
    assert torch.equal(flipped.X, plain.X) and torch.equal(flipped.F, plain.F * signs)
    assert torch.equal(flipped.front()[0], plain.front()[0])


@pytest.mark.filterwarnings("ignore:the objectives' ranges")
@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(-1e6, 1e6), st.sampled_from([0, 1e-3, 1, 3.7, 1e5])), min_size=1, max_size=35),
    st.integers(2, 5),
    st.integers(0, 150),
    st.sampled_from([torch.float64, torch.float32]),
)
def test_points_stay_within_bounds_and_the_budget_is_exact(algorithm, boxes, n_obj, extra, dtype):
    lower, width = torch.tensor(boxes, dtype=dtype).T
    upper, seen = lower + width, []

    def objectives(X):
        seen.append(X.clone())
        return torch.stack([(X * (k + 1)).sin().sum(-1) for k in range(n_obj)], dim=-1)

    tm.minimize(
        tm.Problem(objectives, lower, upper, n_obj=n_obj),
        algorithm,
        evaluations=affordable(algorithm, 20 + extra),
        seeds=[0, 1],
        dtype=dtype,
    )
    X = torch.cat(seen)
    assert len(X) == 2 * (affordable(algorithm, 20 + extra))
    assert X.dtype == dtype and (lower <= X).all() and (upper >= X).all()


def test_every_whole_value_is_reached_and_no_other(algorithm):
    seen = []

    def objectives(X):
        seen.append(X.clone())
        return torch.stack([X.sum(-1), -X.sum(-1)], dim=-1)

    problem = tm.Problem(objectives, [0, -2.5, 0], [1, 3, 1], n_obj=2, integer=[0, 1])
    tm.minimize(problem, algorithm, evaluations=affordable(algorithm, 600), initial=[[0, 0, 0.5]] * 20)
    X = torch.cat(seen)
    assert X[:, 0].unique().tolist() == [0, 1] and X[:, 1].unique().tolist() == [-2, -1, 0, 1, 2, 3]


@pytest.mark.parametrize("count", [1, 20, 55])
def test_every_starting_point_is_evaluated(algorithm, count):
    initial, seen = torch.rand(2, count, 5, dtype=torch.float64, generator=torch.manual_seed(0)), []
    problem = on_cube(lambda X: seen.append(X.clone()) or line(X), per_run=True)
    tm.minimize(problem, algorithm, evaluations=max(count, affordable(algorithm, 100)), seeds=[0, 1], initial=initial)
    assert torch.equal(torch.cat(seen, dim=1)[:, :count], initial)


def test_a_constant_objective_gives_the_best_of_the_other(algorithm):
    problem = on_cube(lambda X: torch.stack([X.sum(-1), X[:, 0] * 0 + 3], dim=-1))
    result = tm.minimize(problem, algorithm, evaluations=affordable(algorithm, 3000, most=150))
    assert result.F.isfinite().all() and result.front()[1][0, 0] < 0.1
