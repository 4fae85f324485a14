"""The walkers' stages outside the CPU kernels: the same source, run on the host for one run after another."""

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

READ = {"X", "F", "violation", "ideal", "lower", "upper", "coefficients", "new_F", "new_violation", "gain"}
WRITTEN = {"offspring", "operator", "pool", "child_id"}


def hear_walkers(
    state: State, plan: Breeding, subproblems: Subproblems, constraints: Constraints, walks: Walks, step: int
) -> None:
    _on_host(turns.hear, state, plan, subproblems, constraints, walks)


def send_walkers(
    state: State, plan: Breeding, subproblems: Subproblems, constraints: Constraints, walks: Walks, step: int
) -> None:
    _on_host(turns.send, state, plan, subproblems, constraints, walks)


def _on_host(turn: Callable[[Any, int], None], *records: Record) -> None:
    arguments = {name: value for record in records for name, value in record.arguments().items()}
    host = {
        name: value.cpu()
        for name, value in arguments.items()
        if isinstance(value, Tensor) and (name in READ | WRITTEN or name.startswith(("walk_", "constraint_")))
    }
    flat = SimpleNamespace(**arguments | {name: value.numpy().reshape(-1) for name, value in host.items()})
    with np.errstate(all="ignore"):
        for run in range(flat.runs):
            turn(flat, run)
    for name in WRITTEN:
        arguments[name].copy_(host[name])
