import math
import random
import time
import warnings

import numpy as np
import pytest
import torch
from helpers import ALGORITHMS, LINE, assert_same, line, median_igd, on_cube

import torchmoead as tm

EVERY = {**ALGORITHMS, "preference": tm.MOEAD.adaptive(20, preference=tm.Preference([0.4, -0.4]))}


def awkward(X):
    """Its arithmetic rounds alike in any order, so compiled and eager runs are the same."""
    F = torch.stack([X[:, 0], X[:, 0] - 1 - X[:, 1] * X[:, 2]], dim=-1)
    F[X[:, 1] > 0.9] = math.nan
    return F, 0.3 - X[:, :1]


def solve(algorithm, compile=True, **options):
    problem = on_cube(awkward, n_con=1, maximize=[False, True], compile=compile)
    return tm.minimize(problem, algorithm, **{"evaluations": 3003, "seeds": range(5), **options})


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize("name", EVERY)
def test_the_native_loop_takes_the_eager_course_however_it_is_cut(name, tmp_path, two_threads):
    whole, eager = solve(EVERY[name], history=700), solve(EVERY[name], compile=False, history=700)
    assert whole.compiled and not eager.compiled and whole.history.evaluations == eager.history.evaluations
    assert_same(whole, eager)
    for budget in (21, 500, 3003):
        resumed = solve(EVERY[name], evaluations=budget, checkpoint=tmp_path / "state")
    assert_same(whole, resumed)
    torch.set_num_threads(1)
    assert_same(whole, solve(EVERY[name], seeds=[3]), slice(3, 4))


def test_a_callback_sees_every_batch_and_its_changes_to_a_tensor_count():
    shift, counts = torch.zeros(2, dtype=torch.float64), []

    def watch(optimizer):
        counts.append(optimizer.evaluations)
        if optimizer.evaluations == 200:
            shift.sub_(10)

    problem = on_cube(lambda X: line(X) + shift, compile=True)
    assert tm.minimize(problem, evaluations=300, callback=watch).F.max() < -5 and counts == list(range(100, 301, 20))
    shift.data[:] = 100
    assert tm.minimize(problem, evaluations=300).F.min() >= 100


def test_a_time_limit_holds():
    tm.minimize(on_cube(compile=True), evaluations=200)  # the kernels are ready
    began = time.process_time()  # which other programs do not lengthen
    assert tm.minimize(on_cube(compile=True), evaluations=10**12, time_limit=0.2).stopped_by == "time_limit"
    assert time.process_time() - began < 0.7


COUNTER = torch.zeros(1)
UNTRACEABLE = {
    "rand_like": lambda X: line(X) + 1e-12 * torch.rand_like(X[:, :2]),
    "random numbers from NumPy": lambda X: line(X) + 1e-12 * np.random.rand(),
    "the module random": lambda X: line(X) + 1e-12 * random.random(),
    "branch on a value": lambda X: line(X) + 0 if X[0, 0] >= 0.5 else line(X),
    "with numpy": lambda X: line(torch.from_numpy(X.numpy())),
    "with tolist": lambda X: line(X.new_tensor(X.tolist())),
    "mean, which combines": lambda X: line(X) + 0 * X.mean(),
    "roll": lambda X: line(X.roll(1, 0)).roll(-1, 0) + 0 * X.roll(1, 0)[:, :2],
    "flip": lambda X: line(X).flip(0),
    "place in the batch": lambda X: line(X) + 1e-15 * torch.arange(len(X))[:, None],
    "where it gives": lambda X: line(X) + len(X),
    "from outside with add": lambda X: line(X) + 0 * COUNTER.add_(1),
    "mask": lambda X: line(X[X[:, 0] >= 0]),
    "linalg": lambda X: line(X) + 0 * torch.linalg.svdvals(X[:, :4].reshape(-1, 2, 2)),
    "250,000 weights": lambda X: line(X) + 0 * (X.repeat(1, 100) @ torch.ones(500, 500).double())[:, :2],
    "faster as it is": lambda X: line(X) + 0 * (X[:, :1] * torch.arange(1000)).tanh().sum(-1, keepdim=True),
    "erfinv": lambda X: line(X) + 0 * (X[:, :2] / 2).erfinv(),
}


@pytest.mark.parametrize("cause", UNTRACEABLE)
def test_what_cannot_be_traced_is_named_once_and_runs_as_without_the_flag(cause):
    def run(compile):
        return tm.minimize(on_cube(UNTRACEABLE[cause], compile=compile), tm.MOEAD(20), evaluations=60)

    with pytest.warns(RuntimeWarning, match=cause) as warned:
        result = run(True)
    assert sum("uncompiled" in str(each.message) for each in warned) == 1 and not result.compiled
    torch.testing.assert_close(result.F, line(result.X) if "rand" in cause else run(False).F)


def test_without_the_flag_the_function_gets_only_the_budgets_points():
    counts = []
    tm.minimize(on_cube(lambda X: counts.append(len(X)) or line(X)), evaluations=333)
    assert sum(counts) == 333


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_a_compiled_search_converges_and_says_so_when_stored(dtype, tmp_path):
    with torch.inference_mode():
        tm.minimize(on_cube(compile=True), evaluations=5000, dtype=dtype).save(tmp_path / "result")
    result = tm.Result.load(tmp_path / "result")
    assert result.compiled and median_igd(result.F, LINE) < 0.01


@pytest.mark.parametrize("name", tm.problems.names())
def test_a_built_in_problem_compiles(name):
    problem = tm.problems.get(name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no feasible point|the objectives' ranges")
        result = tm.minimize(problem, tm.MOEAD(20), evaluations=500)
    assert result.compiled
    torch.testing.assert_close(result.F, problem.evaluate(result.X).F)
