from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pygmo
import pytest
import torch
from helpers import assert_same, line, on_cube
from pymoo.problems import get_problem
from pymoo.util.remote import Remote

import torchmoead as tm


def solve(problem):
    return tm.minimize(problem, tm.MOEAD(20), evaluations=300, seeds=[0, 1])


def pointwise(x):
    return line(torch.from_numpy(x)).tolist()


def scribbling(X):
    F = line(X)
    X.fill_(9)
    return F


def viewing(X):
    X[:, :2] = line(X)
    return X[:, :2]


def with_a_graph(X):
    return line(X.requires_grad_())


@pytest.mark.parametrize(
    "fn", [scribbling, viewing, with_a_graph, lambda X: line(X).numpy(), lambda X: line(X).tolist()]
)
def test_an_unruly_objective_does_no_harm(fn):
    assert_same(solve(on_cube(fn)), solve(on_cube()))


def test_inputs_that_the_objective_keeps_stay_as_they_were():
    kept = []
    solve(on_cube(lambda X: kept.append((X, X.clone())) or line(X)))
    assert all(torch.equal(*pair) for pair in kept)


def test_numpy_and_pointwise_objectives_equal_torch():
    bounds, expected = ([0] * 5, [1] * 5), solve(on_cube())
    assert_same(solve(tm.Problem.from_numpy(lambda X: line(torch.from_numpy(X)).numpy(), *bounds, n_obj=2)), expected)
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            assert_same(solve(tm.Problem.from_pointwise(pointwise, *bounds, n_obj=2, executor=executor)), expected)


def test_a_float32_module_is_left_as_it_is():
    module = torch.nn.Linear(5, 2)
    result = tm.minimize(on_cube(module), evaluations=300)
    assert module.weight.dtype == torch.float32 and module.weight.grad is None and result.F.dtype == torch.float64
    torch.testing.assert_close(result.F.float(), module(result.X.float()))


def test_each_run_can_have_its_own_instance():
    centres = torch.tensor([0.2, 0.8])[:, None, None]
    problem = on_cube(lambda X: line(torch.cat([X[..., :1], X[..., 1:] - centres], dim=-1)), per_run=True)
    X = tm.minimize(problem, evaluations=5000, seeds=[0, 0]).X
    assert X[..., 1:].mean(dim=(1, 2)).tolist() == pytest.approx([0.2, 0.8], abs=0.02)


def test_peers_problems_give_their_own_values():
    theirs, other = get_problem("osy"), pygmo.problem(pygmo.zdt(5, 3))
    X = np.random.default_rng(0).uniform(theirs.xl, theirs.xu, (4, 6))
    for ours, expected in zip(tm.Problem.from_pymoo(theirs).evaluate(X), theirs.evaluate(X), strict=True):
        np.testing.assert_array_equal(ours, expected)
    X, F = tm.minimize(tm.Problem.from_pygmo(other), evaluations=300).front()
    assert set(X.unique().tolist()) == {0, 1}
    np.testing.assert_array_equal(F, [other.fitness(x) for x in X.numpy()])


def run(problem=None, algorithm=None, **options):
    return tm.minimize(problem or on_cube(), algorithm, **{"evaluations": 200, **options})


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: tm.Problem(line, [0, 2], [1, 1], n_obj=2), r"lower\[1\] = 2 is above upper\[1\] = 1; swap"),
        (lambda: tm.Problem(line, [0, 0], [1, np.inf], n_obj=2), r"upper\[1\] is inf; give a finite"),
        (lambda: on_cube(n_obj=1), "n_obj is 1.*single-objective"),
        (lambda: on_cube(n_obj=99), "n_obj is 99; choose a value from 2 to 32"),
        (lambda: on_cube(integer=[5]), "index in integer"),
        (lambda: run(evaluations=50), "evaluations=50.*lower pop_size"),
        (lambda: run(seeds=30), r"range\(30\).*\[30\]"),
        (lambda: run(seeds=[]), "number of seeds"),
        (lambda: run(on_cube(lambda X: X[:, 0])), r"shape \[100\], but n_obj=2 needs \[100, 2\]; stack"),
        (lambda: run(on_cube(n_con=1)), "return F, G"),
        (lambda: run(on_cube(lambda X: line(X) * np.nan)), "whole first population failed"),
        (lambda: run(device="cuda:99"), "device='cuda:99' is not available"),
        (lambda: run(device="mps", dtype=torch.float64), "float32"),
        (lambda: run(dtype=torch.float16), "dtype"),
        (lambda: run(backend="numpa"), "did you mean 'numba'"),
        (lambda: run(backend="triton", device="cpu"), "backend='triton' cannot be used"),
        (lambda: run(initial=[[2, 0, 0, 0, 0]]), "initial point 0 has 2 for variable 0"),
        (lambda: run(algorithm=tm.MOEAD(offspring_batch=21)), "offspring_batch is 21"),
        (lambda: run(algorithm=tm.MOEAD(scalarization=tm.PTch([1, 2]))), "p has 2 values"),
        (lambda: run(algorithm=tm.MOEAD(10**6), evaluations=10**7, seeds=range(10**5)), r"need about [\d,.]+ GB"),
        (lambda: tm.PTch(0), "p is 0"),
        (lambda: tm.problems.get("dltz2"), "did you mean 'dtlz2'"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(mistake, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        mistake()


def test_equal_bounds_fix_a_variable():
    assert (run(tm.Problem(line, [0, 0.1, 0], [1, 0.1, 1], n_obj=2)).X[..., 1] == 0.1).all()


def test_a_pymoo_problem_keeps_its_true_front_and_downloads_nothing(monkeypatch, tmp_path):
    downloads = []
    monkeypatch.setattr("urllib.request.urlretrieve", lambda *arguments: downloads.append(arguments))
    monkeypatch.setattr(Remote.get_instance(), "folder", str(tmp_path))
    theirs = get_problem("zdt1")
    front = tm.Problem.from_pymoo(theirs).pareto_front()
    assert not hasattr(theirs, "cache") and np.array_equal(front, theirs.pareto_front())
    with pytest.raises(ValueError, match="no known front"):
        tm.Problem.from_pymoo(get_problem("tnk")).pareto_front()
    assert not downloads and not list(tmp_path.iterdir())
    (tmp_path / "pymoo/pf").mkdir(parents=True)
    (tmp_path / "pymoo/pf/tnk.pf").write_text("0 1\n1 0\n")
    assert tm.Problem.from_pymoo(get_problem("tnk")).pareto_front().tolist() == [[0, 1], [1, 0]]
