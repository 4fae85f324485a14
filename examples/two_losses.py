"""Gradients: the 601 weights of a small network, which cannot fit two sensors that disagree."""

import matplotlib.pyplot as plt
import torch

import torchmoead as tm

HIDDEN = 200
INPUTS = torch.linspace(-2, 2, 24, dtype=torch.float64)
SENSORS = torch.stack([(2 * INPUTS).sin(), INPUTS.abs() - 1])


def losses(weights):  # [networks, 601] -> [networks, 2]
    slopes, offsets, heights, bias = weights[..., None].split(HIDDEN, dim=1)
    outputs = (heights * (slopes * INPUTS + offsets).tanh()).sum(dim=1) / HIDDEN**0.5 + bias[:, 0]
    return (outputs[:, None] - SENSORS).square().mean(dim=-1)


problem = tm.Problem(
    losses, -3, [3] * (3 * HIDDEN + 1), n_obj=2, objective_names=["loss on A", "loss on B"], differentiable=True
)
result = tm.minimize(problem, evaluations=8000)
print(result.knee()[1])
tm.plot.front(result)
plt.savefig("two_losses.png", dpi=80)
