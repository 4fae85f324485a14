"""Estimate the most memory that a search takes, so that a request which cannot fit is refused before it starts.

`scripts/bench memory` compares the estimate with the measured peak.
"""

from collections.abc import Sized
from typing import Any

import psutil
import torch

from torchmoead.algorithms.adaptive.archive import archive_capacity
from torchmoead.algorithms.adaptive.cloud import MOST_MEMBERS
from torchmoead.algorithms.adaptive.scout import WIDEST_BLOCK
from torchmoead.algorithms.base import Algorithm, population
from torchmoead.algorithms.moead.subproblems import generation_size
from torchmoead.algorithms.settings import MOEAD
from torchmoead.algorithms.sms_emoa import RAYS_PER_MEMBER, SMSEMOA
from torchmoead.algorithms.variables.kinds import MOST_SEEN
from torchmoead.kernels.choice import obstacle, usual_backend
from torchmoead.kernels.torch.scout import CAPACITY
from torchmoead.problems.problem import Problem, traits_of
from torchmoead.scalarization import Scalarization

EXTRA_COLUMNS = 4  # violation, utility, fitness and the like, for each point


def bytes_for_a_run(problem: Problem, algorithm: Algorithm, dtype: torch.dtype, *, in_torch: bool) -> int:
    """The state, and the largest of the temporaries: those of breeding, of survival and of making a result."""
    n_var, n_obj, pop = problem.n_var, problem.n_obj, population(algorithm, problem.n_obj)
    row = (n_var + 2 * n_obj + problem.n_con + EXTRA_COLUMNS) * dtype.itemsize
    batch, held, temporaries = getattr(algorithm, "offspring_batch", None), 0, [2 * pop * row]
    if isinstance(algorithm, MOEAD):
        batch = batch or generation_size(pop, n_obj, algorithm.allocation)
        if algorithm.archive or algorithm.relocate:
            held += archive_capacity(pop) * (row + 3 * n_obj * dtype.itemsize)
            temporaries.append((3 * pop + archive_capacity(pop)) * row)
        if "cloud" in algorithm.parts:
            temporaries.append((MOST_MEMBERS + 8) * batch * row * in_torch)
        if "scout" in algorithm.parts:
            held += (shape := 4 * WIDEST_BLOCK * max(n_var, 16))
            temporaries.append((max(batch, CAPACITY) + 8) * shape * in_torch)
    else:
        batch = batch or (max(1, pop // 5) if isinstance(algorithm, SMSEMOA) else pop)
        size = pop + batch
        temporaries.append((size + pop) * row + 20 * 8 * size)
        if isinstance(algorithm, SMSEMOA) and in_torch:
            cells = {2: size * 12, 3: size * size * 7}.get(n_obj, RAYS_PER_MEMBER * pop * size * (n_obj + 2))
            temporaries.append(size * row + cells * dtype.itemsize)
    temporaries.append(batch * row * (14 if in_torch else 3))
    traits = traits_of(problem)
    if traits.linear is not None:
        temporaries.append(max(pop, batch) * (2 * len(traits.linear.A) + 40) * row)
    if traits.layout is not None or len(problem.integer) == n_var:
        held += 4 * MOST_SEEN
    return (pop + batch) * row + held + max(temporaries)


def check_memory(
    problem: Problem, algorithm: Algorithm, seeds: Any, device: torch.device, dtype: torch.dtype, backend: str
) -> None:
    if not isinstance(seeds, Sized) or getattr(seeds, "ndim", 1) == 0:
        return
    own = callable(getattr(algorithm, "scalarization", None)) and not isinstance(algorithm.scalarization, Scalarization)  # type: ignore[attr-defined]
    in_torch = own or backend == "torch" or obstacle(usual_backend(device), device) is not None or device.type == "mps"
    needed, free = len(seeds) * bytes_for_a_run(problem, algorithm, dtype, in_torch=in_torch), _free_bytes(device)
    if needed > free:
        raise MemoryError(
            f"{len(seeds):,} runs x {population(algorithm, problem.n_obj):,} points x {problem.n_var:,} variables need "
            f"about {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB is free on {device}; "
            "use fewer seeds in each call, a smaller pop_size, or dtype=torch.float32"
        )


def _free_bytes(device: torch.device) -> int:
    if device.type != "cuda":
        return psutil.virtual_memory().available
    return torch.cuda.mem_get_info(device)[0] + torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
