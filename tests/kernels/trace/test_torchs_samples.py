"""Torch's own samples of each of its operators: a compiled one is right, raises the alarm, or is refused."""

import itertools
import os
import warnings

import pytest
import torch

from torchmoead.kernels.numba.engine import Engine
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.kernels.trace.tracing import trace

SAMPLES = int(os.environ.get("TORCHMOEAD_OPERATOR_SAMPLES", 2))  # for each operator and dtype
MOST_VALUES = 30
UNDEFINED = ("empty", "new_empty", "as_strided", "resize")  # they read memory that is not their input's


def numbers_in(output):
    if isinstance(output, tuple | list):
        return [part for each in output for part in numbers_in(each)]
    if isinstance(output, torch.Tensor):
        return [(torch.view_as_real(output.resolve_conj()) if output.is_complex() else output).reshape(-1).double()]
    return [torch.tensor([output], dtype=torch.float64)] if isinstance(output, int | float) else []


def outcome(operator, sample):
    given = sample.input

    def rows(X):
        outputs = (operator.op(x.to(given.dtype).view(given.shape), *sample.args, **sample.kwargs) for x in X.clone())
        return torch.stack([torch.cat(numbers_in(each)) for each in outputs]), None

    x = given.flatten().double()
    X = torch.stack([x, x.flip(0), x.roll(1), x.round() if given.is_floating_point() else x * (x > 0), x])
    try:
        program = trace(rows, X).program
        expected = [rows(row[None])[0] for row in X[:1]]
    except (UntraceableError, RuntimeError):
        return "refused"
    if not expected[0].numel():
        return "refused"
    compiled = Engine.compile(None, program)
    for row in X[:-1, None]:
        program.constants[-1] = 0
        found = compiled(row)[0]
        if not program.raised_alarm():
            try:
                expected = rows(row)[0]
            except Exception as error:
                return f"torch raises {error!r:.100}"
            if found.shape != expected.shape or not torch.allclose(found, expected, 2e-5, 1e-5, equal_nan=True):
                return f"{found.tolist()!s:.100}, not {expected.tolist()!s:.100}"
    return "right"


def is_small(sample):
    return (
        isinstance(sample.input, torch.Tensor)
        and sample.input.layout == torch.strided
        and 1 < sample.input.numel() <= MOST_VALUES
    )


@pytest.mark.parametrize(("dtype", "least"), [(torch.float64, 280), (torch.int64, 200), (torch.bool, 150)], ids=str)
def test_each_operator_is_right_or_refused(dtype, least):
    samples = pytest.importorskip("torch.testing._internal.common_methods_invocations")
    wrong, right = {}, set()
    with warnings.catch_warnings(), torch.random.fork_rng():
        warnings.simplefilter("ignore")
        for operator in samples.op_db:
            if dtype not in operator.supported_dtypes("cpu") or operator.name.startswith(UNDEFINED):
                continue
            small = (
                each for each in operator.sample_inputs("cpu", dtype) if is_small(each) and each.input.dtype == dtype
            )
            for sample in itertools.islice(small, SAMPLES):
                found = outcome(operator, sample)
                if found == "right":
                    right.add(operator.name)
                elif found != "refused":
                    wrong[operator.name, operator.variant_test_name] = (
                        f"{found} for {sample.args!s:.80} {sample.kwargs!s:.80}"
                    )
    assert not wrong, "\n".join(f"{name}: {fault}" for name, fault in wrong.items())
    assert len(right) >= least
