"""Turn the descriptions of variation operators into the tables that the kernels read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.task import Task
from torchmoead.kernels import data
from torchmoead.kernels.data import Breeding, Crossover
from torchmoead.support import random
from torchmoead.variation import DE, SBX


def breeding_plan(
    task: Task,
    variations: Sequence[Any],
    sbx: Crossover,
    *,
    generation: int,
    tournament: int,
    neighbours: Tensor,
    locality: float,
    axes: Sequence[int] = (),
) -> Breeding:
    """Any variation but SBX and DE gets its share of the offspring and their parents, and leaves the rest to a part."""
    integer = np.zeros(task.n_var)
    integer[list(task.integer)] = 1
    kinds = [{SBX: sbx, DE: Crossover.DE}.get(_family(each), Crossover.ELSEWHERE) for each in variations]
    variations = [each if _family(each) else SBX(rate=0, mutation_rate=0) for each in variations]
    mutation_rates = [1 / task.n_var if each.mutation_rate is None else each.mutation_rate for each in variations]
    spreads = np.stack([data.spread_table(getattr(each, "eta", 0)) for each in variations])
    steps = np.stack([data.mutation_table(each.mutation_eta) for each in variations])
    return Breeding(
        keys=task.keys,
        lower=task.lower,
        upper=task.upper,
        integer=task.tensor(integer, torch.int32),
        has_integer=bool(task.integer),
        generation=generation,
        tournament=tournament,
        axes=task.tensor(list(axes), torch.int32),
        neighbours=task.tensor(neighbours, torch.int32),
        local_limit=task.tensor([random.word_limit(locality)] * len(variations), torch.int32),
        crossover=task.tensor([int(kind) for kind in kinds], torch.int32),
        cross_limit=task.tensor([round(each.rate * data.RATE_STEPS) for each in variations], torch.int32),
        de_scale=task.tensor([getattr(each, "scale", 0) for each in variations]),
        spread=task.tensor(spreads, torch.float32),
        mutation_limit=task.tensor([random.word_limit(rate) for rate in mutation_rates], torch.int32),
        mutation_steps=task.tensor(steps, torch.float32),
    )


def _family(variation: Any) -> Any:
    return next((kind for kind in (SBX, DE) if isinstance(variation, kind)), None)
