import sys

import numpy as np
import pygmo
import pytest
import torch
from helpers import assert_same
from pymoo.problems import get_problem
from pymoo.problems.many import cdtlz, dtlz
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial import KDTree

import torchmoead as tm
from torchmoead.search.result import feasible_F

NAMES = tm.problems.names()
WFG_FOLDERS = {"2obj": (2, 6, 4), "3obj": (3, 6, 4), "10obj": (10, 20, 18), "random_3obj": (3, 24, 4)}


def assert_values(problem, X, F):
    np.testing.assert_allclose(problem.evaluate(X).F, F, rtol=1e-9, atol=1e-13)


def uniform_points(problem, count):
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, (count, problem.n_var))


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith(("zdt", "dtlz"))])
def test_zdt_and_dtlz_vectors(data, name):
    assert_values(
        tm.problems.get(name, n_var=10), *(np.loadtxt(data / "vectors" / f"{name.upper()}.{end}") for end in "xf")
    )


@pytest.mark.parametrize("folder", WFG_FOLDERS)
@pytest.mark.parametrize("number", range(1, 10))
def test_wfg_vectors(data, folder, number):
    problem = getattr(tm.problems, f"WFG{number}")(*WFG_FOLDERS[folder])
    assert_values(problem, *(np.loadtxt(data / "vectors/WFG" / folder / f"WFG{number}.{end}") for end in "xf"))


@pytest.mark.parametrize("number", range(1, 14))
def test_uf_vectors(data, number):
    rows = np.loadtxt(data / f"cec09/vectors/UF{number}.csv", delimiter=",", skiprows=1)
    assert_values(tm.problems.get(f"uf{number}"), rows[:, :30], rows[:, 30:])


@pytest.mark.parametrize("number", range(1, 11))
def test_uf_with_eight_variables_matches_pygmo(number):
    problem, theirs = tm.problems.get(f"uf{number}", n_var=8), pygmo.problem(pygmo.cec2009(number, False, 8))
    X = uniform_points(problem, 20)
    assert_values(problem, X, [theirs.fitness(x) for x in X])
    np.testing.assert_array_equal([problem.lower, problem.upper], theirs.get_bounds())


@pytest.mark.parametrize("name", ["ScaledDTLZ1", "ConvexDTLZ2", "InvertedDTLZ1", *(f"DTLZ{i}" for i in range(1, 8))])
@pytest.mark.parametrize("n_obj", [2, 6])
def test_dtlz_in_other_sizes_matches_pymoo(name, n_obj):
    problem = getattr(tm.problems, name)(n_obj, 12)
    X = uniform_points(problem, 20)
    assert_values(problem, X, getattr(dtlz, name)(n_var=12, n_obj=n_obj).evaluate(X))


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("mw") or name[1].isdigit()])
@pytest.mark.filterwarnings("ignore:.*no feasible point")
def test_the_constrained_problems_match_pymoo(name):
    problem = tm.problems.get(name)
    theirs = get_problem(name) if name.startswith("mw") else getattr(cdtlz, name.upper())()
    X = np.vstack([uniform_points(problem, 50), tm.minimize(problem, evaluations=3000).X[0]])
    for ours, expected in zip(problem.evaluate(X), theirs.evaluate(X, return_values_of=["F", "G"]), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-9)
    np.testing.assert_array_equal([problem.lower, problem.upper], theirs.bounds())


def test_rotation_constants_come_from_a_folder_or_the_error_says_how(data, monkeypatch):
    packaged = tm.problems.UF12()
    X = uniform_points(packaged, 5)
    monkeypatch.setitem(sys.modules, "platypus", None)
    assert_values(tm.problems.UF12(constants=data / "cec09/constants"), X, packaged.evaluate(X).F)
    with pytest.raises(ValueError, match="pip install platypus-opt"):
        tm.problems.UF11()


@pytest.mark.parametrize("name", NAMES)
def test_the_front_is_non_dominated_and_no_point_beats_it(name):
    problem = tm.problems.get(name)
    front = problem.pareto_front()
    assert tm.dominance.non_dominated(front).all()
    found = feasible_F(tm.minimize(problem, evaluations=3000))[0]
    assert not (found[:, None] < front - 1e-9).all(-1).any()


def assert_near(front, theirs, limit):
    low, extent = front.amin(0).numpy(), np.ptp(front.numpy(), axis=0)
    ours, theirs = (front.numpy() - low) / extent, (theirs - low) / extent
    assert KDTree(ours).query(theirs)[0].mean() < limit and KDTree(theirs).query(ours)[0].mean() < limit


@pytest.mark.parametrize("number", range(1, 11))
def test_uf_fronts_agree_with_the_competitions(data, number):
    front = tm.problems.get(f"uf{number}").pareto_front()
    assert_near(front, np.loadtxt(data / f"cec09/fronts/UF{number}.dat"), {2: 1e-3, 3: 0.01}[front.shape[1]])


@pytest.mark.parametrize("name", ["UF11", "UF12"])
def test_the_rotated_fronts_sample_the_competitions_sphere(data, name):
    for front in (tm.problems.get(name).pareto_front().numpy(), np.loadtxt(data / f"cec09/fronts/{name}.dat")):
        np.testing.assert_allclose(np.linalg.norm(front - 1, axis=1), 1, atol=1e-4)
        np.testing.assert_allclose([front.min(axis=0), front.max(axis=0)], [[1] * 5, [2] * 5], atol=0.05)


def test_the_competitions_uf13_front_lies_just_behind_ours(data):
    theirs = np.loadtxt(data / "cec09/fronts/UF13.dat")
    assert tm.indicators.igd(tm.problems.UF13().pareto_front() + theirs.min(), theirs) < 0.2


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz3", "dtlz4"])
def test_fronts_agree_with_pymoos(name):
    size = get_reference_directions("das-dennis", 3, n_partitions=99) if "dtlz" in name else 1000
    assert_near(tm.problems.get(name).pareto_front(), get_problem(name).pareto_front(size), 2e-3)


@pytest.mark.parametrize("name", ["dtlz5", "dtlz6", "dtlz7", *(f"wfg{i}" for i in range(1, 10))])
def test_other_fronts_hold_pymoos_optimal_points(name):
    """pymoo downloads or samples these fronts, so its objective is evaluated on the optimal set instead."""
    problem, random = tm.problems.get(name, n_obj=2), np.random.default_rng(0)
    theirs = get_problem(name, n_obj=2, n_var=problem.n_var)
    if name.startswith("dtlz"):
        X = np.full((3000, problem.n_var), 0.5 * (name == "dtlz5"))
        X[:, 0] = random.random(3000)
    else:
        X = theirs._positional_to_optimal(
            random.random((6000, 1)) ** (50 if name == "wfg1" else 1) * random.integers(0, 2, (6000, 4))
        )
        X = np.concatenate(
            [
                X,
                theirs._positional_to_optimal(
                    np.repeat(random.random((6000, 1)), 4, 1) ** (50 if name == "wfg1" else 1)
                ),
            ]
        )
    F = theirs.evaluate(X)
    F = F[tm.dominance.non_dominated(F)]
    # Rounding lifts all of WFG1's optimal points by the same amount.
    assert tm.indicators.gd(F - (F.min(axis=0) if name == "wfg1" else 0), problem.pareto_front()) < 5e-3


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.filterwarnings("ignore:the objectives' ranges", "ignore:.*no feasible point")
def test_seed_seven_alone_equals_seed_seven_in_a_batch_on_two_threads(name, dtype, two_threads):
    problem, options = tm.problems.get(name), {"evaluations": 700, "dtype": dtype}
    batch = tm.minimize(problem, tm.MOEAD(65), seeds=range(23), **options)
    torch.set_num_threads(1)
    assert_same(batch, tm.minimize(problem, tm.MOEAD(65), seeds=[7], **options), slice(7, 8))
