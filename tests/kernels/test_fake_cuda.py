"""Fake CUDA tensors hold no values, so a read by the host fails, as does an operation on mixed devices."""

import contextlib
import dataclasses

import pytest
import torch
from helpers import search_of
from torch._subclasses.fake_tensor import FakeTensorMode

import torchmoead as tm
from torchmoead.kernels.torch.engine import Engine
from torchmoead.problems.problem import evaluate_rows

pytestmark = pytest.mark.skipif(torch.__version__ < "2.5", reason="older releases want a driver for fake tensors too")


def indexed(tensor, index):
    index, dim = index if isinstance(index, tuple) else (index,), 0
    for part in index:
        if part is Ellipsis:
            dim = tensor.ndim - sum(each is not None for each in index[index.index(Ellipsis) + 1 :])
        elif isinstance(part, int):
            tensor = tensor.select(dim, part)
        elif isinstance(part, torch.Tensor):
            tensor, dim = torch.ops.aten.index(tensor, [None] * dim + [part]), dim + part.ndim
        elif part is None:
            tensor, dim = tensor.unsqueeze(dim), dim + 1
        else:
            tensor, dim = torch.ops.aten.slice(tensor, dim, part.start, part.stop, part.step or 1), dim + 1
    return tensor


def converted(tensor, *targets):
    device, dtype, *_ = torch._C._nn._parse_to(*targets)
    return torch.ops.aten._to_copy(tensor, device=device, dtype=dtype)


class WithoutDeviceGuards(torch.overrides.TorchFunctionMode):
    """A few Python methods switch the CUDA device, which torch's CPU build cannot. Call their operators directly."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        direct = {
            "__getitem__": indexed,
            "__invert__": torch.bitwise_not,
            "copy_": torch.ops.aten.copy_,
            "contiguous": torch.ops.aten.contiguous,
            "to": converted,
        }
        return direct.get(getattr(func, "__name__", ""), func)(*args, **kwargs or {})


@contextlib.contextmanager
def fake_cuda():
    with FakeTensorMode(allow_non_fake_inputs=True), WithoutDeviceGuards():
        yield


def on_cuda(tensor):
    return torch.empty(tensor.shape, dtype=tensor.dtype, device="cuda")


def moved(record):
    return dataclasses.replace(
        record, **{k: on_cuda(v) for k, v in vars(record).items() if isinstance(v, torch.Tensor)}
    )


def test_the_fake_mode_catches_reads_and_mixed_devices():
    with fake_cuda():
        values = torch.empty(3, device="cuda")
        with pytest.raises(RuntimeError):
            values.sum().item()
        with pytest.raises(RuntimeError, match="device"):
            values + torch.empty(3)


@pytest.mark.parametrize("name", tm.problems.names())
def test_a_generation_stays_on_the_device(name):
    problem = tm.problems.get(name)
    optimizer = tm.Optimizer(problem, tm.MOEAD(problem.n_obj), seeds=[0, 1], backend="torch")
    optimizer.tell(*problem.evaluate(optimizer.ask()))
    search = search_of(optimizer)
    with fake_cuda():
        engine = Engine(moved(search.state), moved(search.plan))
        F, _ = evaluate_rows(problem, engine.state.offspring.flatten(0, 1).clone(), 2)
        for stage in search.stages:
            stage.define(engine.state, engine.plan, *map(moved, stage.records), 1)
    assert F.is_cuda and engine.state.offspring.is_cuda


@pytest.mark.parametrize("name", sorted(set(tm.indicators.__all__) - {"hypervolume"}))
def test_an_indicator_stays_on_the_device(name):
    takes_a_front = name in ("igd", "igd_plus", "gd", "epsilon_additive", "spread")
    others = [] if name == "spacing" else [[[0.0, 1.0, 0.0]] if takes_a_front else [1.0, 1.0, 1.0]]
    getattr(tm.indicators, name)(torch.ones(1, 3), *others)  # makes the constant directions on the host
    with fake_cuda():
        scores = getattr(tm.indicators, name)(torch.empty(4, 9, 3, device="cuda"), *others)
    assert scores.is_cuda and scores.shape == (4,) and scores.dtype == torch.float32
