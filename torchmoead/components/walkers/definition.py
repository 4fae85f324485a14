"""The walkers' stages on the other back ends. A walk is a chain of branches, so it is taken on the host.

Beside a GPU, the CPU kernels work on copies. Otherwise Python runs their source, for one run after another.
"""

import contextlib
import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from torch import Tensor

from torchmoead.components.walkers import turns
from torchmoead.components.walkers.state import Walks
from torchmoead.evolution.subproblems import Subproblems
from torchmoead.kernels.data import Breeding, Constraints, State
from torchmoead.kernels.stage import Record
from torchmoead.kernels.threads import thread_count
from torchmoead.kernels.torch.engine import KernelError

READ = {"X", "F", "violation", "ideal", "lower", "upper", "coefficients", "new_F", "new_violation", "gain"}
WRITTEN = {"offspring", "operator", "pool", "child_id"}


def hear_walkers(
    state: State, plan: Breeding, subproblems: Subproblems, constraints: Constraints, walks: Walks, step: int
) -> None:
    _on_host("hear_walkers", turns.hear, step, state, plan, subproblems, constraints, walks)


def send_walkers(
    state: State, plan: Breeding, subproblems: Subproblems, constraints: Constraints, walks: Walks, step: int
) -> None:
    _on_host(
        "send_walkers", functools.partial(turns.send, step=step), step, state, plan, subproblems, constraints, walks
    )


def _on_host(name: str, turn: Callable[[Any, int], None], step: int, *records: Record) -> None:
    given = {key: value for record in records for key, value in record.arguments().items()}
    host = {
        key: value.cpu() if isinstance(value, Tensor) else value
        for key, value in given.items()
        if not isinstance(value, Tensor) or key in READ | WRITTEN or key.startswith(("walk_", "constraint_"))
    }
    if not (given["walk_compiles"] and _ran_as_kernel(name, host, step)):
        flat = {key: value.numpy().reshape(-1) for key, value in host.items() if isinstance(value, Tensor)}
        with np.errstate(all="ignore"):
            for run in range(given["runs"]):
                turn(SimpleNamespace(**host | flat), run)
    for key in WRITTEN:
        given[key].copy_(host[key])


def _ran_as_kernel(name: str, arguments: dict[str, Any], step: int) -> bool:
    with contextlib.suppress(ImportError, KernelError):
        from torchmoead.kernels.numba.launch import Kernel, Loop

        kernel, runs = Kernel(f"{__package__}.numba.{name}", **arguments), arguments["runs"]
        Loop([(kernel, 1, 1)], runs, thread_count(runs))(step)
        return True
    return False
