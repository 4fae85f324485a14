"""Check a back end against `torch` on a small step, before it is trusted with a device."""

import copy
import functools
import math

import torch
from torch import Tensor

from torchmoead.kernels import data
from torchmoead.kernels.data import Breeding, Crossover, Replacement, State, Subproblems
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.breed import breed
from torchmoead.kernels.torch.engine import Engine, KernelError
from torchmoead.kernels.torch.replace import replace
from torchmoead.scalarization import Form
from torchmoead.support import random

RUNS, POP, BATCH, N_VAR, N_OBJ = 2, 70, 9, 5, 3  # several warps, and no size a multiple of anything


@functools.cache
def fault(candidate: type[Engine], device: torch.device, dtype: torch.dtype) -> str | None:
    """Say what went wrong on this device, or return None."""
    reference, stages = _trial(device, dtype)
    try:
        twin = candidate(copy.deepcopy(reference.state), reference.plan)
        for call in (*reference.calls(stages), *twin.calls(stages)):
            call(1)
        found = {name: value.cpu() for name, value in twin.state.tensors().items()}
    except KernelError as error:
        return str(error)
    except Exception as error:  # compilers and drivers raise errors of every kind
        return f"failed on {device} ({type(error).__name__}: {str(error)[-300:]})"
    for name, expected in reference.state.tensors().items():
        if not torch.allclose(found[name].double(), expected.cpu().double(), rtol=0, atol=1e-4):
            return f"disagrees with torch about {name!r} on {device}"
    return None


def _trial(device: torch.device, dtype: torch.dtype) -> tuple[Engine, list[Stage]]:
    keys, steps = random.seed_keys(range(RUNS), device), iter(range(100))

    def uniform(*shape: int) -> Tensor:
        return random.Draws(keys, next(steps)).words(random.START, *shape).to(dtype) * 2.0**-random.WORD_BITS

    def ints(*values: int) -> Tensor:
        return torch.tensor(values, dtype=torch.int32, device=device)

    def table(values: object) -> Tensor:
        return torch.tensor(values, device=device).repeat(2, 1)

    half, ones = random.word_limit(0.5), torch.ones(N_VAR, dtype=dtype, device=device)
    state = State(
        X=uniform(POP, N_VAR),
        F=uniform(N_OBJ, POP),
        violation=(uniform(POP) - 0.95).clamp(min=0),
        ideal=uniform(N_OBJ) * 0,
        scale=uniform(N_OBJ) + 1,
        utility=uniform(POP),
        earlier_F=uniform(N_OBJ, POP),
        failures=ints(0, 0).long(),
        odds=ints(half, 2**31 - 1).repeat(RUNS, 1),
        offspring=uniform(BATCH, N_VAR),
        pool=(uniform(BATCH) * POP).int() - 1,
        operator=(uniform(BATCH) * 2).int(),
        gain=uniform(BATCH),
        parents=uniform(3, BATCH).int(),
        ticket=uniform(BATCH).int(),
        new_F=torch.where(uniform(BATCH, N_OBJ) < 0.03, math.nan, uniform(BATCH, N_OBJ) - 0.05),
        new_violation=(uniform(BATCH) - 0.8).clamp(min=0) / 10,
    )
    plan = Breeding(
        keys=keys,
        lower=ones * 0,
        upper=ones,
        integer=ones.int() * 0,
        has_integer=False,
        generation=BATCH,
        tournament=10,
        axes=ints(0, 5, 9),
        neighbours=(uniform(POP, 20) * POP).int(),
        local_limit=ints(half, half // 2),
        crossover=ints(Crossover.SBX_OF_MATES, Crossover.DE),
        cross_limit=ints(2**15, 2**15),
        de_scale=ones[:2] / 2,
        spread=table(data.spread_table(20)),
        mutation_limit=ints(half, half),
        mutation_steps=table(data.mutation_table(20)),
    )
    coefficients = uniform(N_OBJ, POP) + 0.1
    subproblems = Subproblems(
        Form.MAX, coefficients, coefficients.clone(), uniform(POP), uniform(POP), None, Replacement.MFI, 2
    )
    subproblems.update_reach()
    return Engine(state, plan), [Stage(replace, subproblems), Stage(breed)]
