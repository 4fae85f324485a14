"""Fake CUDA tensors hold no values, so a read by the host fails, as does an operation on mixed devices."""

import dataclasses

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

import torchmoead as tm


def on_cuda(tensor):
    return torch.empty(tensor.shape, dtype=tensor.dtype, device="cuda")


def moved(record):
    return dataclasses.replace(
        record, **{k: on_cuda(v) for k, v in vars(record).items() if isinstance(v, torch.Tensor)}
    )


def test_the_fake_mode_catches_reads_and_mixed_devices():
    with FakeTensorMode(allow_non_fake_inputs=True):
        values = torch.empty(3, device="cuda")
        with pytest.raises(RuntimeError):
            values.sum().item()
        with pytest.raises(RuntimeError, match="device"):
            values + torch.empty(3)


@pytest.mark.parametrize("name", tm.problems.names())
def test_a_generation_stays_on_the_device(name):
    problem = tm.problems.get(name)
    optimizer = tm.Optimizer(problem, tm.MOEAD(problem.n_obj), seeds=[0, 1], backend="torch")
    optimizer.tell(problem.evaluate(optimizer.ask()).F)
    engine = optimizer._search.engine
    with FakeTensorMode(allow_non_fake_inputs=True):
        engine = type(engine)(moved(engine.state), moved(engine.plan), moved(engine.subproblems))
        F, _ = problem._evaluate_rows(engine.state.offspring.flatten(0, 1).clone(), 2)
        engine.advance(F, None, 0, update_utility=True)
    assert F.is_cuda and engine.state.offspring.is_cuda


@pytest.mark.parametrize("name", sorted(set(tm.indicators.__all__) - {"hypervolume"}))
def test_an_indicator_stays_on_the_device(name):
    second = [[0.0, 1.0, 0.0]] if name in ("igd", "igd_plus", "gd", "epsilon_additive") else [1.0, 1.0, 1.0]
    options = {"directions": [[1.0, 2.0, 3.0]]} if name.startswith("r2") else {}
    with FakeTensorMode(allow_non_fake_inputs=True):
        scores = getattr(tm.indicators, name)(torch.empty(4, 9, 3, device="cuda"), second, **options)
    assert scores.is_cuda and scores.shape == (4,) and scores.dtype == torch.float32
