import itertools

import pytest
import torch
from helpers import assert_same, line, on_cube

import torchmoead as tm


@pytest.fixture(scope="module")
def solved():
    return tm.minimize(tm.problems.DTLZ2(), evaluations=8000, seeds=range(3), history=2000)


def holding(F):
    """A result whose population is exactly these objectives."""
    optimizer = tm.Optimizer(tm.Problem(None, [0], [1], n_obj=2), tm.MOEAD(len(F)))
    optimizer.ask()
    optimizer.tell(torch.as_tensor(F, dtype=torch.float64)[None])
    return optimizer.result()


def test_the_front_is_distinct_and_non_dominated():
    assert holding([[1, 2], [2, 1], [1, 2], [3, 3]]).front()[1].tolist() == [[1, 2], [2, 1]]


def test_each_selection_wins_on_its_own_measure(solved):
    chosen = {by: solved.select(30, by=by) for by in ("spread", "r2", "hypervolume")}
    measures = {
        "spread": lambda F: tm.indicators.igd(F, tm.problems.DTLZ2().pareto_front()),
        "r2": lambda F: tm.indicators.r2(F, 0),
        "hypervolume": lambda F: -tm.indicators.hypervolume(F, 1.1 * solved.F.amax(dim=1)),
    }
    for by, measure in measures.items():
        assert min(chosen, key=lambda other: measure(chosen[other].F).mean()) == by
        torch.testing.assert_close(tm.problems.DTLZ2().evaluate(chosen[by].X).F, chosen[by].F)


def test_selection_draws_on_the_archive(solved):
    assert len(solved.select(300).front()[1]) == 300


def test_hypervolume_selection_is_near_the_best_subset():
    x = torch.linspace(0, 1, 12).double() ** 2
    F = torch.stack([x, 1 - x.sqrt()], dim=-1)
    best = tm.indicators.hypervolume(F[torch.tensor(list(itertools.combinations(range(12), 4)))], 1.1).max()
    assert tm.indicators.hypervolume(holding(F).select(4, by="hypervolume").F, 1.1) >= 0.98 * best


@pytest.mark.parametrize("units", [(1, 1), (1e6, 1e-3)])
def test_the_knee_and_the_compromise_ignore_units(units):
    F, units = torch.tensor([[0, 10], [1, 5], [2, 2], [6, 1], [10, 0]]).double(), torch.tensor(units).double()
    result = holding(F * units + 5)
    assert torch.equal(result.knee()[1], F[2] * units + 5)
    assert torch.equal(result.compromise([20, 1])[1], F[0] * units + 5)
    assert torch.equal(result.compromise([1, 5])[1], F[3] * units + 5)


def test_a_saved_result_is_whole(solved, tmp_path):
    solved.save(tmp_path / "result")
    loaded = tm.Result.load(tmp_path / "result")
    assert_same(loaded, solved)
    assert_same(loaded.select(200), solved.select(200))
    assert loaded.history.evaluations == solved.history.evaluations and torch.equal(loaded.history.F, solved.history.F)


def test_history_does_not_change_the_course():
    watched = tm.minimize(on_cube(line), evaluations=1010, history=300)
    assert_same(watched, tm.minimize(on_cube(line), evaluations=1010))
    assert watched.history.evaluations == (100, 300, 600, 900, 1010) and torch.equal(watched.history.F[-1], watched.F)
