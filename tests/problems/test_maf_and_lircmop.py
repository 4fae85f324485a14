import matplotlib.path
import numpy as np
import pytest
import torch
from pymoo.problems import get_problem
from pymoo.problems.many import dtlz
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import torchmoead as tm


def uniform_points(problem, count=20):
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, (count, problem.n_var))


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-11)


def jmetal(number, problem):
    theirs = getattr(pytest.importorskip("jmetal.problem.multiobjective.lircmop"), f"LIRCMOP{number}")()
    theirs.number_of_constraints = lambda: problem.n_con  # its LIRCMOP7 and LIRCMOP8 declare one too few
    theirs.number_of_objectives = lambda: problem.n_obj  # and so do its LIRCMOP13 and LIRCMOP14
    return theirs


@pytest.mark.parametrize("number", range(1, 15))
def test_lircmop_constraints_match_jmetalpy(number):
    problem = tm.problems.get(f"LIR-CMOP{number}")
    theirs, X = jmetal(number, problem), uniform_points(problem)

    def slack(x, f):
        solution = theirs.create_solution()
        solution.variables, solution.objectives = list(x), list(f)
        return theirs.evaluate_constraints(solution).constraints

    for x, f, g in zip(X, *(values.numpy() for values in problem.evaluate(X)), strict=True):
        if 9 <= number <= 12:  # it puts the wave first, and a quarter turn from where the paper and its own fronts do
            assert_close(-g, [slack(x, f)[1], slack(x, [-f[1], f[0]])[0]])
        else:
            assert_close(-g, slack(x, f))


@pytest.mark.parametrize("number", range(1, 13))
def test_lircmop_objectives_match_jmetalpy(number):
    """From LIR-CMOP5 on, it counts the variables from 0 where the paper counts from 1. At x1 = 0 that is the same."""
    problem = tm.problems.get(f"lircmop{number}")
    theirs, X = jmetal(number, problem), uniform_points(problem)
    X[:, 0] *= number < 5
    shift = [0, 7057 - 0.7057] if 5 <= number <= 8 else 0  # its misprints of the paper's constants
    scale = [1, 1.7957 / 1.7057] if number >= 9 else 1
    for x, f in zip(X, problem.evaluate(X).F, strict=True):
        solution = theirs.create_solution()
        solution.variables = list(x)
        assert_close(f, (np.array(theirs.evaluate(solution).objectives) - shift) / scale)


@pytest.mark.parametrize("number", range(5, 13))
def test_lircmops_published_optimal_set_lies_on_its_curve(number):
    x, j = np.linspace(0, 1, 9)[:, None], np.arange(1, 31)
    X = np.where(j % 2, np.sin(0.5 * j / 30 * np.pi * x), np.cos(0.5 * j / 30 * np.pi * x))
    X[:, :1] = x
    curve = np.hstack([x, 1 - np.sqrt(x) if number in (5, 7, 10, 11) else 1 - x**2])
    assert_close(tm.problems.get(f"lircmop{number}").evaluate(X).F, curve + 0.7057 if number < 9 else curve * 1.7057)


@pytest.mark.parametrize("name", ["lircmop13", "lircmop14"])
def test_the_spherical_lircmops_stretch_pymoos_dtlz2(name):
    problem = tm.problems.get(name)
    X = uniform_points(problem)
    F = get_problem("dtlz2", n_var=30).evaluate(X)
    radius = np.linalg.norm(F, axis=1, keepdims=True)
    assert_close(problem.evaluate(X).F, F / radius * (1.7057 + 10 * (radius - 1)))


@pytest.mark.parametrize("number", range(1, 13))
def test_lircmop_fronts_agree_with_jmetals(data, number):
    ours = tm.problems.get(f"lircmop{number}").pareto_front().numpy()
    theirs = np.loadtxt(data / f"lircmop/LIRCMOP{number}.csv", delimiter=",", usecols=(0, 1))
    assert KDTree(ours).query(theirs)[0].max() < 0.01 and KDTree(theirs).query(ours)[0].mean() < 0.003


def maf_from_pymoo(number, X, n_obj):
    """Each of these is published as a change to a problem that pymoo has."""
    sizes, powers = {"n_var": X.shape[1], "n_obj": n_obj}, 2.0 ** np.arange(1, n_obj + 1)
    positions, g = X[:, : n_obj - 1], ((X[:, n_obj - 1 :] - 0.5) ** 2).sum(axis=1, keepdims=True)

    def shape(name, positions):
        return get_problem(name, **sizes).evaluate(np.hstack([positions, 0 * X[:, n_obj - 1 :] + 0.5]))

    if number == 1:
        return (1 - 2 * shape("dtlz1", positions)) * (1 + g)
    if number == 2:
        width = (X.shape[1] - n_obj + 1) // n_obj
        groups = np.split((X[:, n_obj - 1 :] / 2 - 0.25) ** 2, width * np.arange(1, n_obj), axis=1)
        return shape("dtlz2", positions / 2 + 0.25) * (1 + np.column_stack([each.sum(axis=1) for each in groups]))
    if number == 3:
        return dtlz.DTLZ3(**sizes).evaluate(X) ** ([4] * (n_obj - 1) + [2])
    if number == 4:
        F = dtlz.DTLZ3(**sizes).evaluate(X)
        return (np.linalg.norm(F, axis=1, keepdims=True) - F) * powers
    if number == 5:
        return dtlz.DTLZ4(**sizes).evaluate(X) * powers[::-1]
    if number == 6:
        return dtlz.DTLZ5(**sizes).evaluate(X) / (1 + g) * (1 + 100 * g)
    return dtlz.DTLZ7(**sizes).evaluate(X)


@pytest.mark.parametrize("n_obj", [5, 10, 15])
@pytest.mark.parametrize("number", range(1, 8))
def test_maf_matches_the_changed_dtlz_of_pymoo(number, n_obj):
    problem = tm.problems.get(f"maf{number}", n_obj=n_obj)
    X = uniform_points(problem)
    assert problem.n_var == n_obj + (19 if number == 7 else 9)
    assert_close(problem.evaluate(X).F, maf_from_pymoo(number, X, n_obj))


@pytest.mark.parametrize("n_obj", [5, 10])
@pytest.mark.parametrize(("number", "name"), [(10, "wfg1"), (11, "wfg2"), (12, "wfg9")])
def test_maf_matches_the_wfg_of_pymoo(number, name, n_obj):
    problem = tm.problems.get(f"maf{number}", n_obj=n_obj)
    X = uniform_points(problem)
    assert_close(problem.evaluate(X).F, get_problem(name, n_var=n_obj + 9, n_obj=n_obj, k=n_obj - 1).evaluate(X))


def corners(n_obj):
    angles = np.pi / 2 - np.arange(1, n_obj + 1) * 2 * np.pi / n_obj
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("n_obj", [3, 5, 6, 10, 15])
def test_the_polygons_distances_and_forbidden_regions(n_obj):
    points, X = corners(n_obj), np.random.default_rng(0).normal(0, 1, (4000, 2)) * np.geomspace(0.5, 20, 4000)[:, None]
    assert_close(tm.problems.MaF8(n_obj).evaluate(X).F, cdist(X, points))
    sides = np.roll(points, -1, axis=0) - points
    normals = sides[:, ::-1] * [1, -1] / np.linalg.norm(sides, axis=1, keepdims=True)
    offsets = (normals * points).sum(axis=1)
    F, G = tm.problems.MaF9(n_obj).evaluate(X)
    assert_close(F, abs(X @ normals.T - offsets))
    forbidden = np.zeros(len(X), bool)
    for length in range(1, int(np.ceil(n_obj / 2 - 2)) + 1):
        for head in range(n_obj):
            chain, beside = points[np.arange(head, head + length + 1) % n_obj], [head - 1, (head + length) % n_obj]
            mirrored = 2 * np.linalg.solve(normals[beside], offsets[beside]) - chain
            forbidden |= matplotlib.path.Path(np.vstack([chain, mirrored])).contains_points(X)
    forbidden &= ~matplotlib.path.Path(points).contains_points(X)
    assert forbidden.any() == (n_obj >= 5)
    assert n_obj < 5 or np.array_equal(G[:, 0] > 0, forbidden)


def test_maf13s_published_optimal_set_lies_on_its_front():
    problem = tm.problems.MaF13(5, 8)
    X = uniform_points(problem)
    X[:, 2:] = 2 * X[:, 1:2] * np.sin(2 * np.pi * X[:, :1] + np.arange(3, 9) * np.pi / 8)
    F = problem.evaluate(X).F
    assert_close(F[:, :3], get_problem("dtlz2", n_var=3).evaluate(np.column_stack([X[:, :2], [0.5] * 20]))[:, ::-1])
    assert_close(F[:, 4], F[:, 0] ** 2 + F[:, 1] ** 10 + F[:, 2] ** 10)
    X[:, 3] += 0.1  # one of the two variables of the first objective
    assert_close(problem.evaluate(X).F[:, :3] - F[:, :3], torch.tensor([[0.1**2, 0, 0]] * 20, dtype=torch.float64))


@pytest.mark.parametrize(("name", "n_obj"), [("maf10", 2), ("maf10", 10), ("maf11", 5), ("wfg1", 8), ("wfg2", 10)])
def test_a_convex_wfg_front_reaches_its_ends(name, n_obj):
    front = tm.problems.get(name, n_obj=n_obj).pareto_front()
    np.testing.assert_allclose(front.aminmax(dim=0), [[0] * n_obj, 2 * np.arange(1, n_obj + 1)], atol=1e-9)
    assert len(front) > 500


def test_maf2s_front_spans_its_whole_optimal_set():
    problem = tm.problems.MaF2(10)
    corners = torch.cartesian_prod(*[torch.tensor([0.0, 1.0], dtype=torch.float64)] * 9)
    F = problem.evaluate(torch.cat([corners, torch.full((512, 10), 0.5)], dim=1)).F
    assert_close(problem.pareto_front().aminmax(dim=0), F.aminmax(dim=0))
