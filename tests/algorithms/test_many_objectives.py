from dataclasses import replace

import numpy as np
import pytest
import torch
from benchmarks import many
from hypothesis import example, given
from hypothesis import strategies as st

import torchmoead as tm
from torchmoead import selection


@pytest.mark.parametrize("n_obj", [5, 15])
def test_every_seed_gives_distinct_points_on_the_front(n_obj):
    result = tm.minimize(tm.problems.DTLZ3(n_obj), evaluations=100_000, seeds=range(4))
    assert min(len(result.front(run)[1]) for run in range(4)) > 0.9 * result.F.shape[1]
    assert (result.F.norm(dim=-1) > 1.1).double().mean(dim=1).max() <= 0.02


@example(n_obj=2, count=1, power=5.0, seed=2, among_members=True)
@example(n_obj=2, count=1, power=5.0, seed=316, among_members=True)
@given(st.integers(2, 8), st.integers(1, 6), st.floats(2, 12), st.integers(0, 1000), st.booleans())
def test_planted_outliers_do_not_steer_the_result(n_obj, count, power, seed, among_members):
    random = np.random.default_rng(seed)
    front = np.abs(random.normal(size=(400, n_obj))) + 1e-3
    front /= np.linalg.norm(front, axis=1, keepdims=True)
    outliers = np.eye(n_obj)[random.integers(n_obj, size=count)] * 10**power * random.uniform(1, 2, (count, 1))
    outliers += random.uniform(0, 1e-6, outliers.shape)
    units = 10.0 ** random.integers(-3, 4, n_obj)
    F = np.insert(front, 0 if among_members else 400, outliers, axis=0) * units
    planted = (F / units).max(axis=1) > 2
    size = 30 * n_obj
    chosen = selection.choose_result(F, np.zeros(len(F)), size)
    assert len(set(chosen.tolist())) == size and not planted[chosen].any()
    ours, theirs = (tm.indicators.igd_plus(each / units, front) for each in (F[chosen], F[:size]))
    assert ours <= 1.05 * theirs
    rows = selection.front_indices(F, np.zeros(len(F)))
    assert not planted[rows[[selection.knee(F[rows]), selection.compromise(F[rows], np.ones(n_obj))]]].any()


def test_the_ends_of_a_steep_front_stay():
    x = np.linspace(0, 1, 300)
    F = np.column_stack([x**2 * 1e6, (1 - x) ** 2])
    assert np.ptp(x[selection.choose(F, np.zeros(300), 30, "spread")]) > 0.97


@pytest.mark.parametrize("n_obj", [2, 5])
def test_a_far_piece_of_a_front_stays_if_it_gains_much(n_obj):
    near = 1 + tm.directions.uniform(n_obj, 200).numpy()
    assert 200 in selection.without_outliers(np.vstack([near, [300, *[0.2] * (n_obj - 1)]]))


def test_the_few_points_that_give_up_an_objective_stay():
    near = np.column_stack([np.zeros(200), 1 + tm.directions.uniform(4, 200).numpy()])
    assert 200 in selection.without_outliers(np.vstack([near, [1e6, 1, 1, 1, 1]]))


def test_pbi_keeps_its_spread_when_it_normalises():
    case, algorithm = many.Case("dtlz1", 15, 19), tm.MOEAD(scalarization=tm.PBI(), normalize=True)
    assert many.hypervolume(case, many.solve(case, algorithm, range(2)).F).min() > 0.85


def test_infeasible_bands_are_crossed(data):
    assert many.blocked_igd(1, seeds=range(3)).median() < 0.05


def test_nsga3_takes_two_layers_of_directions():
    from pymoo.util.ref_dirs import get_reference_directions

    layers = [get_reference_directions("das-dennis", 8, n_partitions=h, scaling=s) for h, s in ((3, 1.0), (2, 0.5))]
    ours = tm.directions.lattice(8, 3, inner=2)
    assert len(ours) == 156 and torch.cdist(torch.from_numpy(np.vstack(layers)), ours).amin(dim=1).max() < 1e-6
    assert tm.minimize(tm.problems.DTLZ2(8), tm.NSGA3(directions=ours), evaluations=400).F.shape == (1, 156, 8)


@given(st.integers(4, 20), st.integers(0, 500))
def test_layered_directions_are_distinct_and_hold_the_axes(n_obj, extra):
    weights = tm.directions.layered(n_obj, size := 2 * n_obj + extra)
    assert weights.shape == (size, n_obj) and len(weights.round(decimals=9).unique(dim=0)) == size
    assert torch.allclose(weights.sum(dim=1), weights.new_ones(size)) and (weights.amax(dim=0) == 1).all()


def test_the_inner_layer_of_nsga3_finds_an_inverted_front():
    case = many.Case("inverted-dtlz1", 8, 12)
    with_layer, without = (
        many.hypervolume(case, many.solve(case, tm.NSGA3(inner_layer=each), range(3), 50_000).F).median()
        for each in (True, False)
    )
    assert with_layer > 1.2 * without


@pytest.mark.parametrize("name", ["zdt4", "inverted-dtlz1"])
def test_the_parts_cost_nothing_among_many_local_optima(name):
    problem = tm.problems.get(name)
    default, front = tm.MOEAD.adaptive(), problem.pareto_front()
    ours, plain = (
        tm.indicators.igd(tm.minimize(problem, each, evaluations=10_000, seeds=range(21)).F, front).median()
        for each in (default, replace(default, parts=()))
    )
    assert ours <= 1.1 * plain
