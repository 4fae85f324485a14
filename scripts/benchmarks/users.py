"""The speed suite's problems, as a user would write them."""

import math

import torch


def zdt1(x):
    g = 1 + 9 * x[:, 1:].mean(dim=-1)
    return torch.stack([x[:, 0], g * (1 - (x[:, 0] / g).sqrt())], dim=-1)


def zdt3(x):
    f1, g = x[:, 0], 1 + 9 * x[:, 1:].mean(dim=-1)
    return torch.stack([f1, g * (1 - (f1 / g).sqrt() - f1 / g * torch.sin(10 * math.pi * f1))], dim=-1)


def dtlz2(x):
    m = x.shape[1] - 9
    g = ((x[:, m - 1 :] - 0.5) ** 2).sum(dim=-1)
    angles = x[:, : m - 1] * math.pi / 2
    objectives = []
    for i in range(m):
        f = (1 + g) * torch.cos(angles[:, : m - 1 - i]).prod(dim=-1)
        objectives.append(f * torch.sin(angles[:, m - 1 - i]) if i else f)
    return torch.stack(objectives, dim=-1)


def uf1(x):
    n = x.shape[1]
    j = torch.arange(2, n + 1, dtype=x.dtype, device=x.device)
    y = (x[:, 1:] - torch.sin(6 * math.pi * x[:, :1] + j * math.pi / n)) ** 2
    return torch.stack([x[:, 0] + 2 * y[:, 1::2].mean(dim=-1), 1 - x[:, 0].sqrt() + 2 * y[:, ::2].mean(dim=-1)], dim=-1)
