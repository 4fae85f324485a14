"""Where our kernels cannot run on a device, the search runs on the host, and the user sees only the device."""

import copy
import functools
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from pretend_cuda import CUDA, PretendCuda, far, tree_leaves

import torchmoead as tm
from torchmoead.components import MFI, Descend
from torchmoead.kernels import choice
from torchmoead.search import hosting


class Counting(PretendCuda):
    """Counts the calls that take tensors of the device and return some, or that return tensors of the device."""

    count = 0

    def __torch_function__(self, func, types, args=(), kwargs=None):
        found = super().__torch_function__(func, types, args, kwargs)
        if any(isinstance(each, torch.Tensor) for each in tree_leaves(found)):
            self.count += any(map(far, tree_leaves((args, found))))
        return found


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setattr(torch.cuda, "synchronize", lambda device=None: None)
    monkeypatch.setattr(torch, "get_default_device", lambda: CUDA)
    monkeypatch.setattr(choice, "usual_backend", lambda device: "numba" if device.type == "cpu" else "torch")
    with Counting(default=True) as mode:
        yield mode


def problem_on(device, mode, n_con=1, **options):
    centre = torch.tensor([0.3, 0.6], dtype=torch.float64, device=device)

    def function(X):
        assert X.device == centre.device
        before = mode.count
        F = torch.stack([((X - centre) * (X - centre)).sum(-1), X[:, 0] + X[:, 1]], -1)
        values = (F, 0.1 - X[:, :1]) if n_con else F
        mode.count = before
        return values

    return tm.Problem(function, 0, [1, 1], n_obj=2, n_con=n_con, maximize=[False, True], **options)


@pytest.mark.parametrize("algorithm", [tm.MOEAD.adaptive(12), tm.NSGA3(12)])
def test_the_result_is_the_cpus_and_lies_on_the_device(device, algorithm, tmp_path):
    options = {"seeds": [1, 2], "stagnation": 500, "history": 50, "initial": [[0.5, 0.5]]}
    expected = tm.minimize(problem_on("cpu", device), algorithm, evaluations=200, device="cpu", **options)
    options |= {"checkpoint": tmp_path / "state", "log": tmp_path / "log.csv", "progress": False}
    for budget in (101, 200):
        found = tm.minimize(problem_on(CUDA, device, compile=True), algorithm, evaluations=budget, **options)
    assert (expected.backend, found.backend) == ("numba", "numba on cpu")
    for name in ("X", "F", "G", "violation", "failures", "last_improved"):
        assert getattr(found, name).device == CUDA and getattr(found, name).cpu().equal(getattr(expected, name)), name
    assert found.select(3).X.device == found.knee()[0].device == CUDA


@pytest.mark.parametrize("n_con", [0, 1])
def test_a_generation_makes_few_calls_on_the_device(device, n_con):
    def calls(generations):
        problem, before = problem_on(CUDA, device, n_con), device.count
        tm.minimize(problem, tm.NSGA3(12), evaluations=12 * generations)
        return device.count - before

    assert 2 <= (calls(25) - calls(5)) / 20 <= 10


def test_ask_and_tell_take_place_on_the_device(device):
    problem = problem_on(CUDA, device)
    optimizer = tm.Optimizer(problem, tm.MOEAD(6))
    for _ in range(3):
        optimizer.tell(*problem.evaluate(optimizer.ask()))
        optimizer.tell(*problem.evaluate(X := optimizer.ask(count=2)), X=X)
        optimizer = copy.deepcopy(optimizer)
    result = optimizer.result()
    assert result.backend == "numba on cpu" and problem.evaluate(result.X).F.equal(result.F)


def test_evaluations_in_flight_reach_the_host(device):
    with ThreadPoolExecutor(2) as pool:
        problem = tm.Problem.from_pointwise(lambda x: [x[0], 1 - x[0] + x[1]], 0, [1, 1], n_obj=2, executor=pool)
        result = tm.minimize(problem, tm.MOEAD(6), evaluations=20, in_flight=2)
    assert result.backend == "numba on cpu" and result.F[..., 0].equal(result.X[..., 0])


def test_what_needs_the_device_stays_there(device, monkeypatch):
    def vary(parents, lower, upper, uniform):
        assert lower.device == CUDA
        return parents[0]

    run, make = functools.partial(tm.minimize, evaluations=12), functools.partial(problem_on, CUDA, device, 0)
    results = [
        run(make(), tm.MOEAD(6), backend="torch"),
        run(make(), tm.MOEAD(6, variation=vary)),
        run(make(repair=lambda X: X / 2), tm.MOEAD(6)),
        run(make(differentiable=True), tm.MOEAD.adaptive(6)),
        run(make(differentiable=True), tm.Recipe(6, survival=MFI(), operators=[(tm.SBX(), 0.5), (Descend(), 0.5)])),
    ]
    monkeypatch.setattr(hosting, "MOST_HOSTED", 11)
    assert {each.backend for each in (*results, run(make(), tm.MOEAD(6)))} == {"torch"}


@pytest.mark.parametrize("algorithm", [tm.MOEAD(6), tm.NSGA2(6)])
def test_an_algorithm_that_ignores_gradients_searches_on_the_host(device, algorithm):
    problem = problem_on(CUDA, device, differentiable=True)
    result = tm.minimize(problem, algorithm, evaluations=30)
    assert result.backend == "numba on cpu" and problem.evaluate(result.X).F.equal(result.F)
