"""Objectives as people write them in torch: for each, its function of `[points, n_var]` in the unit cube, and n_var."""

import math

import torch
from torch import distributions, nn
from torch.nn import functional

from benchmarks import users

RANDOM = torch.Generator().manual_seed(0)


def random(*shape):
    return torch.rand(*shape, dtype=torch.float64, generator=RANDOM)


def pair(first, second):
    return torch.stack([first, second], dim=-1)


GAINS, KNOTS, HEIGHTS, SITES = random(200), random(3000).sort().values, random(3000), random(20, 2)
COVARIANCE = (lambda A: A @ A.T + torch.eye(len(A)))(random(40, 40))
FILTERS, FREQUENCIES, TIMES = random(4, 1, 5), torch.logspace(-1, 1, 12).double(), torch.linspace(0, 1, 50).double()
NORMAL = distributions.MultivariateNormal(random(5), COVARIANCE[:5, :5])


def guarded(X):
    assert (X >= 0).all()
    if not torch.isfinite(X).all() or X.max() > 1:
        raise ValueError("out of bounds")
    return users.zdt1(X)


def likelihood(X):
    normal = distributions.Normal(X[:, :1], X[:, 1:2] + 0.1)
    return pair(-normal.log_prob(TIMES[:20]).sum(-1), normal.cdf(X[:, 2:3])[:, 0])


def multivariate(X):
    return pair(-NORMAL.log_prob(X), X.sum(-1))


def one_hot(X):
    picked = functional.one_hot((X * 3.99).long(), 4).double()
    return pair((picked * GAINS[:24].view(6, 4)).sum((1, 2)), picked.sum(1).amax(-1))


def loads(X):
    machine = (X * 4.99).long()
    load = X.new_zeros(len(X), 5).scatter_add(1, machine, GAINS[:15].expand(len(X), -1))
    return pair(load.amax(-1), (load > 0).sum(-1).double())


def assignment(X):
    costs = GAINS[:80].view(10, 8).expand(len(X), -1, -1).gather(2, (X * 7.99).long()[..., None])
    return pair(costs.sum((1, 2)), X.std(-1))


def penalty(X):
    F = users.zdt1(X)
    thin = X[:, 1] < 0.2
    F[thin] += 10 * (0.2 - X[thin, 1:2])
    return F


def piecewise(X):
    cost, cheap = torch.zeros_like(X), X < 0.5
    cost[cheap] = X[cheap] ** 2
    cost[~cheap] = X[~cheap].sqrt() - 0.4
    return pair(cost.sum(-1), -X.mean(-1))


def stiffness(X):
    return (
        torch.diag_embed(X[:, :4] + X[:, 1:] + 0.2) - torch.diag_embed(X[:, 1:4], 1) - torch.diag_embed(X[:, 1:4], -1)
    )


def springs(X):
    return pair(torch.linalg.solve(stiffness(X), X.new_ones(len(X), 4)).amax(-1), X.sum(-1))


def cholesky(X):
    return pair(-torch.linalg.cholesky(stiffness(X)).diagonal(dim1=1, dim2=2).log().sum(-1), X.sum(-1))


def determinant(X):
    return pair(-torch.linalg.det(X.view(-1, 3, 3)), X.square().sum(-1))


def convolution(X):
    smooth = functional.max_pool1d(functional.conv1d(X[:, None], FILTERS, padding=2).relu(), 2)
    return pair(-smooth.mean((1, 2)), X.diff().abs().sum(-1))


def pooling(X):
    coarse = functional.avg_pool2d(X.view(-1, 1, 6, 6), 2)
    return pair(coarse.flatten(1).var(-1), (X - 0.3).square().mean(-1))


def circuit(X):
    s = 1j * FREQUENCIES
    response = 1 / (1 + X[:, :1] * s + X[:, 1:2] * s**2 + 0.1)
    return pair((response.abs() - 1).square().mean(-1), response.angle().abs().amax(-1))


def antenna(X):
    field = (X[:, None, :8] * torch.exp(1j * (X[:, None, 8:] + TIMES[:10, None] * torch.arange(8)))).sum(-1)
    return pair(-field.abs()[:, 0], field.abs()[:, 1:].amax(-1))


def spectrum(X):
    power = torch.fft.rfft(X).abs()
    return pair(-power[:, 3], power[:, 4:].sum(-1))


def largest(X):
    return pair((X * GAINS).topk(10).values.sum(-1), -X.mean(-1))


def shortfall(X):
    return pair(-(X[:, :1] * GAINS + X[:, 1:2] * HEIGHTS[:200]).sort(-1).values[:, :20].mean(-1), X.sum(-1))


def random_keys(X):
    tour = SITES[X.argsort(dim=-1, stable=True)]
    return pair((tour - tour.roll(1, 1)).norm(dim=-1).sum(-1), tour[:, :5].sum((1, 2)))


def interpolation(X):
    cell = torch.searchsorted(KNOTS, X).clamp(1, len(KNOTS) - 1)
    share = (X - KNOTS[cell - 1]) / (KNOTS[cell] - KNOTS[cell - 1])
    return pair(torch.lerp(HEIGHTS[cell - 1], HEIGHTS[cell], share).sum(-1), X.sum(-1))


def portfolio(X):
    weights = X / (X.sum(-1, keepdim=True) + 1e-9)
    return pair((weights @ COVARIANCE * weights).sum(-1), -weights @ GAINS[:40])


def coverage(X):
    distances = (X.view(-1, 4, 1, 2) - SITES).norm(dim=-1).amin(1)
    return pair(distances.mean(-1), distances.amax(-1))


def oscillator(X):
    place, speed, effort = torch.ones_like(X[:, 0]), torch.zeros_like(X[:, 0]), 0
    for _ in range(20):
        force = -X[:, 0] * place - X[:, 1] * speed
        place, speed, effort = place + 0.2 * speed, speed + 0.2 * force, effort + force**2
    return pair(place.abs(), effort)


def curve(X):
    fitted = X[:, :1] * torch.exp(-X[:, 1:2] * TIMES) * torch.cos(2 * math.pi * X[:, 2:3] * TIMES)
    return pair((fitted - HEIGHTS[:50]).square().mean(-1), X.abs().sum(-1))


def attention(X):
    tokens = X.view(-1, 1, 3, 4)
    mixed = functional.scaled_dot_product_attention(tokens, tokens, tokens)
    return pair(mixed[:, 0, 0].sum(-1), -mixed[:, 0, 1].sum(-1))


def runge_kutta(X):
    def slope(y):
        return pair(y[:, 1], -X[:, 0] * y[:, 0] - X[:, 1] * y[:, 1])

    y, h = X.new_ones(len(X), 2), 0.01
    for _ in range(500):
        k1 = slope(y)
        k2 = slope(y + h / 2 * k1)
        k3 = slope(y + h / 2 * k2)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(y + h * k3))
    return pair(y[:, 0].abs(), X.sum(-1))


def network(width, activation, dtype):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        layers = nn.Linear(10, width), activation(), nn.Linear(width, width), activation(), nn.Linear(width, 2)
    return nn.Sequential(*layers).to(dtype).requires_grad_(False)


SIZES = {users.zdt1: 30, users.dtlz2: 11, users.uf1: 30, guarded: 10, likelihood: 3, multivariate: 5, one_hot: 6}
SIZES |= {loads: 15, assignment: 10, penalty: 10, piecewise: 10, springs: 5, cholesky: 5, determinant: 9}
SIZES |= {convolution: 24, pooling: 36, circuit: 2, antenna: 16, spectrum: 16, largest: 200, shortfall: 2}
SIZES |= {random_keys: 20, interpolation: 4, portfolio: 40, coverage: 8, oscillator: 2, curve: 3, attention: 12}
OBJECTIVES = {function.__name__: (function, n_var) for function, n_var in SIZES.items()}
NETWORKS = {
    f"{width} x {width}, {activation.__name__}, {str(dtype)[6:]}": (network(width, activation, dtype), 10)
    for width, activation, dtype in (
        (16, nn.Tanh, torch.float32),
        (32, nn.ReLU, torch.float32),
        (64, nn.ReLU, torch.float64),
        (64, nn.Tanh, torch.float32),
        (64, nn.GELU, torch.float32),
        (190, nn.ReLU, torch.float32),
        (190, nn.Tanh, torch.float64),
        (1000, nn.ReLU, torch.float32),
    )
}
TOO_LARGE = {"a wide sum": (lambda X: pair((X[:, :, None] * X[:, None]).sin().sum((1, 2)), X.sum(-1)), 150)}
TOO_LARGE["500 Runge-Kutta steps"] = runge_kutta, 2
