"""The searches whose settings changed with format 4. The folder `3-own` has them in format 3, and `4` in format 4."""

import torch

import torchmoead as tm


def corners(X):
    return torch.cat([X, (1 - X).square().sum(dim=-1, keepdim=True)], dim=-1), 0.2 - X[:, :1]


SEARCHES = {
    "adaptive": (tm.Problem(corners, [0] * 3, [1] * 3, n_obj=4, n_con=1), tm.MOEAD.adaptive(8)),
    "nsga3": (tm.Problem(corners, [0] * 7, [1] * 7, n_obj=8, n_con=1), tm.NSGA3(16)),
}
SETTINGS_OF_FORMAT_3 = {
    "adaptive": {
        "parts": ("refine", "cloud", "probe", "scout", "bridge", "descend", "converge"),
        "max_replacements": 2,
    },
    "nsga3": {"variation": tm.SBX(eta=30), "inner_layer": False},
}
