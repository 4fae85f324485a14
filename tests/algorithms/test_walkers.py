import dataclasses
import math

import numpy as np
import pytest
import torch
from benchmarks import designs
from helpers import assert_same, on_cube, search_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, linprog, nnls

import torchmoead as tm
from torchmoead.components.walkers import quadratic, state
from torchmoead.search.result import feasible_F

pytestmark = pytest.mark.filterwarnings("ignore:.*(evaluations failed|feasible)")
DEFAULT = tm.MOEAD.adaptive()
WITHOUT = dataclasses.replace(DEFAULT, parts=[name for name in DEFAULT.parts if name != "walk"])
ANGLES = np.linspace(0, math.pi / 2, 500)
ARC = 1 - np.c_[np.cos(ANGLES), np.sin(ANGLES)]


def sphere(X):
    """The front is the arc on which all variables but the first two are zero."""
    return 1 - X[..., :2], (X * X).sum(-1, keepdim=True) - 1


def on_sphere(fn=sphere, n_var=8, bound=1, **options):
    return tm.Problem(fn, -bound, [bound] * n_var, n_obj=2, n_con=1, equalities=[0], tolerance=1e-4, **options)


def worst_share(result, front=ARC):
    return min(designs.share(F[F.isfinite().all(-1)], front) for F in feasible_F(result))


def walkers_points(optimizer):
    return int((search_of(optimizer).state.operator < 0).sum())


@pytest.mark.parametrize("fn", designs.PROBLEMS, ids=lambda fn: fn.__name__)
def test_designs_with_balances_reach_their_fronts(fn):
    lower, upper, budget = designs.PROBLEMS[fn]
    result = tm.minimize(designs.as_problem(fn, lower, upper), evaluations=budget, seeds=range(5))
    assert designs.shares(fn, result, designs.true_front(fn, lower, upper)).min() > 0.97


def test_a_thin_band_is_followed_to_its_ends():
    problem = tm.problems.LIRCMOP1()
    result = tm.minimize(problem, evaluations=300_000, seeds=range(5))
    assert tm.indicators.igd(feasible_F(result), problem.pareto_front()).median() < 0.015


def test_an_equality_that_is_written_as_two_inequalities_brings_them_in():
    def band(X):
        F, G = sphere(X)
        return F, torch.cat([G - 1e-4, -G - 1e-4], dim=-1)

    problem = tm.Problem(band, -1, [1] * 8, n_obj=2, n_con=2)
    assert worst_share(tm.minimize(problem, evaluations=20_000, seeds=range(10))) > 0.95


def test_a_wide_tolerance_is_used_to_its_edge():
    problem = tm.Problem(sphere, -2, [2] * 20, n_obj=2, n_con=1, equalities=[0], tolerance=0.21)
    result = tm.minimize(problem, evaluations=20_000, seeds=range(3))
    assert worst_share(result, 1 - 1.1 * (1 - ARC)) > 0.99


def test_an_equality_that_random_points_hold_does_not_bring_them_in():
    problem = tm.Problem(sphere, -1, [1] * 3, n_obj=2, n_con=1, equalities=[0], tolerance=0.5)
    optimizer = tm.Optimizer(problem)
    while optimizer.evaluations < 1000:
        optimizer.tell(*problem.evaluate(optimizer.ask()))
        assert walkers_points(optimizer) == 0


def failing(X):
    F, G = sphere(X)
    return torch.where(X[:, 2:3] > 0.3, math.nan, F), torch.where(X[:, 3:4] < -0.3, math.inf, G)


def kinked(X):
    F, G = sphere(X)
    return F + 0.1 * X[:, 2:].abs().sum(-1, keepdim=True), G


def only_where_feasible(X):
    F, G = sphere(X)
    return torch.where(G.abs() < 0.01, F, math.nan), G


AWKWARD = {
    "failures": on_sphere(failing),
    "kinks": on_sphere(kinked),
    "no objectives where infeasible": on_sphere(only_where_feasible),
    "rounded values": on_sphere(lambda X: tuple(each.round(decimals=6) for each in sphere(X))),
    "whole variables": on_sphere(integer=[2, 3]),
    "wide bounds": on_sphere(bound=1e6),
    "a linear rule": on_sphere(linear=LinearConstraint([[0, 0, 1, 1, 1, 0, 0, 0]], 0, 0)),
    "a repair": on_sphere(repair=lambda X: torch.cat([X[:, :-1], X[:, -1:].abs()], dim=-1)),
    "gradients": on_sphere(differentiable=True),
}
SLOW = ("kinks", "rounded values", "whole variables", "wide bounds")


@pytest.mark.parametrize("case", AWKWARD)
def test_an_equality_is_solved_with(case):
    budget = 20_000 if case in SLOW else 6000
    assert worst_share(tm.minimize(AWKWARD[case], evaluations=budget, seeds=range(3))) > 0.95


def test_an_equality_is_solved_in_float32():
    assert worst_share(tm.minimize(on_sphere(), evaluations=6000, seeds=range(3), dtype=torch.float32)) > 0.95


def test_exact_slopes_save_the_probes_and_heed_a_maximised_objective():
    def mirrored(X):
        F, G = sphere(X)
        return F * F.new_tensor([1, -1]), G

    problem = on_sphere(mirrored, n_var=200, differentiable=True, maximize=[False, True])
    algorithm = dataclasses.replace(DEFAULT, parts=["walk"])
    X = tm.minimize(problem, algorithm, evaluations=6000).front(0)[0]
    assert designs.share(sphere(X)[0], ARC) > 0.95


def test_exact_slopes_are_the_same_by_ask_and_tell():
    problem = AWKWARD["gradients"]
    optimizer = tm.Optimizer(problem)
    while optimizer.evaluations < 1000:
        optimizer.tell(*problem.evaluate(optimizer.ask()))
    assert_same(tm.minimize(problem, evaluations=1000), optimizer.result())


def test_points_that_come_back_rounded_do_not_stop_a_walk():
    """Far from zero, as temperatures in kelvin are, a probe looks like a rounding of its neighbour."""
    problem = tm.Problem(lambda X: sphere(X - 300), 299, [301] * 3, n_obj=2, n_con=1, equalities=[0])
    optimizer = tm.Optimizer(problem)
    while optimizer.evaluations < 3000:
        X = optimizer.ask(count=30).apply_(lambda x: float(f"{x:.8g}"))
        optimizer.tell(*problem.evaluate(X), X=X)
    assert worst_share(optimizer.result()) > 0.85


def test_points_that_come_back_late_or_never_do_not_stop_a_walk():
    problem, waiting = on_sphere(), []
    optimizer = tm.Optimizer(problem)
    for turn in range(900):
        if turn % 100 != 50:
            waiting.append(optimizer.ask(count=10))
        else:
            optimizer.ask(count=10)
        if len(waiting) > 2:
            X = waiting.pop(turn % 2)
            optimizer.tell(*problem.evaluate(X), X=X)
    assert worst_share(optimizer.result()) > 0.9


def test_a_resumed_run_equals_an_unbroken_one_whatever_its_batch(tmp_path):
    problem = on_sphere()
    optimizer = tm.Optimizer(problem, seeds=[4])
    while optimizer.evaluations < 2000:
        optimizer.tell(*problem.evaluate(optimizer.ask()))
        if optimizer.evaluations % 500 == 0:
            optimizer.save(tmp_path / "state")
            optimizer = tm.Optimizer.load(tmp_path / "state", problem)
    assert_same(tm.minimize(problem, evaluations=2000, seeds=[9, 4]), optimizer.result(), slice(1, 2))


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_the_kernels_take_the_same_steps_as_the_source(dtype):
    problem = designs.as_problem(designs.cascade, *designs.PROBLEMS[designs.cascade][:2])
    recipe = tm.Recipe(20, survival=tm.components.MFI(), updates=[tm.components.Walkers()])
    results = [tm.minimize(problem, recipe, evaluations=1500, backend=name, dtype=dtype) for name in ("torch", "numba")]
    assert results[0].feasible.all()
    assert torch.equal(results[0].X, results[1].X)


def test_they_take_little_where_they_earn_nothing():
    def terraces(X):
        X = (X * 20).round() / 20
        return torch.stack([X[..., 0], 1 - X[..., 0] + X[..., 1:].sum(-1)], dim=-1), 0.2 - X[..., :1]

    problem, taken = on_cube(terraces, n_con=1), 0
    optimizer = tm.Optimizer(problem)
    while optimizer.evaluations < 20_000:
        optimizer.tell(*problem.evaluate(optimizer.ask()))
        taken += walkers_points(optimizer)
    assert 0 < taken < 0.04 * optimizer.evaluations


@pytest.mark.parametrize("problem", [on_cube(), on_sphere(noisy=True), on_sphere(integer=range(8))])
def test_they_stay_out_without_constraints_under_noise_and_without_reals(problem):
    assert DEFAULT.recipe(problem) == WITHOUT.recipe(problem)
    with pytest.raises(ValueError, match=r"Walkers\(\) does not apply.*leave it out"):
        tm.Recipe(survival=tm.components.MFI(), updates=[tm.components.Walkers()]).recipe(problem)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 9))
def test_the_quadratic_program_is_solved_or_found_to_have_no_solution(seed, n, rows):
    random, sizes = np.random.default_rng(seed), (n, n, 0, rows)
    _, whole, real = state.walker_in((), (), *sizes)
    w = state.walker_in(np.zeros(whole, dtype=int), np.zeros(real), *sizes)[0]
    A, root = random.normal(size=(rows, n + 1)), random.normal(size=(n + 1, n + 1))
    A[:, n], root[n], root[:, n] = 0, 0, 0
    inverse = root @ root.T + np.eye(n + 1)
    w.slopes[: A.size], w.inverse[: inverse.size], w.norms[:rows] = (
        A.ravel(),
        inverse.ravel(),
        np.linalg.norm(A, axis=1),
    )
    normals = np.r_[A[:, :n], np.eye(n)]
    for _ in range(2):  # the second starts from the first one's active set
        high = np.r_[random.normal(size=rows), np.ones(n)]
        low = high - np.r_[random.choice([0.01, 3, 50], rows), np.full(n, 2)]
        w.low[: rows + n], w.high[: rows + n] = low, high
        sides, limits = np.r_[normals, -normals], np.r_[high, -low]
        solved = quadratic.solve(w, 0.0)
        assert solved == linprog(np.zeros(n), sides, limits, bounds=(None, None)).success
        if solved:
            slack = limits - sides @ w.step[:n]
            gradient = np.linalg.solve(inverse[:n, :n], w.step[:n])
            assert slack.min() > -1e-6
            assert nnls((sides * (slack < 1e-6)[:, None]).T, -gradient)[1] < 1e-6
