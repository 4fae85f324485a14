"""Spend evaluations on new points: nudge a child until it is none that was seen.

Each run has a table of fingerprints. A newer point may take an older one's place in it.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.components.kinds.definition import MOVE, MUTATIONS, Bounds, Kinds, nudged
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.support import random


@dataclass
class Seen(Record):
    prefix = "seen_"
    table: Tensor  # [runs, a power of two], int32

    def sizes(self) -> dict[str, int]:
        return {"seen_size": self.table.shape[1]}


TURNS = 32
SALT = 0x5BD1E995


def fingerprints(rows: Tensor) -> Tensor:
    """They are odd, so that 0 marks an empty place."""
    columns = torch.arange(rows.shape[-1], dtype=torch.int32, device=rows.device)
    return random.mix(columns * SALT, columns, (rows.float() + 0.0).view(torch.int32)).sum(dim=-1).int() | 1


def _places(seen: Seen, prints: Tensor) -> Tensor:
    return ((prints >> 8) & (seen.table.shape[1] - 1)).long()


def enter(seen: Seen, rows: Tensor) -> None:
    prints = fingerprints(rows)
    seen.table.scatter_reduce_(1, _places(seen, prints), prints, "amax", include_self=False)


def remember(state: State, plan: Breeding, seen: Seen, step: int) -> None:
    enter(seen, state.offspring)


def renew(state: State, plan: Breeding, kinds: Kinds, seen: Seen, step: int) -> None:
    state.offspring.copy_(renewed(state.offspring, plan, kinds, seen, random.Draws(kinds.keys, step)))


def are_repeats(seen: Seen, rows: Tensor) -> Tensor:
    """Mark the rows that were seen, or that equal an earlier one."""
    prints = fingerprints(rows)
    ordered, order = prints.sort(dim=1, stable=True)
    again = torch.zeros_like(prints).scatter(1, order[:, 1:], (ordered[:, 1:] == ordered[:, :-1]).int()) > 0
    return again | (seen.table.gather(1, _places(seen, prints)) == prints)


def renewed(rows: Tensor, bounds: Bounds, kinds: Kinds, seen: Seen, draws: random.Draws) -> Tensor:
    count = rows.shape[1]
    for turn in range(TURNS):
        again = are_repeats(seen, rows)
        if again.is_cpu and not again.any():
            break
        words = draws.words(random.MUTATE, 4, count, first=4 * count * turn)
        rows = nudged(rows, bounds, kinds, words, random.below(words[:, MOVE], MUTATIONS), again, turn)
    return rows
