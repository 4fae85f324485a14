"""Search on the host where our kernels cannot run on the user's device, and send that device only the points.

The `torch` back end would make hundreds of launches there for what is one call of the CPU kernels.
"""

import dataclasses
from collections.abc import Sized
from typing import Any

import torch
from torch import Tensor

from torchmoead.algorithms.descriptions import functions_in
from torchmoead.algorithms.resolved import Resolved
from torchmoead.components import Descend, Walkers
from torchmoead.kernels import choice
from torchmoead.kernels.data import Points
from torchmoead.problems.problem import Problem
from torchmoead.search.result import Result

HOST = torch.device("cpu")
# Variables in all populations. With more, a device's bandwidth counts, and its launches do not.
MOST_HOSTED = 2**25


def device_of_search(
    problem: Problem, algorithm: Resolved, seeds: Any, device: torch.device, backend: str
) -> torch.device:
    """Gradients, a repair and the user's own components need the search's tensors on the device."""
    if backend != "auto" or choice.has_kernels(device):
        return device
    if _takes_gradients(problem, algorithm) or problem.formulation.repair or list(functions_in(algorithm.runnable)):
        return device
    runs = len(seeds) if isinstance(seeds, Sized) and getattr(seeds, "ndim", 1) != 0 else 1
    return HOST if runs * (algorithm.runnable.pop_size or 1) * problem.n_var <= MOST_HOSTED else device


def _takes_gradients(problem: Problem, algorithm: Resolved) -> bool:
    operators = (getattr(each, "operator", each) for each in getattr(algorithm.runnable, "operators", ()))
    return problem.differentiable and any(isinstance(each, Descend | Walkers) for each in operators)


def delivered(result: Result, device: torch.device) -> Result:
    """Move a result to the user's device, and say where its search ran."""
    if result.F.device == device:
        return result
    values = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    moved: dict[str, Any] = {name: each.to(device) for name, each in values.items() if isinstance(each, Tensor)}
    if result._candidates is not None:
        moved["_candidates"] = Points(*(each.to(device) for each in result._candidates))
    return dataclasses.replace(result, backend=f"{result.backend} on {HOST}", **moved)
