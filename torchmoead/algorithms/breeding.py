"""Turn the descriptions of variation operators into the tables that the kernels read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.algorithms.search import Setting
from torchmoead.kernels import data
from torchmoead.kernels.data import Breeding, Crossover
from torchmoead.support import random
from torchmoead.variation import DE, SBX


def breeding_plan(
    setting: Setting,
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
    integer = np.zeros(setting.n_var)
    integer[list(setting.integer)] = 1
    kinds = [{SBX: sbx, DE: Crossover.DE}.get(_family(each), Crossover.ELSEWHERE) for each in variations]
    variations = [each if _family(each) else SBX(rate=0, mutation_rate=0) for each in variations]
    mutation_rates = [1 / setting.n_var if each.mutation_rate is None else each.mutation_rate for each in variations]
    spreads = np.stack([data.spread_table(getattr(each, "eta", 0)) for each in variations])
    steps = np.stack([data.mutation_table(each.mutation_eta) for each in variations])
    return Breeding(
        keys=setting.keys,
        lower=setting.lower,
        upper=setting.upper,
        integer=setting.tensor(integer, torch.int32),
        has_integer=bool(setting.integer),
        generation=generation,
        tournament=tournament,
        axes=setting.tensor(list(axes), torch.int32),
        neighbours=setting.tensor(neighbours, torch.int32),
        local_limit=setting.tensor([random.word_limit(locality)] * len(variations), torch.int32),
        crossover=setting.tensor([int(kind) for kind in kinds], torch.int32),
        cross_limit=setting.tensor([round(each.rate * data.RATE_STEPS) for each in variations], torch.int32),
        de_scale=setting.tensor([getattr(each, "scale", 0) for each in variations]),
        spread=setting.tensor(spreads, torch.float32),
        mutation_limit=setting.tensor([random.word_limit(rate) for rate in mutation_rates], torch.int32),
        mutation_steps=setting.tensor(steps, torch.float32),
    )


def _family(variation: Any) -> Any:
    return next((kind for kind in (SBX, DE) if isinstance(variation, kind)), None)
