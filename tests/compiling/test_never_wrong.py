"""Whatever a compiled function does, the result holds its own values, or its own error is raised."""

import copy
import math
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import torch
from benchmarks import everyday
from helpers import line, on_cube
from hypothesis import given, settings
from hypothesis import strategies as st

import torchmoead as tm
from torchmoead.compiling import objectives
from torchmoead.kernels.numba import machine
from torchmoead.kernels.torch.engine import KernelError
from torchmoead.kernels.trace.tracing import trace


def solved(problem, evaluations=5000, **options):
    """Return the result, which is the function's, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = tm.minimize(problem, evaluations=evaluations, **options)
    torch.testing.assert_close(result.F, problem.evaluate(result.X).F, rtol=1e-6, atol=1e-9)
    assert len(caught) == (not result.compiled)
    return result, " ".join(str(each.message) for each in caught)


def thinness(X):
    """It is 0 at every random point, but not at the optimum."""
    return (0.05 - X[:, 1:].sum(-1)).clamp(min=0)


POOL = ThreadPoolExecutor(1)
WAYS = {
    "inference mode": (torch.inference_mode()(lambda X: (thinness(X) > 0).double().reshape(-1).contiguous()), None),
    "deepcopy": (lambda X: copy.deepcopy(thinness(X)), None),
    "Tensor": (lambda X: torch.Tensor(list(thinness(X))), "out of torch"),
    "DoubleTensor": (lambda X: torch.DoubleTensor(list(thinness(X))), "out of torch"),
    "asarray": (lambda X: torch.asarray(list(thinness(X))), "one by one"),
    "a keyword": (lambda X: torch.tensor(data=list(thinness(X))), "one by one"),
    "a thread": (lambda X: POOL.submit(thinness, X).result(), "another thread"),
    "a branch": (lambda X: thinness(X) if thinness(X).any() else 0 * X[:, 0], "a branch"),
    "a negative zero": (lambda X: (-0.4 * thinness(X)).round().long().double().atan2(-X[:, 0] - 1), None),
    "a negative power": (lambda X: (2 ** -(thinness(X) > 0).long() - 1).abs(), None),
    "an overflow": (lambda X: ((thinness(X) > 0).int() * 2**30 * 2 < 0).double(), "overflowed"),
    "ties": (lambda X: X[:, 1:].clamp(min=0.01).topk(1).indices[:, 0] * 1e-7 * (thinness(X) > 0), "tied"),
}


@pytest.mark.parametrize("name", WAYS)
def test_a_penalty_that_shows_only_near_the_optimum_counts(name):
    way, cause = WAYS[name]
    result, said = solved(on_cube(lambda X: line(X) + 1e-3 * way(X)[:, None], compile=True))
    assert result.compiled if cause is None else cause in said


@pytest.mark.parametrize("penalty", [lambda F, bad: torch.where(bad, 1e12, F), lambda F, bad: F + 1e6 * bad])
def test_a_death_penalty_does_not_blind_the_comparison(penalty):
    problem = on_cube(lambda X: penalty(line(X) / len(X), X[:, :1] < 0.8), compile=True)
    with pytest.warns(RuntimeWarning, match="where it gives"):
        assert not tm.minimize(problem, evaluations=200).compiled


@settings(max_examples=12)
@given(
    st.sampled_from([tm.MOEAD(20), tm.MOEAD.adaptive(20), tm.NSGA3(20)]),
    st.floats(1e-4, 1e-2),
    st.sampled_from([-1, -1e-3, -1e-5]),
    st.sampled_from([{}, {"seeds": range(3)}, {"callback": lambda optimizer: optimizer.evaluations > 2500}]),
)
def test_a_fault_planted_near_the_optimum_does_not_reach_the_result(algorithm, distance, error, options):
    def faulty(X):
        return line(X) + error * (X[:, 1:].square().sum(-1, keepdim=True) < distance).double(), None

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(objectives, "trace", lambda rows, sample: trace(faulty, sample))
        result, said = solved(on_cube(compile=True), algorithm=algorithm, **options)
    assert "where it gives" in said and result.stopped_by == ("callback" if "callback" in options else "evaluations")


def test_a_checkpoint_never_holds_a_faulty_value(tmp_path, monkeypatch):
    monkeypatch.setattr(objectives, "trace", lambda _, X: trace(lambda X: (line(X) - thinness(X)[:, None], None), X))
    calls = iter(range(150))
    with pytest.raises(StopIteration), warnings.catch_warnings(action="ignore"):
        tm.minimize(
            on_cube(compile=True), evaluations=10**5, checkpoint=tmp_path / "a", callback=lambda _: next(calls) < 0
        )
    stored = tm.Optimizer.load(tmp_path / "a", on_cube()).result()
    torch.testing.assert_close(stored.F, line(stored.X))


def guarded(X):
    assert (thinness(X) == 0).all(), "too thin"
    return line(X)


def singular(X):
    return line(X) + torch.linalg.solve(torch.diag_embed((thinness(X) == 0).double().expand(2, -1).T), X[:, :2] * 0)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (guarded, AssertionError),
        (singular, torch.linalg.LinAlgError),
        (lambda X: line(X) + torch.tensor([False])[(thinness(X) > 0).long()][:, None], IndexError),
        (lambda X: line(X) + 0 * torch.nn.functional.one_hot((thinness(X) > 0).long(), 1), RuntimeError),
        (lambda X: line(X) + 0 * torch.distributions.Normal(0, 1e-9 - thinness(X)).mean[:, None], ValueError),
    ],
)
def test_the_functions_own_error_is_raised_with_a_sound_result(function, error):
    with pytest.raises(error) as caught, warnings.catch_warnings(action="error"):
        tm.minimize(on_cube(function, compile=True), evaluations=20_000)
    torch.testing.assert_close(caught.value.result.F, line(caught.value.result.X))
    assert caught.value.result.evaluations > 100


def changes():
    """For each way of holding a shift: how to read it, how to change it, and whether that needs a new trace."""
    parameter, array, box, items = (
        torch.nn.Parameter(torch.zeros(2).double()),
        np.zeros(2),
        types.SimpleNamespace(),
        [0],
    )
    parameter.grad, box.tensor, box.number, shared = (
        torch.ones(2).double(),
        torch.zeros(2),
        0.0,
        torch.from_numpy(array),
    )
    layer, norm = torch.nn.Linear(10, 2).double(), torch.nn.BatchNorm1d(2).double().eval()
    with torch.inference_mode():
        frozen = torch.zeros(2)
    return {
        "data": (lambda X: parameter, lambda: parameter.data.sub_(50), False),
        "derived": (lambda X: (parameter * 2).sum(), lambda: parameter.data.sub_(50), False),
        "fused": (lambda X: parameter, torch.optim.Adam([parameter], lr=50, fused=True).step, False),
        "shared": (lambda X: shared, lambda: array.__isub__(50), False),
        "inference": (lambda X: frozen, torch.inference_mode()(lambda: frozen.sub_(50)), False),
        "weights": (lambda X: layer(X.repeat(1, 2) + 9), lambda: layer.weight.data.sub_(1), False),
        "statistics": (lambda X: norm(X[:, :2] * 0), lambda: norm.running_mean.data.add_(50), False),
        "rebound": (lambda X: box.tensor, lambda: setattr(box, "tensor", box.tensor - 50), True),
        "float": (lambda X: box.number, lambda: setattr(box, "number", box.number - 50), True),
        "list": (lambda X: sum(items), lambda: items.append(-50), True),
    }


@pytest.mark.parametrize("name", changes())
def test_a_callbacks_change_counts_and_a_tensors_needs_no_new_trace(name, monkeypatch):
    (read, change, retraces), traces = changes()[name], []
    monkeypatch.setattr(objectives, "trace", lambda *given: traces.append(1) or trace(*given))

    def callback(optimizer):
        if optimizer.evaluations in (200, 300, 400):
            change()

    result, _ = solved(on_cube(lambda X: line(X) + read(X), compile=True), 3000, callback=callback)
    assert result.compiled and len(traces) == 1 + 3 * retraces


def test_a_change_between_two_searches_counts():
    shift = [0.0]
    problem = on_cube(lambda X: line(X) + shift[0] * thinness(X)[:, None], compile=True)
    for shift[0] in (0.0, 0.0, -1.0):
        assert solved(problem)[0].compiled


def test_cancellation_is_no_fault():
    def rastrigin(X):
        ripples = 100 * (4 + (X[:, 1:] ** 2 - torch.cos(2 * math.pi * X[:, 1:])).sum(-1))
        return torch.stack([ripples + 0 * X[:, 0], ripples * (1 - X[:, 0])], dim=-1), X.sum(-1) - X.cumsum(-1)[
            :, -1
        ] - 1e-9

    assert solved(tm.Problem(rastrigin, -0.3, [0.4] * 5, n_obj=2, n_con=1, compile=True), 40_000)[0].compiled


@pytest.mark.parametrize("name", everyday.OBJECTIVES | everyday.NETWORKS)
def test_what_people_write_compiles(name, monkeypatch):
    function, n_var = (everyday.OBJECTIVES | everyday.NETWORKS)[name]
    monkeypatch.setattr(objectives, "is_a_loss", lambda *_: False)
    problem = tm.Problem(function, 0, [1] * n_var, n_obj=2, compile=True)
    with warnings.catch_warnings(action="ignore"):
        result = tm.minimize(problem, evaluations=600)
    assert result.compiled or name.startswith("1000")
    torch.testing.assert_close(result.F, problem.evaluate(result.X).F, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("operator", [torch.erfinv, torch.i0, torch.digamma, torch.special.ndtri, torch.special.erfcx])
def test_a_refusal_leaves_torch_as_it_was(operator):
    assert not solved(on_cube(lambda X: line(X) + operator(X[:, :2] / 2 + 0.1), compile=True), 200)[0].compiled
    assert torch._C._len_torch_dispatch_stack() == torch._C._len_torch_function_stack() == 0


def test_a_graph_of_many_long_arrays_is_refused_before_it_overflows_the_stack():
    def chain(X):
        delay = X.new_zeros(X.shape)
        for node in range(1, X.shape[1]):
            delay[:, node] = delay.gather(1, X[:, node : node + 1].long())[:, 0] + 1
        return torch.stack([delay.sum(-1), -X.sum(-1)], dim=-1)

    assert "operations for a point" in solved(tm.Problem(chain, 0, [1] * 560, n_obj=2, compile=True), 100)[1]


def test_code_with_a_symbol_that_is_missing_is_refused():
    module = machine.llvm.parse_assembly(
        "declare void @nowhere()\ndefine void @entry() {call void @nowhere() ret void}"
    )
    module.triple = machine.host()[0]
    with pytest.raises(KernelError, match="nowhere"):
        machine.load(machine.target_machine().emit_object(module))


@pytest.mark.parametrize("compile", [False, True])
def test_a_function_of_numbas_is_an_objective(compile):
    rows = numba.njit(lambda X: np.stack((X[:, 0], 1 - X[:, 0] + X[:, 1]), axis=1))
    point = numba.njit(lambda x: (x[0], 1 - x[0] + x[1]))
    for make, function in 2 * [(tm.Problem.from_numpy, rows), (tm.Problem.from_pointwise, point)]:
        assert tm.minimize(make(function, 0, [1, 1], n_obj=2, compile=compile), evaluations=200).compiled == compile
