"""Compiled values equal eager ones, on ordinary points and on NaN, infinity, zeros and negative bases."""

import math

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn
from torch.nn import functional

from torchmoead.kernels.numba.engine import Engine
from torchmoead.kernels.trace.tracing import trace

RANDOM = torch.Generator().manual_seed(0)
PLAIN = torch.randn(41, 7, dtype=torch.float64, generator=RANDOM) * 2
ODD = torch.tensor([0, -0.0, 1, -1, 2, -2.5, 0.5, 3, math.inf, -math.inf, math.nan], dtype=torch.float64)
AWKWARD = ODD[torch.randint(len(ODD), (202, 7), generator=RANDOM)]
MATRIX = torch.randn(7, 7, dtype=torch.float64, generator=RANDOM)
torch.manual_seed(0)
NETWORK = nn.Sequential(
    nn.Linear(7, 9), nn.BatchNorm1d(9), nn.GELU(), nn.LayerNorm(9), nn.Dropout(), nn.Linear(9, 3), nn.Softplus()
).eval()


def assert_compiles(function, X, tolerance=None):
    def rows(points):
        return function(points).to(X.dtype).reshape(len(points), -1), None

    program = trace(rows, PLAIN.to(X.dtype)).program
    found, expected = Engine.compile(None, program)(X)[0], rows(X.clone())[0]
    tolerance = tolerance or (1e-11 if X.dtype == torch.float64 else 1e-4)
    assert program.raised_alarm() is None
    torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance, equal_nan=True)


def in_place(x):
    out = torch.ones(len(x), 4, dtype=x.dtype)
    out[:, 0], view = x[:, 0], out[:, 1:3]
    view += x[:, 2:4]
    for index in range(3):
        out[:, index + 1].mul_(out[:, index])
    out[x[:, 0] > 1, 1] = 7
    out[out < -1] = -1
    torch.add(x[:, 0], x[:, 1], alpha=2, out=x[:, 2])
    out[:, [3, 0]] = x[:, 2:4]
    return out


def indices(x):
    return (x.abs() * 3).long() % 7


UNARY = """abs neg sqrt rsqrt reciprocal square exp exp2 expm1 log log2 log10 log1p sin cos tan asin acos atan sinh
cosh tanh asinh acosh atanh erf erfc floor ceil trunc round frac sign sigmoid relu isnan isinf isfinite signbit deg2rad
nan_to_num logical_not"""
BINARY = """add sub mul div pow atan2 fmod remainder floor_divide minimum maximum fmin fmax hypot lt le gt ge eq ne
logical_and logical_xor"""
EXACT = {
    **{name: getattr(torch, name) for name in UNARY.split()},
    **{name: lambda x, name=name: getattr(torch, name)(x[:, 1:], x[:, :-1]) for name in BINARY.split()},
    "powers": lambda x: torch.cat([x**p for p in (0, 1, 2, 3, 7, 0.5, -0.5, -1, -2, -3, 1.5)] + [2**x], 1),
    "numbers": lambda x: torch.cat([3 - x, 2 / x, x % 0.75, 5 % x, x // 0.5, x.round(decimals=1)], 1),
    "clamps": lambda x: torch.cat([x.clamp(-1, 2), x.clamp(min=x[:, :1]), functional.leaky_relu(x)], 1),
    "where": lambda x: torch.where((x > 0) & ~(x > 2) | (x < -2), x, 0.25).masked_fill(x == 1, 9),
    "sums": lambda x: torch.stack([x.sum(1), x.mean(-1), x.prod(1), x.nansum(1), (x > 0).sum(1), x[:, :0].sum(1)], 1),
    "extremes": lambda x: torch.stack([x.amax(1), x.amin(1), *x.max(1), *x.min(1), x.argmax(1), (x > 1).any(1)], 1),
    "scans": lambda x: torch.cat([x.cumsum(1), x.cumprod(1), *x.cummax(1), *x.cummin(1), x.diff()], 1),
    "sorting": lambda x: torch.cat(
        [*x.sort(dim=1, stable=True), *x.sort(stable=True, descending=True), x.topk(3)[0]], 1
    ),
    "long sorts": lambda x: torch.cat(
        [*x.repeat(1, 5).sort(stable=True), *x.repeat(1, 3).sort(stable=True, descending=True)], 1
    ),
    "long tables": lambda x: torch.cat(
        [torch.bucketize(x, MATRIX.flatten().round().sort().values.to(x), right=r) for r in (False, True)], 1
    ),
    "median": lambda x: torch.stack([x.median(1)[0], x.kthvalue(2, 1)[0]], 1),
    "moves": lambda x: torch.cat(
        [x.flip(1), x.roll(2, 1), x[:, [3, 3, 0]], x.repeat(1, 2), functional.pad(x, (1, 2))], 1
    ),
    "in place": in_place,
    "loop over points": lambda x: torch.stack([torch.stack([row[0] * row[1], row.sum()]) for row in x]),
    "buckets": lambda x: torch.bucketize(x, MATRIX[0].sort().values.to(x.dtype)),
}
SMOOTH = {
    "spread": lambda x: torch.stack(
        [x.var(1), x.std(1, correction=0), x.norm(dim=1), x.norm(p=1, dim=1), x.logsumexp(1)], 1
    ),
    "softmax": lambda x: torch.cat([x.softmax(1), x.log_softmax(-1)], 1),
    "products": lambda x: torch.cat([x @ MATRIX.to(x), (MATRIX.to(x) @ x.T).T, x[:, :2] @ MATRIX[:2].to(x)], 1),
    "vector": lambda x: x @ MATRIX[0].to(x),
    "einsum": lambda x: torch.einsum("pi,ij,pj->p", x, MATRIX.to(x), x),
    "stacks": lambda x: (x[:, :, None] @ x[:, None, :]).tril().sum(1) + (MATRIX.to(x) @ x[..., None])[..., 0],
    "distances": lambda x: torch.cdist(x, MATRIX.to(x), compute_mode="donot_use_mm_for_euclid_dist"),
    "activations": lambda x: torch.cat(
        [getattr(functional, f)(x) for f in ("elu", "selu", "silu", "mish", "hardswish")], 1
    ),
    "decomposed": lambda x: torch.cat([torch.logaddexp(x, x / 2), x.lerp(x * x, 0.7), x.sinc(), x.abs().lgamma()], 1),
    "tables": lambda x: MATRIX[indices(x)[:, 1:], indices(x)[:, :-1] - 7] + MATRIX[0][indices(x)[:, 1:]],
    "rows": lambda x: MATRIX[indices(x)].amin(1) + MATRIX[torch.arange(7), indices(x)],
    "gather": lambda x: x.gather(1, indices(x)) + x[torch.arange(len(x)), x.argmin(1)][:, None],
}


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize("name", EXACT)
def test_an_operation_treats_odd_values_as_torch_does(name, dtype):
    assert_compiles(EXACT[name], torch.cat([PLAIN, AWKWARD]).to(dtype))


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize("name", SMOOTH)
def test_an_operation_gives_torchs_values(name, dtype):
    assert_compiles(SMOOTH[name], PLAIN.to(dtype))


def test_a_float32_network_within_float64():
    assert_compiles(lambda x: NETWORK(x.float()).detach(), PLAIN, 1e-5)


def test_without_sleef_the_c_library_serves(monkeypatch):
    monkeypatch.setattr("torchmoead.kernels.numba.objective._sleef", lambda name: None)
    assert_compiles(lambda x: x.sin().exp() ** x + x.atan2(x.erf()), PLAIN)


def applied(functions, *operands):
    return st.builds(lambda f, *parts: lambda x: f(*(part(x) for part in parts)), st.sampled_from(functions), *operands)


ONE = [torch.sin, torch.tanh, torch.abs, torch.sqrt, torch.log, torch.neg, torch.square, torch.sigmoid]
ONE += [lambda x: x.cumsum(1), lambda x: x.flip(1), lambda x: x.softmax(1), lambda x: x.clamp(-1, 1), lambda x: x * 0.3]
ONE += [lambda x: x.amax(1, keepdim=True).expand_as(x), lambda x: x @ MATRIX, lambda x: x.clone().add_(1)]
TWO = [torch.add, torch.mul, torch.minimum, torch.hypot, lambda a, b: torch.where(a > 0.123, a, b)]
EXPRESSIONS = st.recursive(
    st.sampled_from([lambda x: x, lambda x: x.roll(1, 1), lambda x: x * MATRIX[0]]),
    lambda inner: applied(ONE, inner) | applied(TWO, inner, inner),
    max_leaves=12,
)


@settings(max_examples=150)
@given(EXPRESSIONS)
def test_random_expressions(expression):
    assert_compiles(expression, PLAIN, 1e-8)
