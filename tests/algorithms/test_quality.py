"""The search reaches the paper's figures, and those of the peers."""

import numpy as np
import pytest
import torch
from benchmarks import reliability
from helpers import LINE, line, median_igd, on_cube
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import torchmoead as tm
from torchmoead.search.result import feasible_F
from torchmoead.study import protocol

PAPER_IGD = {
    "zdt1": 4.616e-3, "zdt2": 4.155e-3, "zdt3": 1.371e-2, "zdt4": 4.793e-3, "zdt6": 3.724e-3,
    "dtlz1": 2.207e-2, "dtlz2": 5.267e-2, "dtlz3": 5.333e-2, "dtlz4": 5.265e-2, "dtlz7": 1.130e-1,
}  # fmt: skip
# The paper's figure for ZDT3 is over a quarter above ours, so it alone would let a real loss pass.
OUR_IGD = {"zdt3": 1.07e-2}


def igd_at_the_papers_budget(name, algorithm, runs=30):
    problem = tm.problems.get(name)
    result = tm.minimize(problem, algorithm, evaluations=protocol.budget(problem), seeds=range(runs))
    return tm.indicators.igd(result.F, problem.pareto_front()).numpy()


@pytest.mark.parametrize("name", PAPER_IGD)
def test_the_papers_igd_is_reached(name):
    assert np.median(igd_at_the_papers_budget(name, tm.MOEAD())) <= 1.05 * (PAPER_IGD | OUR_IGD)[name]


@pytest.mark.parametrize("name", ["zdt1", "zdt4", "dtlz2"])
def test_one_offspring_at_a_time_agrees_with_a_batch(name):
    single, batched = (
        np.median(igd_at_the_papers_budget(name, tm.MOEAD(offspring_batch=size), 15)) for size in (1, None)
    )
    assert single == pytest.approx(batched, rel=0.05)


@pytest.mark.parametrize(("name", "limit"), [("zdt3", 5e-3), ("dtlz7", 0.055)])
def test_the_default_covers_fronts_in_pieces(name, limit):
    assert np.median(igd_at_the_papers_budget(name, None, 11)) <= limit


@pytest.mark.parametrize(("name", "n_obj"), [("uf7", 2), ("dtlz7", 4)])
def test_the_default_finds_lost_parts_of_a_front_again(name, n_obj):
    assert reliability.bad_seeds(name, n_obj, None, range(50))[1] <= 0.02


def test_the_default_does_not_mind_wide_bounds():
    assert reliability.share_of_the_spheres(1e6, None).median() >= 0.97


def test_the_default_does_not_collapse_on_dtlz4():
    assert igd_at_the_papers_budget("dtlz4", None, 100).max() < 0.06


@pytest.mark.parametrize("algorithm", [tm.MOEAD(normalize=True), tm.MOEAD.adaptive()], ids=["normalize", "adaptive"])
@pytest.mark.parametrize(("factor", "shift"), [(1e4, 0), (1e6, 0), (1e-6, 0), (1, -100)])
def test_units_do_not_matter(algorithm, factor, shift):
    scale = torch.tensor([1, factor], dtype=torch.float64)
    plain, stretched = (
        tm.minimize(on_cube(fn), algorithm, evaluations=10_000, seeds=range(9)).F
        for fn in (line, lambda X: line(X) * scale + shift)
    )
    assert median_igd((stretched - shift) / scale, LINE) == pytest.approx(median_igd(plain, LINE), rel=0.05)


def test_an_outlier_does_not_set_the_range():
    def objectives(X):
        F = line(X)
        F[:, 1] += 1e9 * (X[:, 0] < 1e-3)
        return F

    result = tm.minimize(on_cube(objectives), tm.MOEAD(normalize=True), evaluations=10_000, seeds=range(9))
    assert median_igd(result.F, LINE) < 0.006


def test_uneven_ranges_get_one_warning_that_names_the_option():
    with pytest.warns(RuntimeWarning, match="normalize=True") as warned:
        tm.minimize(on_cube(lambda X: line(X) * torch.tensor([1, 1e4])), tm.MOEAD(), evaluations=3000, seeds=range(3))
    assert len(warned) == 1


def test_the_front_follows_an_active_constraint():
    problem = on_cube(lambda X: (line(X), 1.2 - line(X).sum(-1)), n_con=1)
    totals = tm.minimize(problem, tm.MOEAD(), evaluations=20_000).front()[1].sum(-1)
    assert totals.min() >= 1.2 and totals.median() < 1.202 and totals.max() < 1.22


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_failures_leave_the_quality_as_it_was():
    failing = on_cube(lambda X: torch.where(X[:, 1:2] > 0.8, torch.nan, line(X)))
    plain, hurt = (
        median_igd(tm.minimize(p, tm.MOEAD(), evaluations=10_000, seeds=range(9)).F, LINE) for p in (on_cube(), failing)
    )
    assert hurt == pytest.approx(plain, rel=0.05)


def test_an_equality_holds_within_its_tolerance_beside_a_constraint_of_another_scale():
    def objectives(X):
        return line(X), torch.stack([X[:, 1] - 0.5, 1e9 * (0.3 - X[:, 0])], dim=-1)

    X, _ = tm.minimize(on_cube(objectives, n_con=2, equalities=[0], tolerance=0.01), evaluations=10_000).front()
    assert len(X) > 50 and ((X[:, 1] - 0.5).abs() <= 0.01).all() and (X[:, 0] >= 0.3).all()


@pytest.mark.parametrize("name", ["bnh", "tnk", "osy", "welded_beam"])
def test_constrained_designs_match_nsga2(name):
    theirs = minimize(get_problem(name), NSGA2(100), ("n_eval", 10_000), seed=0).F
    corner = theirs.max(axis=0) + 0.1 * np.ptp(theirs, axis=0)
    result = tm.minimize(
        tm.Problem.from_pymoo(get_problem(name)), tm.MOEAD(normalize=True), evaluations=10_000, seeds=range(9)
    )
    assert result.feasible.all()
    assert tm.indicators.hypervolume(feasible_F(result), corner).median() >= 0.98 * tm.indicators.hypervolume(
        theirs, corner
    )


def test_a_preference_concentrates_the_points():
    aspiration = torch.tensor([0.2, 0.5, 0.6], dtype=torch.float64)
    algorithm = tm.MOEAD.adaptive(preference=tm.Preference(aspiration, width=0.2))
    F = tm.minimize(tm.problems.DTLZ2(), algorithm, evaluations=20_000, seeds=range(5)).F
    # The region is the simplex of directions, shrunk toward the aspiration; 0.005 allows for its edge.
    inside = (F / F.sum(-1, keepdim=True) >= 0.8 * aspiration / aspiration.sum() - 0.005).all(-1)
    assert inside.double().mean(-1).min() >= 0.9
    assert (F.norm(dim=-1) - 1).median() < 0.005


def test_nsga3_survives_a_degenerate_front():
    problem = tm.problems.DTLZ5()
    assert (
        median_igd(tm.minimize(problem, tm.NSGA3(), evaluations=10_000, seeds=range(3)).F, problem.pareto_front())
        < 0.05
    )


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_the_smallest_population_works(n_obj):
    result = tm.minimize(tm.problems.DTLZ2(n_obj), tm.MOEAD(n_obj), evaluations=3000)
    assert (result.F.norm(dim=-1) < 1.05).all()


def test_a_sweep_over_p_equals_separate_calls():
    def solve(p, seeds):
        return tm.minimize(tm.problems.ZDT1(), tm.MOEAD(scalarization=tm.PTch(p)), evaluations=1000, seeds=seeds).X

    assert torch.equal(solve([0.5, 3], [1, 1]), torch.cat([solve(0.5, [1]), solve(3, [1])]))


def test_a_users_scalarization_runs_on_torch():
    own = tm.MOEAD(20, scalarization=lambda F, w: (F * torch.where(w > 0, w, 1e-4)).amax(dim=-1))
    mine, built_in = (
        tm.minimize(on_cube(), each, evaluations=400) for each in (own, tm.MOEAD(20, scalarization=tm.TCH()))
    )
    assert mine.backend == "torch" and torch.equal(mine.X, built_in.X)
