"""Write a batch to the tape. Its keys are those of `ledger.keys_of`."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, Constraints, State
from torchmoead.kernels.stage import Record


@dataclass
class Tape(Record):
    prefix = "tape_"
    keys: Tensor  # [slots, runs, batch], int64
    values: Tensor  # [slots, runs, batch, n_obj + n_con]
    offset: Tensor  # [1], int64: a step's slot, less the step
    factors: Tensor  # [n_var], int64
    run_keys: Tensor  # [runs], int64


def write_tape(state: State, plan: Breeding, constraints: Constraints, tape: Tape, step: int) -> None:
    bits = state.offspring.double().view(torch.int64)
    bits = bits ^ bits >> 32
    keys = ((bits ^ bits >> 16) * tape.factors).sum(dim=-1) + tape.run_keys[:, None]
    slot = tape.offset + step
    tape.keys.index_copy_(0, slot, keys[None])
    tape.values.index_copy_(0, slot, torch.cat([state.new_F, constraints.G], dim=-1)[None])
